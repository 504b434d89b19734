// Tensors that are defined by statements.

import { buffer, checkDType, type DType, redirectAccesses } from "../../tir/mod.ts";
import { checkName, checkOptionNames } from "../../support/options.ts";
import { describe } from "../describe.ts";
import { type Extent, toShape } from "../shape.ts";
import { defineStage } from "../stage.ts";
import { type Computed, type Tensor, tensorOf, wholeOf } from "../tensor.ts";
import { Builder } from "./builder.ts";
import { mutableOf, type MutableTensor } from "./mutable.ts";
import { StatementScope } from "./scope.ts";

/** Options of {@link extern}. */
export interface ExternOptions<D extends DType = DType> {
  /** Names the tensor and its block. Several outputs are called `name_0`, `name_1`, … By default, "extern". */
  readonly name?: string;
  /** That of each output which gives none. By default, "float32". */
  readonly dtype?: D;
}

/** One of several outputs of an {@link extern}. */
export interface OutputSpec {
  /** Its extents. */
  readonly shape: readonly Extent[];
  /** By default, that of the options. */
  readonly dtype?: DType;
}

type DTypeIn<Spec, Default> = Spec extends { readonly dtype: infer D extends DType } ? D : Default;

/**
 * A tensor that statements compute, for work that has no formula for each element: sorting, compaction, search. The
 * callback runs once and emits them. The output starts as zeros, and every index is proved or checked.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 *
 * const X = te.placeholder([te.sizeVar("n")]);
 * const positives = te.extern(X.shape, (out, ir) => {
 *   const count = ir.variable(0);
 *   ir.for(X.shape[0], (i) =>
 *     ir.if(X(i).gt(0), () => {
 *       out.set([count()], X(i));
 *       count.set(count().add(1));
 *     }));
 * });
 * ```
 */
export function extern<const Shape extends readonly Extent[], D extends DType = "float32">(
  shape: Shape,
  body: (output: MutableTensor<Shape["length"], NoInfer<D>>, ir: Builder) => void,
  options?: ExternOptions<D>,
): Computed<Shape["length"], NoInfer<D>>;
/** Several tensors that the same statements compute. */
export function extern<const Specs extends readonly OutputSpec[], D extends DType = "float32">(
  outputs: Specs,
  body: (
    outputs: { [K in keyof Specs]: MutableTensor<Specs[K]["shape"]["length"], DTypeIn<Specs[K], NoInfer<D>>> },
    ir: Builder,
  ) => void,
  options?: ExternOptions<D>,
): { -readonly [K in keyof Specs]: Computed<Specs[K]["shape"]["length"], DTypeIn<Specs[K], NoInfer<D>>> };
export function extern(
  wanted: readonly Extent[] | readonly OutputSpec[],
  body: (outputs: never, ir: Builder) => void,
  options: ExternOptions = {},
): Tensor | Tensor[] {
  checkOptionNames("extern", options, ["name", "dtype"]);
  const { name = "extern", dtype: usual = "float32" } = options;
  checkName("An extern", name);
  if (typeof body !== "function") throw new TypeError(`"${name}" needs a callback, but has ${describe(body)}`);
  const isTuple = Array.isArray(wanted) && wanted.some((spec) => spec?.shape);
  const outputs = ((isTuple ? wanted : [{ shape: wanted }]) as OutputSpec[]).map((spec, i) => {
    checkOptionNames(`An output of "${name}"`, spec, ["shape", "dtype"]);
    const { shape, dtype = usual } = spec;
    checkDType(dtype);
    return buffer(isTuple ? `${name}_${i}` : name, dtype, toShape(name, shape));
  });

  // The callback sees stand-ins, so that nothing which it defines on the side can read an output before it is written.
  const standIns = outputs.map((output) => ({ ...output }));
  const scope = new StatementScope(name);
  const emitted = scope.collect(() => {
    const mutables = standIns.map((standIn) => mutableOf(wholeOf(standIn), scope));
    mutables.forEach((mutable) => mutable.fill(0));
    return body((isTuple ? mutables : mutables[0]) as never, new Builder(scope));
  }, ...standIns);
  const redirected = redirectAccesses(
    emitted,
    ({ buffer, indices }) =>
      standIns.includes(buffer) ? { buffer: outputs[standIns.indexOf(buffer)], indices } : undefined,
  );
  defineStage({ name, outputs, body: redirected });
  return isTuple ? outputs.map(tensorOf) : tensorOf(outputs[0]);
}
