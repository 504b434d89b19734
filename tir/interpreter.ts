// The oracle: what a function means, said as plainly as possible. Schedules, passes and back ends are tested on it.

import type { DType, Scalar } from "./dtype.ts";
import type { Expr, Var } from "./expr.ts";
import type { HostFunctions } from "./host_function.ts";
import type { HostTensor } from "./host_tensor.ts";
import { bindInputs, toHostTensor } from "./interpreter/arguments.ts";
import { fromStored } from "./interpreter/encoded.ts";
import { evaluator } from "./interpreter/expressions.ts";
import { hoistInits } from "./interpreter/hoist_inits.ts";
import { Environment, type Value } from "./interpreter/memory.ts";
import { allocator, runner } from "./interpreter/statements.ts";
import type { PrimFunc } from "./stmt.ts";
import { dissolveGroups } from "./transform/dissolve_groups.ts";
import { lowerCustomDTypes } from "./transform/lower_custom_dtypes.ts";
import { lowerIntrinCalls } from "./transform/lower_intrin_calls.ts";

/** What may follow the inputs of {@link interpret}. */
export interface InterpretOptions {
  /** The functions that the kernel calls by name. */
  readonly functions: HostFunctions;
}

/**
 * Runs a function without compiling it, and gives its outputs. It throws on any access that is out of range, and if an
 * output was never written or depends on an element that was not.
 *
 * @example
 * ```ts
 * import { te, tir } from "../mod.ts";
 *
 * const X = te.placeholder([3]);
 * const doubled = te.createPrimFunc([X, te.compute([3], (i) => X(i).mul(2))]);
 * const [y] = tir.interpret(doubled, { data: new Float32Array([1, 2, 3]), shape: [3] });
 * console.log(y.data); // 2, 4, 6
 * ```
 */
export function interpret<Outputs extends readonly DType[]>(
  func: PrimFunc<Outputs>,
  ...inputs: HostTensor[] | [...HostTensor[], InterpretOptions]
): { -readonly [K in keyof Outputs]: HostTensor<Outputs[K]> };
export function interpret(given: PrimFunc, ...args: (HostTensor | InterpretOptions)[]): HostTensor[] {
  if (given?.kind !== "primFunc") throw new TypeError("interpret takes a PrimFunc. For a schedule, pass its func");
  // What users define means what its lowering says.
  const func = lowerCustomDTypes(lowerIntrinCalls(dissolveGroups(given), { keepMath: true }), { keepMath: true });
  const { functions } = (args.at(-1) ?? {}) as Partial<InterpretOptions>;
  const env = new Environment(functions);
  bindInputs(func, (functions ? args.slice(0, -1) : args) as HostTensor[], env);
  for (const precondition of func.preconditions) runner(precondition, env)();
  for (const buffer of [...func.outputs, ...func.scratch]) env.cell(buffer).current = allocator(buffer, env)();
  runner(hoistInits(func.body), env)();
  return func.outputs.map((output) => fromStored(output, toHostTensor(env.cell(output).current!, output.dtype)));
}

/** The value of an expression that reads no buffer: a scalar, or an array of lanes. */
export function evaluate(expr: Expr, values: ReadonlyMap<Var, Scalar | Scalar[]> = new Map()): Scalar | Scalar[] {
  const env = new Environment();
  for (const [variable, value] of values) env.cell(variable).current = value as Value;
  return evaluator(expr, env)() as Scalar | Scalar[];
}
