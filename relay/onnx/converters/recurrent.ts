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

/** What a cell has for one direction. */
interface Cell {
  readonly node: Node;
  /** The hidden state's weights and bias. */
  readonly weights: Expr;
  readonly bias: Expr;
  readonly peepholes: Expr | undefined;
  readonly activations: readonly Activation[];
  /** Gates `first`, … along an axis. */
  gates(x: Expr, first: number, count?: number, axis?: number): Expr;
  clipped(x: Expr): Expr;
}

/** From the input's share of the gates and the states, to the new states. The first is the hidden one. */
type Step = (cell: Cell, input: Expr, states: readonly Expr[]) => Expr[];

function fromHidden({ weights, bias, gates }: Cell, h: Expr, first: number, count: number): Expr {
  return op.add(op.dense(h, gates(weights, first, count, 0)), gates(bias, first, count));
}

const rnnStep: Step = (
  cell,
  input,
  [h],
) => [cell.activations[0](cell.clipped(op.add(input, fromHidden(cell, h, 0, 1))))];

const gruStep: Step = (cell, input, [h]) => {
  const { node, activations: [f, g], gates, clipped } = cell;
  const both = f(clipped(op.add(gates(input, 0, 2), fromHidden(cell, h, 0, 2))));
  const update = gates(both, 0);
  const reset = gates(both, 1);
  const past = node.flag("linear_before_reset")
    ? op.multiply(reset, fromHidden(cell, h, 2, 1))
    : fromHidden(cell, op.multiply(reset, h), 2, 1);
  const candidate = g(clipped(op.add(gates(input, 2), past)));
  return [op.add(op.multiply(op.subtract(1, update), candidate), op.multiply(update, h))];
};

const lstmStep: Step = (cell, input, [h, c]) => {
  const { node, activations: [f, g, squash], peepholes, gates, clipped } = cell;
  const all = op.add(input, fromHidden(cell, h, 0, 4));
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
const sliceOf = (x: Expr, direction: number): Expr => op.squeeze(op.narrow(x, 0, direction, 1), { axes: [0] });

/** All hidden states in order of time, and then the last of each state. */
function runDirection(cell: Cell, step: Step, inputs: Expr, initial: readonly Expr[], isBackward: boolean): Expr[] {
  const [steps] = shapeOf(inputs);
  const given = cell.node.inputs[4];
  const lengths = given ? [op.reshape(as(given, "int64"), { shape: [-1, 1] })] : [];
  return withInvariants([inputs, cell.weights, cell.bias, ...lengths], ([all, weights, bias, length]) => {
    const count = scalar(sizesOf([steps]));
    const { state, outputs: [hidden] } = runLoop({
      initial,
      length: steps,
      test: (counter) => op.less(counter, count),
      step(counter, states) {
        const time = isBackward ? op.subtract(op.subtract(count, 1), counter) : counter;
        const next = step({ ...cell, weights, bias }, steps === 1 ? sliceOf(all, 0) : op.take(all, time), states);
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

function recurrent(step: Step, gateCount: number, stateCount: number, defaults: readonly string[]): Converter {
  return (node) => {
    const arranged = node.flag("layout") ? swapped : (x: Expr): Expr => x;
    const x = arranged(node.x);
    const [directions, , width] = shapeOf(node.input(2)).map(fixed);
    const activations = activationsOf(node, defaults, directions);
    const gates: Cell["gates"] = (all, first, count = 1, axis = -1) =>
      op.narrow(all, axis, first * width, count * width);
    const clipped = (y: Expr): Expr =>
      node.has("clip") ? op.clip(y, { min: -node.number("clip"), max: node.number("clip") }) : y;

    const results = range(directions).map((direction) => {
      const own = (position: number): Expr | undefined =>
        node.inputs[position] && sliceOf(node.input(position), direction);
      const biases = own(3) ?? full([2 * gateCount * width], 0, node.dtype);
      const cell = {
        node,
        gates,
        clipped,
        weights: own(2)!,
        bias: gates(biases, gateCount, gateCount),
        peepholes: own(7),
        activations: activations.slice(direction * defaults.length),
      };
      const initial = range(stateCount, 5).map((position) =>
        node.inputs[position]
          ? sliceOf(arranged(node.input(position)), direction)
          : full([shapeOf(x)[1], width], 0, node.dtype)
      );
      const inputs = op.add(op.dense(x, own(1)!), gates(biases, 0, gateCount));
      return runDirection(cell, step, inputs, initial, direction === 1 || node.string("direction", "") === "reverse");
    });
    const joined = (output: number, axis: number): Expr =>
      op.concat(results.map((result) => op.expandDims(result[output], { axes: [axis] })), { axis });
    const hidden = node.flag("layout") ? op.transpose(joined(0, 1), { axes: [2, 0, 1, 3] }) : joined(0, 1);
    return [hidden, ...range(stateCount, 1).map((output) => arranged(joined(output, 0)))];
  };
}

export const RECURRENT: Converters = {
  RNN: recurrent(rnnStep, 1, 1, ["tanh"]),
  GRU: recurrent(gruStep, 3, 1, ["sigmoid", "tanh"]),
  LSTM: recurrent(lstmStep, 4, 2, ["sigmoid", "tanh", "tanh"]),
};
