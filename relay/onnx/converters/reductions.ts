// Reductions, normalisations and losses.

import { isFloat, isHalf } from "../../../tir/mod.ts";
import { scalarOf } from "../../evaluate/mod.ts";
import { constant, type Expr, ifThenElse } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { alongAxis, cumprod, ensure, range, shapeOf, typeOf } from "../../ops/mod.ts";
import { failure, forAxes } from "../cases.ts";
import { as, type Converter, type Converters, full, type Node } from "../node.ts";
import { flat, positions } from "./indexing.ts";
import { flatten } from "./shapes.ts";

const square = (x: Expr): Expr => op.multiply(x, x);

/** In float32, if it is of integers or of 16 bits. */
export function real(x: Expr): Expr {
  const { dtype } = typeOf(x);
  return isFloat(dtype) && !isHalf(dtype) ? x : as(x, "float32");
}

function reduction(reduce: (x: Expr, attrs: op.ReduceAttrs) => Expr): Converter {
  return (node) => {
    const keepDims = node.flag("keepdims", true);
    const over = (axes: readonly number[]): Expr => as(reduce(node.x, { axes, keepDims }), node.dtype);
    if (node.optionalList("axes", 1)?.length) return forAxes(node, 1, node.shape.length, over, { mayRepeat: keepDims });
    return over(node.flag("noop_with_empty_axes") ? [] : range(node.shape.length));
  };
}

function logSumExp(x: Expr, attrs: op.ReduceAttrs): Expr {
  const greatest = op.max(x, { ...attrs, keepDims: true });
  const shift = op.where(op.isinf(greatest), 0, greatest);
  const total = op.sum(op.exp(op.subtract(x, shift)), attrs);
  return op.add(op.log(total), op.reshape(shift, { shape: shapeOf(total) }));
}

function argBest(pick: typeof op.argmax): Converter {
  return (node) =>
    pick(node.x, { axis: node.axis(0), keepDims: node.flag("keepdims", true), last: node.flag("select_last_index") });
}

function running(scan: typeof op.cumsum): Converter {
  return (node) => {
    const attrs = { exclusive: node.flag("exclusive"), reverse: node.flag("reverse") };
    return forAxes(node, 1, node.shape.length, ([axis]) => scan(node.x, { ...attrs, axis }));
  };
}

/** Before opset 13, these took the axis and all after it as one. */
function alongRows(apply: (x: Expr, attrs: { axis: number }) => Expr): Converter {
  return (node) => {
    const axis = node.axis(node.opset < 13 ? 1 : -1);
    if (node.opset >= 13 || axis === node.shape.length - 1) return apply(node.x, { axis });
    return op.reshape(apply(flatten(node.x, axis), { axis: 1 }), { shape: node.shape });
  };
}

function hardmax(x: Expr, { axis }: { axis: number }): Expr {
  const { shape, dtype } = typeOf(x);
  return as(op.equal(op.argmax(x, { axis, keepDims: true }), positions(shape[axis], axis, shape.length)), dtype);
}

function momentsOf(x: Expr, axes: readonly number[]): { mean: Expr; centred: Expr; variance: Expr } {
  const mean = op.mean(x, { axes, keepDims: true });
  const centred = op.subtract(x, mean);
  return { mean, centred, variance: op.mean(square(centred), { axes, keepDims: true }) };
}

function standardized(x: Expr, axes: readonly number[], epsilon: number): Expr {
  const { centred, variance } = momentsOf(x, axes);
  return op.multiply(centred, op.rsqrt(op.add(variance, epsilon)));
}

/** Times input 1, plus input 2, each a vector along axis 1. */
function perChannel(x: Expr, node: Node): Expr {
  return op.add(op.multiply(x, alongAxis(node.input(1), x, 1)), alongAxis(node.input(2), x, 1));
}

const epsilonOf = (node: Node): number => node.number("epsilon", 1e-5);

function batchNorm(node: Node): Expr | Expr[] {
  const [x, ...vectors] = node.all.map((input) => as(input, node.dtype));
  if (node.opset < 9 && !node.flag("spatial", true) && shapeOf(vectors[0]).length > 1) {
    // Each element of a sample has statistics of its own.
    const flattened = op.batchNorm(flatten(x, 1), vectors.map(flat), { epsilon: epsilonOf(node) });
    return op.reshape(flattened, { shape: node.shape });
  }
  if (!node.flag("training_mode")) {
    ensure(node.outputCount === 1, "Weft has its training form only from opset 14 on");
    return op.batchNorm(x, vectors, { axis: Math.min(1, node.shape.length - 1), epsilon: epsilonOf(node) });
  }
  const { mean, variance } = momentsOf(x, range(node.shape.length).toSpliced(1, 1));
  const momentum = node.number("momentum", 0.9);
  const current = [mean, variance].map((moment) => op.reshape(moment, { shape: [-1] }));
  const running = current.map((moment, i) =>
    op.add(op.multiply(vectors[i + 2], momentum), op.multiply(moment, 1 - momentum))
  );
  return [op.batchNorm(x, vectors.slice(0, 2), current, { epsilon: epsilonOf(node) }), ...running];
}

export function layerNorm(node: Node): Expr[] {
  const axis = node.axis(-1);
  const shape = node.shape.slice(axis);
  const axes = range(node.shape.length).slice(axis);
  const scale = node.input(1);
  const shift = node.inputs[2] ?? constant(0, node.dtype);
  const { mean, variance } = momentsOf(real(node.x), axes);
  const y = [scale, shift].every((weights) => shapeOf(weights).length <= shape.length)
    ? op.layerNorm(node.x, [scale, shift].map((weights) => op.broadcastTo(weights, { shape })), {
      epsilon: epsilonOf(node),
    })
    : as(op.add(op.multiply(standardized(real(node.x), axes, epsilonOf(node)), real(scale)), real(shift)), node.dtype);
  return [y, as(mean, "float32"), as(op.rsqrt(op.add(variance, epsilonOf(node))), "float32")];
}

export function rmsNorm(node: Node): Expr {
  const shape = node.shape.slice(node.axis(-1));
  const scale = node.input(1);
  const { dtype } = typeOf(scale);
  const attrs = { epsilon: epsilonOf(node) };
  if (dtype === node.dtype && shapeOf(scale).length <= shape.length) {
    return op.rmsNorm(node.x, op.broadcastTo(scale, { shape }), attrs);
  }
  return op.multiply(as(op.rmsNorm(node.x, full(shape, 1, node.dtype), attrs), dtype), scale);
}

function groupNorm(node: Node): Expr {
  const groups = standardized(
    op.reshape(node.x, { shape: [node.shape[0], node.number("num_groups"), -1] }),
    [2],
    epsilonOf(node),
  );
  // Before opset 21, the weights were for each group.
  return node.opset < 21
    ? op.reshape(perChannel(groups, node), { shape: node.shape })
    : perChannel(op.reshape(groups, { shape: node.shape }), node);
}

function localResponse(node: Node): Expr {
  const size = node.number("size");
  const rank = node.shape.length;
  const onChannels = (value: number, others: number): number[] => Array(rank).fill(others).with(1, value);
  const window = {
    kernel: onChannels(size, 1),
    padding: onChannels((size - 1) >> 1, 0),
    paddingAfter: onChannels(size >> 1, 0),
  };
  const level = op.add(
    op.multiply(op.avgPool(square(node.x), { ...window, countPadding: true }), node.number("alpha", 1e-4)),
    node.number("bias", 1),
  );
  return op.divide(node.x, op.power(level, node.number("beta", 0.75)));
}

function dropout(node: Node): Expr[] {
  const [, ratio, mode] = node.inputs;
  const rate = ratio ? scalarOf(ratio) ?? 0 : node.number("ratio", 0.5);
  const outputs = [op.dropout(node.x, { rate }), full(node.shape, 1, node.opset < 10 ? node.dtype : "bool")];
  if (!mode || scalarOf(mode) === 0) return outputs;
  const drops = ratio ? op.logicalAnd(mode, op.notEqual(ratio, 0)) : mode;
  const fault = "Weft has no dropout in training mode. Export the model for inference";
  ensure(scalarOf(drops) !== 1, fault);
  return outputs.map((output) => ifThenElse(drops, failure(fault), output));
}

function negativeLogLikelihood(logs: Expr, node: Node): Expr {
  const given = as(node.input(1), "int64");
  const counts = node.has("ignore_index")
    ? op.notEqual(given, node.number("ignore_index"))
    : full(shapeOf(given), 1, "bool");
  const target = op.where(counts, given, 0);
  const weights = op.where(counts, node.inputs[2] ? op.take(node.inputs[2], target) : constant(1, node.dtype), 0);
  const picked = op.squeeze(op.takeAlongAxis(logs, op.expandDims(target, { axes: [1] }), { axis: 1 }), { axes: [1] });
  const losses = op.where(counts, op.negative(op.multiply(picked, weights)), 0);
  const kind = node.choice("reduction", ["mean", "sum", "none"]);
  if (kind === "none") return losses;
  return kind === "sum" ? op.sum(losses) : op.divide(op.sum(losses), op.sum(weights));
}

export const REDUCTIONS: Converters = {
  ReduceSum: reduction(op.sum),
  ReduceProd: reduction(op.prod),
  ReduceMax: reduction(op.max),
  ReduceMin: reduction(op.min),
  ReduceMean: reduction(op.mean),
  ReduceL1: reduction((x, attrs) => op.sum(op.abs(x), attrs)),
  ReduceL2: reduction((x, attrs) => op.sqrt(op.sum(square(real(x)), attrs))),
  ReduceSumSquare: reduction((x, attrs) => op.sum(square(x), attrs)),
  ReduceLogSum: reduction((x, attrs) => op.log(op.sum(real(x), attrs))),
  ReduceLogSumExp: reduction((x, attrs) => logSumExp(real(x), attrs)),
  ArgMax: argBest(op.argmax),
  ArgMin: argBest(op.argmin),
  CumSum: running(op.cumsum),
  CumProd: running(cumprod),
  Softmax: alongRows(op.softmax),
  LogSoftmax: alongRows(op.logSoftmax),
  Hardmax: alongRows(hardmax),

  BatchNormalization: batchNorm,
  LayerNormalization: layerNorm,
  GroupNormalization: groupNorm,
  LRN: localResponse,
  InstanceNormalization: (node) =>
    perChannel(standardized(node.x, range(node.shape.length - 2, 2), epsilonOf(node)), node),
  RMSNormalization: rmsNorm,
  MeanVarianceNormalization(node) {
    const { centred, variance } = momentsOf(node.x, node.numbers("axes", [0, 2, 3]));
    return op.divide(centred, op.add(op.sqrt(variance), 1e-9));
  },
  LpNormalization(node) {
    const along = { axes: [node.axis(-1)], keepDims: true };
    const norm = node.number("p", 2) === 1 ? op.sum(op.abs(node.x), along) : op.sqrt(op.sum(square(node.x), along));
    return op.where(op.equal(norm, 0), 0, op.divide(node.x, norm));
  },
  Dropout: dropout,
  NegativeLogLikelihoodLoss: (node) => negativeLogLikelihood(node.x, node),
  SoftmaxCrossEntropyLoss(node) {
    const logs = op.logSoftmax(node.x, { axis: 1 });
    return [negativeLogLikelihood(logs, node), logs];
  },
};
