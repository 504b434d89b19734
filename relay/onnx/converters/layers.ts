// Convolutions, pools and matrix products.

import { type Window, windowSpan } from "../../../te/mod.ts";
import type { Expr } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf, transposedSpace } from "../../ops/mod.ts";
import { type Dim, dim, type Shape } from "../../shape/mod.ts";
import type { Converters, Node } from "../node.ts";

function autoPad(node: Node): string {
  return node.choice("auto_pad", ["NOTSET", "SAME_UPPER", "SAME_LOWER", "VALID", ""]);
}

/** Shares out each axis's total padding. The odd one goes after, with "SAME_UPPER", and otherwise before. */
function halves(node: Node, totals: Shape): Pick<Window, "padding" | "paddingAfter"> {
  const smaller = totals.map((total) => dim.floorDiv(total, 2));
  const larger = totals.map((total, i) => dim.sub(total, smaller[i]));
  return autoPad(node) === "SAME_UPPER"
    ? { padding: smaller, paddingAfter: larger }
    : { padding: larger, paddingAfter: smaller };
}

function isSame(node: Node): boolean {
  return autoPad(node).startsWith("SAME");
}

function listedWindow(node: Node, rank: number): Window {
  const none = Array(2 * rank).fill(0);
  const pads = autoPad(node) === "VALID" ? none : node.numbers("pads", none);
  const [strides, dilations] = ["strides", "dilations"].map((name) => node.numbers(name, Array(rank).fill(1)));
  ensure(
    pads.length === 2 * rank && strides.length === rank && dilations.length === rank,
    "its pads, strides and dilations do not fit its rank",
  );
  return { strides, dilations, padding: pads.slice(0, rank), paddingAfter: pads.slice(rank) };
}

export function windowOf(node: Node, kernel: Shape): Window {
  const window = listedWindow(node, kernel.length);
  if (!isSame(node)) return window;
  const totals = kernel.map((taps, i): Dim => {
    const extent = node.shape[i + 2];
    const stride = window.strides[i];
    const lastStart = dim.mul(dim.sub(dim.ceilDiv(extent, stride), 1), stride);
    return dim.max(dim.sub(dim.add(lastStart, dim.toDim(windowSpan(taps, window.dilations[i]))), extent), 0);
  });
  return { ...window, ...halves(node, totals) };
}

export function convolve(node: Node, x: Expr, w: Expr): Expr {
  return op.conv(x, w, { ...windowOf(node, shapeOf(w).slice(2)), groups: node.number("group", 1) });
}

export function withBias(y: Expr, bias: Expr | undefined): Expr {
  return bias ? op.biasAdd(y, bias) : y;
}

function convTranspose(node: Node): Expr {
  const w = node.input(1);
  const rank = node.shape.length - 2;
  const listed = {
    ...listedWindow(node, rank),
    outputPadding: node.numbers("output_padding", Array(rank).fill(0)),
    groups: node.number("group", 1),
  };
  if (!node.has("output_shape") && !isSame(node)) return withBias(op.convTranspose(node.x, w, listed), node.inputs[2]);
  const none = Array(rank).fill(0);
  const wanted = node.has("output_shape")
    ? node.numbers("output_shape").slice(-rank)
    : listed.strides.map((stride, i) => dim.mul(node.shape[i + 2], stride));
  const excess = transposedSpace(node.shape, shapeOf(w), { ...listed, padding: none, paddingAfter: none }).map((
    extent,
    i,
  ) => dim.sub(extent, wanted[i]));
  const outputPadding = excess.map((each, i) => dim.sub(listed.outputPadding[i], dim.min(each, 0)));
  return withBias(
    op.convTranspose(node.x, w, { ...listed, ...halves(node, excess.map((each) => dim.max(each, 0))), outputPadding }),
    node.inputs[2],
  );
}

function poolOf(node: Node): op.PoolAttrs {
  const kernel = node.numbers("kernel_shape");
  const window = windowOf(node, kernel);
  const fits = (taps: number, i: number): boolean => {
    const padded = [dim.max(node.shape[i + 2], 1), window.padding[i], window.paddingAfter[i]].reduce(dim.add);
    return dim.isAtMost((taps - 1) * window.dilations[i] + 1, padded);
  };
  return {
    ...window,
    kernel,
    partial: !isSame(node) && !kernel.every(fits),
    ceil: node.flag("ceil_mode") && !isSame(node),
  };
}

function overSpace({ shape }: Node): op.ReduceAttrs {
  return { axes: range(shape.length - 2, 2), keepDims: true };
}

function lpNorm(node: Node, total: (powers: Expr) => Expr): Expr {
  const p = node.number("p", 2);
  return op.power(total(op.power(op.abs(node.x), p)), 1 / p);
}

function gemm(node: Node): Expr {
  const times = (x: Expr, factor: number): Expr => factor === 1 ? x : op.multiply(x, factor);
  const a = node.flag("transA") ? op.transpose(node.x) : node.x;
  const product = times((node.flag("transB") ? op.dense : op.matmul)(a, node.input(1)), node.number("alpha", 1));
  return node.inputs[2] && node.number("beta", 1) !== 0
    ? op.add(product, times(node.inputs[2], node.number("beta", 1)))
    : product;
}

export const LAYERS: Converters = {
  Conv: (node) => withBias(convolve(node, node.x, node.input(1)), node.inputs[2]),
  ConvTranspose: convTranspose,
  Gemm: gemm,
  MatMul: (node) => op.matmul(node.all),
  Einsum: (node) => op.einsum(node.all, { equation: node.string("equation") }),
  Det: (node) => op.det(node.x),
  MaxPool(node) {
    const order = node.flag("storage_order") ? [0, 1, ...range(node.shape.length - 2, 2).reverse()] : null;
    return [
      op.maxPool(node.x, poolOf(node)),
      ...node.outputCount > 1 ? [op.argMaxPool(node.x, { ...poolOf(node), order })] : [],
    ];
  },
  AveragePool: (node) => op.avgPool(node.x, { ...poolOf(node), countPadding: node.flag("count_include_pad") }),
  LpPool(node) {
    const pool = poolOf(node);
    // With all of each window counted, the mean times the window's size is its sum.
    const paddingAfter = pool.paddingAfter.map((width, i) => pool.ceil ? dim.add(width, pool.strides[i] - 1) : width);
    const total = (powers: Expr): Expr => {
      const means = op.avgPool(powers, { ...pool, paddingAfter, ceil: false, countPadding: true });
      const kept = op.slice(means, { starts: node.shape.map(() => 0), shape: shapeOf(op.maxPool(powers, pool)) });
      return op.multiply(kept, pool.kernel.reduce((a, b) => a * b));
    };
    return lpNorm(node, total);
  },
  GlobalAveragePool: (node) => op.mean(node.x, overSpace(node)),
  GlobalMaxPool: (node) => op.max(node.x, overSpace(node)),
  GlobalLpPool: (node) => lpNorm(node, (powers) => op.sum(powers, overSpace(node))),
};
