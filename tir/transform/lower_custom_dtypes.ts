import { constant, isExpr } from "../build_expr.ts";
import { loweringsOf } from "../custom_dtype.ts";
import { type CustomType, type DType, isCustom, isFloat, limitsOf, storageOf, type StorageType } from "../dtype.ts";
import type { Call, Const, Expr } from "../expr.ts";
import { reinterpret } from "../math.ts";
import type { PrimFunc } from "../stmt.ts";
import { checkedResult, onScalars } from "./apply_lowering.ts";
import { type IntrinOptions, lowerIntrinCallsIn } from "./lower_intrin_calls.ts";
import { retype, usesDType } from "./retype.ts";

/**
 * Replaces each custom dtype by its storage type, and each operation on one by its lowering for the current target.
 * The function still takes and gives the same host tensors.
 */
export function lowerCustomDTypes(func: PrimFunc, options: IntrinOptions = {}): PrimFunc {
  if (!usesDType(func, isCustom)) return func;
  const active: string[] = [];

  function lower(expr: Expr, retyped: (operand: Expr) => Expr): Expr | undefined {
    if (expr.kind !== "const" && expr.kind !== "call") return undefined;
    const operands = expr.kind === "call" ? expr.args : [];
    const custom = [...operands, expr].map(({ dtype }) => dtype).find(isCustom);
    if (!custom) return undefined;
    if (expr.kind === "call" && expr.op === "reinterpret") {
      return reinterpret(retyped(operands[0]), stored(expr.dtype) as StorageType);
    }
    const { path, lowering } = expr.kind === "const" ? constantLowering(expr, custom) : callLowering(expr, custom);
    if (!lowering) throw new TypeError(`${custom} has no lowering ${path}. Add it to the call of defineDType`);
    const subject = `The lowering ${path} of ${custom}`;
    if (active.includes(subject)) throw new TypeError(`${subject} uses itself. Write it on the storage type`);
    return onScalars(operands.map(retyped), (named) => {
      const result = checkedResult(lowering(...named), { subject, dtype: stored(expr.dtype) });
      // A lowering may itself use intrinsics and custom dtypes.
      active.push(subject);
      const lowered = retyped(lowerIntrinCallsIn(result, options));
      active.pop();
      return lowered;
    });
  }
  return retype(func, { storageOf: stored, lower });
}

function stored(dtype: DType): DType {
  return isCustom(dtype) ? storageOf(dtype) : dtype;
}

type Lowering = (...operands: Expr[]) => unknown;

/** A lowering, if the user gave one, and where it goes in the definition. */
interface Found {
  readonly path: string;
  readonly lowering: Lowering | undefined;
}

function constantLowering({ value }: Const, dtype: CustomType): Found {
  const store = loweringsOf(dtype).constant;
  const lowering = store && (() => {
    const result = store(Number(value));
    const [least, greatest] = limitsOf(storageOf(dtype));
    if (isExpr(result) || (typeof result !== "number" && typeof result !== "bigint")) return result;
    if (isFloat(storageOf(dtype)) || (result >= least && result <= greatest && Number(result) % 1 === 0)) {
      return constant(result, storageOf(dtype));
    }
    throw new RangeError(
      `The lowering constant of ${dtype} turns ${value} into ${result}, which ${storageOf(dtype)} cannot hold. ` +
        `Round and clamp it`,
    );
  });
  return { path: "constant", lowering };
}

function callLowering({ op, args: [first], dtype }: Call, custom: CustomType): Found {
  const conversion = isCustom(dtype) ? ["from", first.dtype] as const : ["to", dtype] as const;
  const [group, key] = op === "cast" ? conversion : ["operations", op] as const;
  if (op === "cast" && isCustom(dtype) && isCustom(first.dtype)) {
    throw new TypeError(`Cannot cast ${first.dtype} straight to ${dtype}. Cast it to a built-in dtype on the way`);
  }
  const table = (loweringsOf(custom)[group] ?? {}) as Record<string, Lowering>;
  return { path: `${group}.${key}`, lowering: Object.hasOwn(table, key) ? table[key] : undefined };
}
