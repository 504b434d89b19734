// RNN, GRU and LSTM. The inputs of all steps go through their weights at once, and a loop does the rest.

import type { Expr } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf } from "../../ops/mod.ts";
import { dim } from "../../shape/mod.ts";
import { runLoop, withInvariants } from "../loops.ts";
import { as, type Converter, type Converters, fixed, full, type Node, scalar } from "../node.ts";
import { elu } from "./elementwise.ts";
import { sizesOf } from "./shapes.ts";

type Activation = (x: Expr) => Expr;

/** Each takes the next of the node's alphas and betas that it needs, or else its default. */
const ACTIVATIONS: Readonly<
  Record<string, (alpha: (fallback: number) => number, beta: (fallback: number) => number) => Activation>
> = {
  relu: () => op.relu,
  tanh: () => op.tanh,
  sigmoid: () => op.sigmoid,
  softplus: () => op.softplus,
  softsign: () => (x) => op.divide(x, op.add(op.abs(x), 1)),
  affine: (alpha, beta, a = alpha(1), b = beta(0)) => (x) => op.add(op.multiply(x, a), b),
  scaledtanh: (alpha, beta, a = alpha(1), b = beta(1)) => (x) => op.multiply(op.tanh(op.multiply(x, b)), a),
  hardsigmoid: (alpha, beta, a = alpha(0.2), b = beta(0.5)) => (x) => op.hardSigmoid(x, { alpha: a, beta: b }),
  leakyrelu: (alpha, _, a = alpha(0.01)) => (x) => op.leakyRelu(x, { alpha: a }),
  thresholdedrelu: (alpha, _, a = alpha(1)) => (x) => op.where(op.greaterEqual(x, a), x, 0),
  elu: (alpha, _, a = alpha(1)) => (x) => elu(x, a),
};

function activationsOf(node: Node, defaults: readonly string[], directions: number): Activation[] {
  const [alpha, beta] = ["activation_alpha", "activation_beta"].map((name) => {
    const left = [...node.numbers(name, [])];
    return (fallback: number): number => left.shift() ?? fallback;
  });
  const names = node.strings("activations", range(directions).flatMap(() => defaults)).map((name) =>
    name.toLowerCase()
  );
  ensure(
    names.length >= directions * defaults.length && names.every((name) => Object.hasOwn(ACTIVATIONS, name)),
    `its activations are [${names}]`,
  );
  return names.map((name) => ACTIVATIONS[name](alpha, beta));
}

/** Multiplies by weights `[outputs, inputs]`. */
type Product = (x: Expr, weights: Expr) => Expr;

/** Gives the product for the weights at an input's position, in one direction. */
type Products = (position: number, direction: number) => Product;

/** What a cell has for one direction. */
interface Cell {
  readonly node: Node;
  /** The hidden state's weights. */
  readonly weights: Expr;
  readonly product: Product;
  /** The part of the hidden state's bias that could not be added to the input's, for all steps at once. */
  readonly lateBias: Expr | undefined;
  readonly peepholes: Expr | undefined;
  readonly activations: readonly Activation[];
  /** Gates `first`, … along an axis. */
  gates(x: Expr, first: number, count?: number, axis?: number): Expr;
  clipped(x: Expr): Expr;
}

/** From the input's share of the gates and the states, to the new states. The first is the hidden one. */
type Step = (cell: Cell, input: Expr, states: readonly Expr[]) => Expr[];

const rnnStep: Step = ({ weights, product, activations: [f], clipped }, input, [h]) => [
  f(clipped(op.add(input, product(h, weights)))),
];

/** With `linear_before_reset`, as PyTorch has it, one product serves all three gates. */
const gruStep: Step = ({ weights, product, lateBias, activations: [f, g], gates, clipped }, input, [h]) => {
  const hidden = product(h, lateBias ? weights : gates(weights, 0, 2, 0));
  const gate = (position: number): Expr => f(clipped(op.add(gates(input, position), gates(hidden, position))));
  const update = gate(0);
  const reset = gate(1);
  const past = lateBias
    ? op.multiply(reset, op.add(gates(hidden, 2), lateBias))
    : product(op.multiply(reset, h), gates(weights, 2, 1, 0));
  const candidate = g(clipped(op.add(gates(input, 2), past)));
  return [op.add(op.multiply(op.subtract(1, update), candidate), op.multiply(update, h))];
};

const lstmStep: Step = (cell, input, [h, c]) => {
  const { node, weights, product, activations: [f, g, squash], peepholes, gates, clipped } = cell;
  const all = op.add(input, product(h, weights));
  const gate = (position: number, memory: Expr): Expr =>
    f(clipped(
      peepholes ? op.add(gates(all, position), op.multiply(gates(peepholes, position), memory)) : gates(all, position),
    ));
  const admit = gate(0, c);
  const keep = node.flag("input_forget") ? op.subtract(1, admit) : gate(2, c);
  const memory = op.add(op.multiply(keep, c), op.multiply(admit, g(clipped(gates(all, 3)))));
  return [op.multiply(gate(1, memory), squash(memory)), memory];
};

const swapped = (x: Expr): Expr => op.transpose(x, { axes: [1, 0, 2] });
export const sliceOf = (x: Expr, direction: number): Expr => op.squeeze(op.narrow(x, 0, direction, 1), { axes: [0] });

/** All hidden states in order of time, and then the last of each state. */
function runDirection(cell: Cell, step: Step, inputs: Expr, initial: readonly Expr[], isBackward: boolean): Expr[] {
  const [steps, batch] = shapeOf(inputs);
  const given = cell.node.inputs[4];
  const lengths = given ? [op.reshape(as(given, "int64"), { shape: [batch, 1] })] : [];
  return withInvariants([inputs, cell.weights, ...lengths], ([all, weights, length]) => {
    const count = scalar(sizesOf([steps]));
    const { state, outputs: [hidden] } = runLoop({
      initial,
      length: steps,
      test: (counter) => op.less(counter, count),
      step(counter, states) {
        const time = isBackward ? op.subtract(op.subtract(count, 1), counter) : counter;
        const next = step({ ...cell, weights }, steps === 1 ? sliceOf(all, 0) : op.take(all, time), states);
        if (!length) return { state: next, outputs: [next[0]] };
        const isInside = op.less(time, length);
        return {
          state: next.map((value, i) => op.where(isInside, value, states[i])),
          outputs: [op.where(isInside, next[0], 0)],
        };
      },
    });
    const backwards = { starts: [dim.max(dim.sub(steps, 1), 0), 0, 0], shape: shapeOf(hidden), steps: [-1, 1, 1] };
    return [isBackward ? op.slice(hidden, backwards) : hidden, ...state];
  });
}

/** The two biases are summed before the loop, but for a GRU's last gate, if the reset gate is to scale it. */
function splitBiases(node: Node, biases: Expr, length: number, width: number): { early: Expr; late?: Expr } {
  const [ofInput, ofHidden] = [0, length].map((start) => op.narrow(biases, 0, start, length));
  if (node.opType !== "GRU" || !node.flag("linear_before_reset")) return { early: op.add(ofInput, ofHidden) };
  const summed = op.pad(op.narrow(ofHidden, 0, 0, length - width), { after: [width] });
  return { early: op.add(ofInput, summed), late: op.narrow(ofHidden, 0, length - width, width) };
}

function recurrent(
  step: Step,
  gateCount: number,
  stateCount: number,
  defaults: readonly string[],
  products: Products = () => op.dense,
): Converter {
  return (node) => {
    const arranged = node.flag("layout") ? swapped : (x: Expr): Expr => x;
    const x = arranged(node.x);
    const [directions, , width] = shapeOf(node.input(2)).map(fixed);
    const isReversed = node.choice("direction", ["forward", "reverse", "bidirectional"]) === "reverse";
    const activations = activationsOf(node, defaults, directions);
    const gates: Cell["gates"] = (all, first, count = 1, axis = -1) =>
      op.narrow(all, axis, first * width, count * width);
    const clipped = (y: Expr): Expr =>
      node.has("clip") ? op.clip(y, { min: -node.number("clip"), max: node.number("clip") }) : y;

    const results = range(directions).map((direction) => {
      const own = (position: number): Expr | undefined =>
        node.inputs[position] && sliceOf(node.input(position), direction);
      const biases = own(3) ?? full([2 * gateCount * width], 0, node.dtype);
      const { early, late } = splitBiases(node, biases, gateCount * width, width);
      const cell = {
        node,
        gates,
        clipped,
        weights: own(2)!,
        product: products(2, direction),
        lateBias: late,
        peepholes: own(7),
        activations: activations.slice(direction * defaults.length),
      };
      // A state has the input's batch, whatever the file calls it, so its type is the same in every round.
      const shape = [shapeOf(x)[1], width];
      const initial = range(stateCount, 5).map((position) =>
        node.inputs[position]
          ? op.reshape(sliceOf(arranged(node.input(position)), direction), { shape })
          : full(shape, 0, node.dtype)
      );
      const inputs = op.add(products(1, direction)(x, own(1)!), early);
      return runDirection(cell, step, inputs, initial, direction === 1 || isReversed);
    });
    const joined = (output: number, axis: number): Expr =>
      op.concat(results.map((result) => op.expandDims(result[output], { axes: [axis] })), { axis });
    const hidden = node.flag("layout") ? op.transpose(joined(0, 1), { axes: [2, 0, 1, 3] }) : joined(0, 1);
    return [hidden, ...range(stateCount, 1).map((output) => arranged(joined(output, 0)))];
  };
}

export function lstm(products?: Products): Converter {
  return recurrent(lstmStep, 4, 2, ["sigmoid", "tanh", "tanh"], products);
}

export const RECURRENT: Converters = {
  RNN: recurrent(rnnStep, 1, 1, ["tanh"]),
  GRU: recurrent(gruStep, 3, 1, ["sigmoid", "tanh"]),
  LSTM: lstm(),
};
