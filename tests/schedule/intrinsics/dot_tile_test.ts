import { assert, assertEquals, assertThrows } from "@std/assert";
import { build, type DotOperand, dotTile, Schedule, ScheduleError, te, tir } from "../../../mod.ts";
import { limitsOf } from "../../../tir/dtype.ts";
import { assertTensorsClose, randomTensor, tensorOf } from "../../support/tensors.ts";

const ROWS = 3;
const COLUMNS = 8;
const RELAXED_DOTS = ["i32x4.relaxed_dot_i8x16_i7x16_add_s", "i16x8.relaxed_dot_i8x16_i7x16_s"];

const dtypeOf = (operand: DotOperand) => operand === "uint7" ? "uint8" : operand;

function matmul(a: DotOperand, b: DotOperand, depth = 16): tir.PrimFunc {
  const n = te.sizeVar("n");
  const k = te.reduceAxis([0, depth], "k");
  const A = te.placeholder([n, depth], { name: "A", dtype: dtypeOf(a) });
  const B = te.placeholder([depth, 16], { name: "B", dtype: dtypeOf(b) });
  const read = (x: tir.Expr, operand: DotOperand) => (operand === "uint7" ? x.and(127) : x).cast("int32");
  const C = te.compute([n, 16], (i, j) => te.sum(read(A(i, k), a).mul(read(B(k, j), b)), k), { name: "C" });
  return te.createPrimFunc([A, B, C]);
}

function tensorized(func: tir.PrimFunc, a: DotOperand, b: DotOperand, packs = true): Schedule {
  const sch = new Schedule(func);
  const group = a === "int16" ? 2 : 4;
  const C = sch.getBlock("C");
  if (packs) {
    sch.cacheRead(C, 1, "global");
    sch.transformLayout(
      C,
      ["read", 1],
      (k, j) => [j.floorDiv(COLUMNS), k.floorDiv(group), j.floorMod(COLUMNS), k.floorMod(group)],
    );
  }
  const [[io, ii], [jo, ji], [ko, ki]] = sch.getLoops(C).map((loop, i) =>
    sch.split(loop, [null, [ROWS, COLUMNS, group][i]])
  );
  sch.reorder(jo, io, ii, ji, ko, ki);
  sch.tensorize(ii, dotTile(ROWS, COLUMNS, a, b));
  return sch;
}

/** Random values over the whole range, then every pairing of the extremes, at which partial sums saturate or wrap. */
function cases(func: tir.PrimFunc): tir.HostTensor[][] {
  const [as, bs] = [[7, 16], [16, 16]].map((shape, i) => {
    const { dtype } = func.params[i];
    const [least, greatest] = limitsOf(dtype).map(Number);
    const filled = (value: number) => tensorOf(Array(shape[0] * shape[1]).fill(value), shape, dtype);
    return [randomTensor(shape, dtype, i + 1, [least, greatest + 1]), filled(least), filled(greatest)];
  });
  return [[as[0], bs[0]], ...as.slice(1).flatMap((a) => bs.slice(1).map((b) => [a, b]))];
}

/** The opcodes of one step along the depth. The loop may take several in a round. */
function innerLoop(source: string): string[] {
  const start = source.indexOf("(loop $step");
  return source.slice(start, source.indexOf("(local.set $step (i32.add", start)).match(/(?<=\()\w+\.[\w.]+/g)!;
}

const PAIRS: [DotOperand, DotOperand][] = [
  ["int16", "int16"],
  ["int8", "int8"],
  ["uint8", "int8"],
  ["uint8", "uint7"],
  ["int8", "uint7"],
  ["uint7", "int8"],
];

for (const [a, b] of PAIRS) {
  Deno.test(`the ${a} by ${b} tile is exact, from whole loads and in registers, with and without relaxed SIMD`, async () => {
    const func = matmul(a, b);
    const sch = tensorized(func, a, b);
    const expected = cases(func).map((inputs) => tir.interpret(func, ...inputs));
    assertTensorsClose(tir.interpret(tir.transform.lowerTensorized(sch.func), ...cases(func)[0]), expected[0]);
    for (const [relaxed, fused] of [[true, true], [true, false], [false, true]]) {
      const kernel = await build(sch, { target: `wasm -threads=1 -relaxed-simd=${relaxed} -fused-dot=${fused}` });
      for (const [i, inputs] of cases(func).entries()) assertTensorsClose(await kernel.run(...inputs), expected[i]);

      const opcodes = innerLoop(kernel.source());
      const count = (name: string): number => opcodes.filter((opcode) => opcode === name).length;
      const vectors = ROWS * COLUMNS / 4;
      // Of the two versions of a loop that probes the engine, the relaxed one comes first.
      const isProbed = fused && [a, b].includes("uint8");
      const isRelaxed = relaxed && ([a, b].includes("uint7") || isProbed) && [a, b].includes("int8");
      const relaxedDots = fused ? [1, 0, 0] : [0, 1, 1];
      const dots = isRelaxed ? relaxedDots : [0, 0, a === "int16" ? 1 : 2];
      assertEquals([...RELAXED_DOTS, "i32x4.dot_i16x8_s"].map(count), dots.map((each) => each * vectors));
      assertEquals([count("v128.load"), count("v128.load32_splat")], [COLUMNS / 4, ROWS]);
      assertEquals(opcodes.filter((opcode) => /load|store|lane|shuffle/.test(opcode)).length, COLUMNS / 4 + ROWS);
    }
  });
}

Deno.test("the relaxed instruction's second operand always has its top bits cleared", async () => {
  for (const [i, opcode] of RELAXED_DOTS.entries()) {
    const target = `wasm -relaxed-simd -fused-dot=${i === 0}`;
    const source = (await build(tensorized(matmul("uint7", "int8"), "uint7", "int8"), { target })).source();
    const uses = source.split(opcode).slice(1);
    assert(uses.length > 0);
    for (const use of uses) {
      const mask = /^\s+\(local\.get \$\w+\)\s+\(v128\.and \(local\.get \$\w+\) \(local\.get (\$\w+)\)\)/.exec(use)![1];
      assert(source.includes(`(local.set ${mask} (v128.const i32x4${" 0x7f7f7f7f".repeat(4)}))`));
    }
  }
});

Deno.test("an operand that is not packed gives the same answer", async () => {
  const func = matmul("int8", "int8");
  const [inputs] = cases(func);
  const kernel = await build(tensorized(func, "int8", "int8", false));
  assertTensorsClose(await kernel.run(...inputs), tir.interpret(func, ...inputs));
});

Deno.test("the seven-bit tile does not match a program that reads all eight", () => {
  const attempt = () => tensorized(matmul("int8", "uint8"), "int8", "uint7");
  assertThrows(attempt, ScheduleError, "it needs B[k, j, g] & uint8(127), but found B_global[");
});

Deno.test("a depth that is no multiple of the group is refused, since no tile would ever be whole", () => {
  assertThrows(() => tensorized(matmul("int8", "int8", 15), "int8", "int8", false), ScheduleError, "padEinsum");
});

Deno.test("bad operands are refused", () => {
  assertThrows(() => dotTile(4, 8, "int16", "int8"), TypeError, "cannot multiply int16 by int8");
  assertThrows(() => dotTile(4, 6, "int8", "int8"), RangeError, "multiple of 4");
  const x = tir.variable("x", "int8");
  assertThrows(() => tir.dotProduct([x, x], [x, x]), TypeError, "not [int8, int8]");
});
