// Users' own element types. Nothing is known of one but its storage, so every operation on it is an opaque call that
// no pass folds or rewrites until its lowering replaces it.

import { noteRegistration } from "../support/registrations.ts";
import { type BuiltInType, checkDType, type CustomType, isCustomName, type Scalar, type StorageType } from "./dtype.ts";
import type { BinaryOp, CompareOp, Expr } from "./expr.ts";
import { isMathName } from "./intrin.ts";

/**
 * What a custom dtype's operations are, in terms of its storage type. Each lowering is given scalars, and may use them
 * as often as it likes. Any of them may be a `generic_func`, to differ between targets.
 */
export interface DTypeLowerings<Storage extends StorageType = StorageType> {
  /** How a number is stored. `te.max` and `te.min` ask for the infinities. */
  readonly constant?: (value: number) => Expr<Storage> | Scalar;
  /** Casts to this dtype, by the dtype of the operand. */
  readonly from?: { readonly [D in BuiltInType]?: (value: Expr<D>) => Expr<Storage> };
  /** Casts from this dtype, by the dtype of the result. */
  readonly to?: { readonly [D in BuiltInType]?: (stored: Expr<Storage>) => Expr<D> };
  /**
   * Operators and math functions by name, such as `add`, `neg`, `lt` and `exp`. A comparison gives bool, and the rest
   * give the storage type. `gt` and `ge` use `lt` and `le`.
   */
  readonly operations?: Readonly<Record<string, (...operands: Expr<Storage>[]) => Expr>>;
}

const OPERATORS: Readonly<Record<BinaryOp | CompareOp | "neg" | "not", true>> = {
  add: true,
  sub: true,
  mul: true,
  div: true,
  mod: true,
  floorDiv: true,
  floorMod: true,
  min: true,
  max: true,
  and: true,
  or: true,
  xor: true,
  shiftLeft: true,
  shiftRight: true,
  lt: true,
  le: true,
  eq: true,
  ne: true,
  neg: true,
  not: true,
};

const definitions = new Map<CustomType, DTypeLowerings>();

/**
 * Makes a dtype of your own, held in `storage`. Using an operation that has no lowering is an error when the function
 * is built or interpreted. Defining a name again replaces its lowerings.
 *
 * @example
 * ```ts
 * import { te, tir } from "../mod.ts";
 *
 * const cents = tir.defineDType("cents", "int32", {
 *   constant: (value) => Math.round(value * 100),
 *   to: { float64: (x) => x.cast("float64").div(100) },
 *   operations: { add: (a, b) => a.add(b) },
 * });
 * const Price = te.placeholder([8], { dtype: cents });
 * const withPostage = te.compute([8], (i) => Price(i).add(4.99).cast("float64"));
 * ```
 */
export function defineDType<Storage extends StorageType>(
  name: string,
  storage: Storage,
  lowerings: DTypeLowerings<NoInfer<Storage>>,
): CustomType<Storage> {
  if (typeof name !== "string" || !/^\w+$/.test(name)) {
    throw new TypeError(`A dtype's name is made of letters, digits and _, but got ${JSON.stringify(name)}`);
  }
  const dtype: CustomType<Storage> = `custom[${name}]${storage}`;
  if (!isCustomName(dtype)) {
    throw new TypeError(`"${name}" cannot be stored as ${String(storage)}. Use an integer type, float32 or float64`);
  }
  // The lowerings are only ever called on their own storage type.
  const erased = lowerings as object as DTypeLowerings;
  checkLowerings(name, erased);
  if (definitions.has(dtype)) noteRegistration();
  definitions.set(dtype, erased);
  return dtype;
}

function checkLowerings(name: string, lowerings: DTypeLowerings): void {
  const { constant, from = {}, to = {}, operations = {}, ...others } = lowerings ?? {};
  const [stray] = Object.keys(others);
  if (stray !== undefined || typeof lowerings !== "object" || lowerings === null) {
    const found = stray ?? (lowerings && typeof lowerings);
    throw new TypeError(`The lowerings of "${name}" must be { constant, from, to, operations }, but got ${found}`);
  }
  const unknown = Object.keys(operations).find((op) => !Object.hasOwn(OPERATORS, op) && !isMathName(op));
  if (unknown !== undefined) {
    throw new TypeError(
      `Nothing would use the operation "${unknown}" of "${name}". ` +
        `Name a math function, or one of ${Object.keys(OPERATORS).join(", ")}`,
    );
  }
  for (const dtype of Object.keys({ ...from, ...to })) checkDType(dtype);
  for (const [key, lowering] of [constant ? { constant } : {}, from, to, operations].flatMap(Object.entries)) {
    if (typeof lowering !== "function") throw new TypeError(`The lowering ${key} of "${name}" must be a function`);
  }
}

export function loweringsOf(dtype: CustomType): DTypeLowerings {
  const lowerings = definitions.get(dtype);
  if (!lowerings) throw new TypeError(`${dtype} has not been defined. Call tir.defineDType before building`);
  return lowerings;
}
