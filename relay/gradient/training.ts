// A model made ready to train. Its weights become parameters, where no pass can fold them.

import { checkOptionNames } from "../../support/options.ts";
import type { HostInput, HostOutput } from "../../targets/runtime/mod.ts";
import { isFloat } from "../../tir/mod.ts";
import type { Call, Constant, Expr, Module, Program, Variable } from "../ir/mod.ts";
import { bind, constant, func, isCall, outputsOf, postorder, rewrite, toModule, tuple, variable } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { range, shapeOf, typeOf } from "../ops/mod.ts";
import { product } from "../shape/mod.ts";
import { inlined } from "../transform/mod.ts";
import { countAlong } from "./reduction_rules.ts";

/** Options of {@link forTraining}. */
export interface TrainingOptions {
  /** Which of the float constants, scalars aside, become parameters. By default, all. */
  trains?(name: string, value: HostOutput): boolean;
  /** How far each batch moves the running statistics. By default, 0.1. */
  readonly momentum?: number;
}

/** What {@link forTraining} gives. */
export interface Training {
  /**
   * It takes the model's inputs, the weights, the statistics and, if it has dropout, an int32 scalar `seed`. It gives
   * the model's outputs, and then `name_next` for each of the statistics.
   */
  readonly module: Module;
  /** Each is called after the first node that uses it, with its position among that node's operands. */
  readonly weights: Readonly<Record<string, HostOutput>>;
  /** The running mean and variance of each batch norm. */
  readonly statistics: Readonly<Record<string, HostOutput>>;
  /** The model for inference, with new values for any of the weights and statistics. */
  trained(values: Readonly<Record<string, HostInput>>): Module;
}

/**
 * Puts a model in training mode: weights are parameters, batch norm takes each batch's own statistics, and dropout drops.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [2]);
 * const loss = relay.op.sum(relay.op.multiply(x, relay.constant([3, 4])));
 * const { module, weights } = relay.forTraining(relay.func([x], loss));
 * using step = await relay.build(relay.gradient(module, { wrt: Object.keys(weights) }));
 * console.log(await step.run({ x: { data: Float32Array.of(1, 2), shape: [2] }, ...weights }));
 * ```
 */
export function forTraining(program: Program, options: TrainingOptions = {}): Training {
  checkOptionNames("forTraining", options, ["trains", "momentum"]);
  const { trains = () => true, momentum = 0.1 } = options;
  const source = inlined(toModule(program));
  const main = source.get("main");
  const found = [...namedConstants(main.body, main.params)];
  const lifted = new Map(
    found.filter(([{ value }, { name, isStatistic }]) => isStatistic || trains(name, value))
      .map(([node, { name }]) => [node as Expr, variable(name, node.type)]),
  );
  const open = rewrite(main.body, (node) => lifted.get(node));
  const valuesOf = (statistics: boolean): Record<string, HostOutput> =>
    Object.fromEntries(
      found.filter(([node, { isStatistic }]) => lifted.has(node) && isStatistic === statistics)
        .map(([{ value }, { name }]) => [name, value]),
    );

  const mode = new TrainingMode(momentum);
  const outputs = [...outputsOf(func([], rewrite(open, (node) => mode.rule(node)), main)), ...mode.updates];
  const params = [...main.params, ...lifted.values(), ...mode.dropouts > 0 ? [mode.seed] : []];
  const attrs = { ...main.attrs, outputNames: outputs.map(([name]) => name) };
  return {
    module: source.with("main", func(params, tuple(outputs.map(([, value]) => value)), { attrs })),
    weights: valuesOf(false),
    statistics: valuesOf(true),
    trained(values: Readonly<Record<string, HostInput>>): Module {
      checkOptionNames("trained", values, Array.from(lifted.values(), ({ name }) => name));
      const chosen = Array.from(lifted, ([old, param]): [Variable, Expr] => [
        param,
        Object.hasOwn(values, param.name) ? constant(values[param.name]) : old,
      ]);
      return source.with("main", func(main.params, bind(open, new Map(chosen)), main));
    },
  };
}

function namedConstants(
  root: Expr,
  params: readonly Variable[],
): Map<Constant, { name: string; isStatistic: boolean }> {
  const found = new Map();
  const taken = new Set(params.map(({ name }) => name));
  postorder(root).filter((node) => node.kind === "call").forEach((call, position) =>
    call.args.forEach((arg, i) => {
      if (arg.kind !== "constant" || found.has(arg) || !isFloat(arg.type.dtype) || arg.type.shape.length === 0) return;
      const plain = `${call.name ?? call.op.name + position}.${i}`;
      const name = taken.has(plain) ? `${plain}.${position}` : plain;
      taken.add(name);
      found.set(arg, { name, isStatistic: call.op === op.batchNorm.op && i >= 3 });
    })
  );
  return found;
}

/** Rewrites the operators that act differently in training. */
class TrainingMode {
  readonly updates = new Map<string, Expr>();
  readonly seed = variable("seed", [], "int32");
  dropouts = 0;

  constructor(private readonly momentum: number) {}

  rule(node: Expr): Expr | undefined {
    if (isCall(node, op.batchNorm)) return this.#batchNorm(node, node.attrs.axis);
    return isCall(node, op.dropout) && node.attrs.rate > 0 ? this.#dropout(node.args[0], node.attrs.rate) : undefined;
  }

  #batchNorm({ args: [x, scale, shift, ...running], attrs }: Call, axis: number): Expr {
    const axes = range(shapeOf(x).length).toSpliced(axis, 1);
    const centred = op.subtract(x, op.mean(x, { axes, keepDims: true }));
    const [mean, variance] = [x, op.multiply(centred, centred)].map((values) => op.mean(values, { axes }));
    // As in PyTorch, the running variance is the unbiased one.
    const count = countAlong(x, axes);
    const latest = [mean, op.multiply(variance, op.divide(count, op.maximum(op.subtract(count, 1), 1)))];
    running.forEach((old, i) => {
      if (old.kind !== "variable") return;
      this.updates.set(`${old.name}_next`, op.add(old, op.multiply(op.subtract(latest[i], old), this.momentum)));
    });
    return op.batchNorm(x, scale, shift, mean, variance, attrs);
  }

  #dropout(x: Expr, rate: number): Expr {
    const stream = scrambled(op.add(scrambled(op.cast(this.seed, { dtype: "uint32" })), ++this.dropouts));
    const bits = scrambled(
      op.bitwiseXor(scrambled(op.arange({ length: product(shapeOf(x)), dtype: "uint32" })), stream),
    );
    const keeps = op.greaterEqual(op.rightShift(bits, 8), Math.round(rate * 2 ** 24));
    const factor = constant(rate < 1 ? 1 / (1 - rate) : 0, typeOf(x).dtype);
    return op.where(op.reshape(keeps, { shape: shapeOf(x) }), op.multiply(x, factor), 0);
  }
}

/** Each multiplication carries low bits up, and each shift carries high bits down. */
function scrambled(bits: Expr): Expr {
  const folded = (value: Expr): Expr => op.bitwiseXor(value, op.rightShift(value, 16));
  return folded(op.multiply(folded(op.multiply(folded(bits), 0x9e3779b1)), 0x9e3779b1));
}
