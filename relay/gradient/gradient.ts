// relay.gradient: a function that also gives its own gradients.

import { checkOptionNames } from "../../support/options.ts";
import { suggest } from "../../support/suggest.ts";
import { isFloat } from "../../tir/mod.ts";
import type { Expr, Module, Program, Variable } from "../ir/mod.ts";
import { func, isKnown, outputsOf, showType, toModule, tuple, variable } from "../ir/mod.ts";
import { decomposeAll, inlined } from "../transform/mod.ts";
import { backward } from "./backward.ts";
import { filledLike, ruleFor } from "./rule.ts";
import { sparseRows } from "./sparse_rows.ts";

/** Options of {@link gradient}. */
export interface GradientOptions {
  /** The names of the parameters to differentiate by. By default, all that are float tensors. */
  readonly wrt?: readonly string[];
  /** The name of the output to differentiate. By default, the first. */
  readonly of?: string;
  /** The name of a new input, for that output's own gradient. With none, it is the sum of the output that counts. */
  readonly seed?: string;
  /** Embedding tables whose gradients are to come as the rows `name_rows` alone. */
  readonly sparse?: readonly string[];
}

/**
 * Differentiates in reverse mode. The result gives the same outputs, and then `name_grad` for each parameter.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [2]);
 * using model = await relay.build(relay.gradient(relay.func([x], relay.op.sum(relay.op.multiply(x, x)))));
 * const { output, x_grad } = await model.run({ x: { data: Float32Array.of(1, 3), shape: [2] } });
 * console.log(output.data, x_grad.data); // [ 10 ] [ 2, 6 ]
 * ```
 */
export function gradient(program: Program, options: GradientOptions = {}): Module {
  checkOptionNames("gradient", options, ["wrt", "of", "seed", "sparse"]);
  const module = inlined(toModule(program));
  const main = module.get("main");
  const outputs = outputsOf(func(main.params, decomposeAll(main.body, (call) => !ruleFor(call)), main));
  const { wrt = main.params.filter(isFloatTensor).map(({ name }) => name), of = [...outputs.keys()][0], sparse = [] } =
    options;
  const params = new Map(main.params.map((param) => [param.name, param]));
  const root = pick("output", outputs, of);
  const sources = wrt.map((name) => pick("parameter", params, name));
  sparse.forEach((name) => pick("parameter in wrt", new Map(sources.map((each) => [each.name, each])), name));

  const seed: Variable[] = options.seed === undefined ? [] : [variable(options.seed, root.type)];
  const add = (name: string, value: Expr): void => {
    if (outputs.has(name)) throw new TypeError(`There is an output "${name}" already. Rename it`);
    outputs.set(name, value);
  };
  backward(root, seed[0] ?? filledLike(root, 1), sources).forEach((dense, i) => {
    const [rows, values] = sparse.includes(wrt[i]) ? sparseRows(dense, wrt[i]) : [undefined, dense];
    if (rows) add(`${wrt[i]}_rows`, rows);
    add(`${wrt[i]}_grad`, values);
  });
  const attrs = { ...main.attrs, outputNames: [...outputs.keys()] };
  return module.with("main", func([...main.params, ...seed], tuple([...outputs.values()]), { attrs }));
}

function isFloatTensor({ type }: Expr): boolean {
  return isKnown(type) && isFloat(type.dtype);
}

function pick<E extends Expr>(what: string, values: ReadonlyMap<string, E>, name: string): E {
  const value = values.get(name);
  if (!value) throw new RangeError(`There is no ${what} "${name}". ${suggest(name, [...values.keys()])}`);
  if (isFloatTensor(value)) return value;
  throw new TypeError(`The ${what} "${name}" is ${showType(value.type)}. Only floats of known shape have gradients`);
}
