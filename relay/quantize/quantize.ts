// relay.quantize: annotate and calibrate, and then say so in the graph. Building realises it.

import type { Expr, Module, Program } from "../ir/mod.ts";
import { childrenOf, func, named, outputsOf, postorder, withChildren } from "../ir/mod.ts";
import { follows } from "../transform/mod.ts";
import type { ActivationType } from "./activations.ts";
import { type QuantizeOptions, settingsOf } from "./options.ts";
import { type Choice, plan } from "./plan.ts";
import { type Survey, survey } from "./survey.ts";

/**
 * A smaller and quicker model, with the same inputs and outputs. Its convolutions and matrix products work on integers,
 * and its tables are stored as such.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [1, 8]);
 * const weights = relay.constant({ data: Float32Array.from({ length: 32 }, (_, i) => Math.sin(i)), shape: [4, 8] });
 * const sample = { x: { data: Float32Array.of(1, 2, 3, 4, 5, 6, 7, 8), shape: [1, 8] } };
 * const small = await relay.quantize(relay.func([x], relay.op.dense(x, weights)), { dtype: "int8", calibration: [sample] });
 * using model = await relay.build(small);
 * console.log(await model.run(sample));
 * ```
 */
export async function quantize(program: Program, options: QuantizeOptions = {}): Promise<Module> {
  const settings = settingsOf(options);
  const model = survey(program);
  return carriedOut(model, await plan(model, options, settings));
}

/** A site on new operands. `integers` are those of its input, if it takes them. */
export function narrowedCall(
  { call, layer, narrowWeights, inputType, packed }: Choice,
  args: readonly Expr[],
  integers?: Expr,
): Expr {
  if (packed) return named(call.name, () => packed.call(args));
  if (!narrowWeights) return withChildren(call, args);
  if (!layer) return withChildren(call, [narrowWeights, args[1]]);
  return withChildren(call, [inputType?.forLayer(integers ?? inputType.quantized(args[0])) ?? args[0], narrowWeights]);
}

export function carriedOut({ module, main }: Survey, choices: readonly Choice[]): Module {
  const sites = new Map(choices.map((choice): [Expr, Choice] => [choice.call, choice]));
  const outputs = new Set(outputsOf(main).values());
  const wanted = Map.groupBy(choices.filter(({ inputType }) => inputType), ({ call }) => call.args[0]);
  const results = new Map<Expr, Expr>();
  const integers = new Map<ActivationType | undefined, Expr>();
  for (const node of postorder(main.body)) {
    const site = sites.get(node);
    const args = childrenOf(node).map((child) => results.get(child)!);
    const result = site ? narrowedCall(site, args, integers.get(site.inputType)) : withChildren(node, args);
    const types = [...new Set(wanted.get(node)?.map(({ inputType }) => inputType!))];
    // The kernel that makes the value quantises it too, and keeps its name.
    named(
      node.kind === "call" ? node.name : undefined,
      () => types.forEach((type) => integers.set(type, type.quantized(result))),
    );
    // A layer's kernel has one result, so if that is integers, its other users read those too.
    const isStoredNarrow = types.length === 1 && !outputs.has(node) &&
      follows(node, (source) => Boolean(sites.get(source)?.inputType));
    results.set(node, isStoredNarrow ? types[0].restored(integers.get(types[0])!) : result);
  }
  return module.with("main", func(main.params, results.get(main.body)!, main));
}
