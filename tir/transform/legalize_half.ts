import { call, constant, letIn, select } from "../build_expr.ts";
import { type DType, type HalfType, isHalf } from "../dtype.ts";
import type { Call, Expr } from "../expr.ts";
import { encodeHalf, HALF_SIGN } from "../half.ts";
import { reinterpret } from "../math.ts";
import type { PrimFunc } from "../stmt.ts";
import { operandsOf, rewriteStmt, withOperands } from "../traverse.ts";
import { decode, encode, round, toFloat32ForRounding } from "./half_conversions.ts";
import { retype, usesDType } from "./retype.ts";

/** Options of {@link legalizeHalfFloats}. */
export interface HalfOptions {
  /** Keeps float16 buffers and variables, for a target that can hold them. All that it must convert is exact. */
  readonly keepFloat16?: boolean;
}

/**
 * Turns float16 and bfloat16 into uint16 storage and float32 arithmetic, with each result rounded. The function still
 * takes and gives the same host tensors.
 */
export function legalizeHalfFloats(func: PrimFunc, { keepFloat16 = false }: HalfOptions = {}): PrimFunc {
  if (!usesDType(func, isHalf)) return func;
  const becomesBits = (dtype: DType): dtype is HalfType => isHalf(dtype) && !(keepFloat16 && dtype === "float16");
  return retype({ ...func, body: rewriteStmt(func.body, { expr: computeInFloat32 }) }, {
    storageOf: (dtype) => becomesBits(dtype) ? "uint16" : dtype,
    lower: (expr, retyped) => convert(expr, retyped, becomesBits),
  });
}

/** After this, all that happens to a 16-bit float is a move, a reinterpretation, or a cast from or to float32. */
function computeInFloat32(expr: Expr): Expr {
  const { dtype } = expr;
  const operands = operandsOf(expr);
  if (![expr, ...operands].some((value) => isHalf(value.dtype))) return expr;
  const widened = (): Expr[] => operands.map((operand) => isHalf(operand.dtype) ? operand.cast("float32") : operand);
  switch (expr.kind) {
    case "cast":
      return (isHalf(dtype) ? toFloat32ForRounding(expr.value, dtype) : widened()[0]).cast(dtype);
    case "unary":
    case "binary":
    case "compare":
      return withOperands(expr, widened()).cast(dtype);
    case "call":
      if (expr.op === "reinterpret") return expr;
      if (expr.op === "nextafter") return nextafter(expr);
      return call(expr.op, isHalf(dtype) ? "float32" : dtype, widened(), expr.lanes).cast(dtype);
    default:
      return expr;
  }
}

/** The one function whose answer is not float32's, rounded. It steps the bits. */
function nextafter({ args, dtype }: Call): Expr {
  return letIn(args[0], (from) =>
    letIn(args[1], (to) => {
      const [x, y] = [from, to].map((value) => value.cast("float32"));
      const bits = reinterpret(from, "uint16");
      const least = reinterpret(to, "uint16").and(HALF_SIGN).or(1);
      const stepped = select(x.eq(0), least, select(x.lt(y).eq(x.gt(0)), bits.add(1), bits.sub(1)));
      return select(x.lt(y).or(x.gt(y)), reinterpret(stepped, dtype as HalfType), select(x.ne(x), from, to));
    }));
}

function convert(
  expr: Expr,
  retyped: (operand: Expr) => Expr,
  becomesBits: (dtype: DType) => boolean,
): Expr | undefined {
  const { dtype } = expr;
  if (expr.kind === "const" && becomesBits(dtype)) {
    return constant(encodeHalf(Number(expr.value), dtype as HalfType), "uint16");
  }
  if (expr.kind === "call" && expr.op === "reinterpret" && [expr, ...expr.args].some((it) => isHalf(it.dtype))) {
    return reinterpret(retyped(expr.args[0]), becomesBits(dtype) ? "uint16" : dtype as "int16");
  }
  if (expr.kind !== "cast") return undefined;
  const { value } = expr;
  const float = (operand: Expr): Expr<"float32"> => retyped(operand) as Expr<"float32">;
  if (isHalf(dtype)) return becomesBits(dtype) ? encode(float(value), dtype) : round(float(value), dtype).cast(dtype);
  if (!isHalf(value.dtype)) return undefined;
  if (value.kind === "cast") return round(float(value.value), value.dtype);
  return becomesBits(value.dtype) ? decode(retyped(value) as Expr<"uint16">, value.dtype) : undefined;
}
