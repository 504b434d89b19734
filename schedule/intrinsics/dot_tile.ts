import { compute, createPrimFunc, placeholder, reduceAxis, sizeVar, sum } from "../../te/mod.ts";
import { dotProduct, type Expr, type PrimFunc, SEVEN_BITS, type TensorIntrinsic } from "../../tir/mod.ts";
import { defineIntrinsic } from "./define.ts";
import { accumulateTile, checkTile } from "./register_tile.ts";

/** An operand of {@link dotTile}. "uint7" is a uint8 tensor that the program reads as `X(…).and(127)`. */
export type DotOperand = "int16" | "int8" | "uint8" | "uint7";

const OPERANDS: readonly DotOperand[] = ["int16", "int8", "uint8", "uint7"];

/**
 * The integer matrix product `C[i, j] += int32(A[i, k, g]) · int32(B[k, j, g])`, summed over any number of groups `k`,
 * with `C` held in vector registers. A group is two int16s or four 8-bit integers. `columns` is a multiple of 4. It is
 * exact for any values and any layout, and fast when `B` lies as written here and the groups of `A` are contiguous.
 *
 * @example
 * ```ts
 * import { dotTile, Schedule, te } from "../../mod.ts";
 *
 * const [A, B] = [te.placeholder([5, 32], { dtype: "int16" }), te.placeholder([16, 8, 2], { dtype: "int16" })];
 * const [k, g] = [te.reduce_axis([0, 16]), te.reduce_axis([0, 2])];
 * const product = (i: te.IndexLike, j: te.IndexLike) => A(i, k.mul(2).add(g)).cast("int32").mul(B(k, j, g).cast("int32"));
 * const C = te.compute([5, 8], (i, j) => te.sum(product(i, j), [k, g]), { name: "C" });
 * const sch = new Schedule(te.createPrimFunc([A, B, C], "matmul"));
 * sch.tensorize(sch.getBlock("C"), dotTile(5, 8, "int16", "int16"));
 * ```
 */
export function dotTile(rows: number, columns: number, a: DotOperand, b: DotOperand): TensorIntrinsic {
  checkTile("A dot-product tile", rows, columns);
  if (![a, b].every((operand) => OPERANDS.includes(operand)) || (a === "int16") !== (b === "int16")) {
    throw new TypeError(
      `A dot-product tile cannot multiply ${String(a)} by ${String(b)}. ` +
        `Use int16 twice, or any two of int8, uint8 and uint7`,
    );
  }
  const group = Array.from({ length: a === "int16" ? 2 : 4 }, (_, g) => g);
  return defineIntrinsic(
    describe(rows, columns, group.length, a, b),
    ([A, B, C], statements) =>
      accumulateTile(C, A.shape[1], statements, (row, lanes, k) =>
        dotProduct(
          group.map((g) => read(A.load([row, k, g]), a)),
          group.map((g) => read(B.load([k, lanes, g]), b)),
        )),
  );
}

function read(element: Expr, operand: DotOperand): Expr {
  return operand === "uint7" ? element.and(SEVEN_BITS) : element;
}

function describe(rows: number, columns: number, group: number, a: DotOperand, b: DotOperand): PrimFunc {
  const groups = sizeVar("groups");
  const A = placeholder([rows, groups, group], { name: "A", dtype: a === "uint7" ? "uint8" : a });
  const B = placeholder([groups, columns, group], { name: "B", dtype: b === "uint7" ? "uint8" : b });
  const k = reduceAxis([0, groups], "k");
  const g = reduceAxis([0, group], "g");
  const C = compute(
    [rows, columns],
    (i, j) => sum(read(A(i, k, g), a).cast("int32").mul(read(B(k, j, g), b).cast("int32")), [k, g]),
    { name: "C" },
  );
  return createPrimFunc([A, B, C], `dot_${a}_${b}_${rows}x${columns}`);
}
