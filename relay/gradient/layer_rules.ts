// The gradients of products, convolutions and pools.

import type { Expr } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import {
  avgPoolGradient,
  ensure,
  inverse,
  labelsOf,
  maxPoolGradient,
  range,
  shapeOf,
  transposedSpace,
} from "../ops/mod.ts";
import { dim } from "../shape/mod.ts";
import { defineGradient, fitted, reshaped } from "./rule.ts";

function swapped(x: Expr, a: number, b: number): Expr {
  const axes = range(shapeOf(x).length);
  return op.transpose(x, { axes: axes.with(a, axes.at(b)!).with(b, axes.at(a)!) });
}

/** With all axes but the last as one. */
export function asRows(x: Expr): Expr {
  return reshaped(x, [dim.product(shapeOf(x).slice(0, -1)), shapeOf(x).at(-1)!]);
}

defineGradient(op.dense, (g, [x, w]) => [op.matmul(g, w), op.matmul(op.transpose(asRows(g)), asRows(x))]);

defineGradient(op.matmul, (g, args) => {
  const [a, b] = args.map((x, i) => shapeOf(x).length > 1 ? x : op.expandDims(x, { axes: [i] }));
  const batch = shapeOf(g).slice(0, Math.max(shapeOf(a).length, shapeOf(b).length) - 2);
  const whole = reshaped(g, [...batch, shapeOf(a).at(-2)!, shapeOf(b).at(-1)!]);
  // One matrix for the whole batch gets one product, and not a sum of many.
  const [left, right] = shapeOf(b).length === 2 ? [asRows(a), asRows(whole)] : [a, whole];
  return [op.matmul(whole, swapped(b, -1, -2)), op.matmul(swapped(left, -1, -2), right)]
    .map((each, i) => reshaped(fitted(each, shapeOf([a, b][i])), shapeOf(args[i])));
});

const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

defineGradient(op.einsum, (g, args, { equation }) => {
  const labels = labelsOf(equation, args.map((x) => shapeOf(x).length));
  const distinct = [...new Set(labels.flat())];
  const lettersOf = (term: readonly string[]): string => term.map((label) => LETTERS[distinct.indexOf(label)]).join("");
  return args.map((_, i) => {
    ensure(new Set(labels[i]).size === labels[i].length, "it takes a diagonal");
    const others = labels.toSpliced(i, 1);
    const kept = labels[i].filter((label) => others.flat().includes(label));
    const sums = op.einsum([...args.toSpliced(i, 1), g], { equation: `${others.map(lettersOf)}->${lettersOf(kept)}` });
    return reshaped(sums, labels[i].map((label) => shapeOf(sums)[kept.indexOf(label)] ?? 1));
  });
});

type ChannelsFirst = Omit<op.ConvAttrs, "channelsLast">;

function cropped(value: Expr, like: Expr): Expr {
  return op.slice(value, { starts: shapeOf(like).map(() => 0), shape: shapeOf(like) });
}

/** The batch is what is summed over, and the result's gradient is the kernel. */
function convWeightsGradient(g: Expr, x: Expr, w: Expr, attrs: ChannelsFirst): Expr {
  const [batch, , ...space] = shapeOf(x);
  const [, inputs] = shapeOf(w);
  const byChannel = swapped(op.reshape(x, { shape: [batch, attrs.groups, inputs, ...space] }), 0, 2);
  const sums = op.conv(
    op.reshape(byChannel, { shape: [inputs, dim.mul(attrs.groups, batch), ...space] }),
    swapped(g, 0, 1),
    { ...attrs, strides: attrs.dilations, dilations: attrs.strides },
  );
  return cropped(swapped(sums, 0, 1), w);
}

function convGradients(g: Expr, x: Expr, w: Expr, { channelsLast: _, ...attrs }: op.ConvAttrs): Expr[] {
  const space = shapeOf(x).slice(2);
  const reached = transposedSpace(shapeOf(g), shapeOf(w), { ...attrs, outputPadding: space.map(() => 0) });
  const outputPadding = space.map((extent, axis) => dim.sub(extent, reached[axis]));
  return [op.convTranspose(g, w, { ...attrs, outputPadding }), convWeightsGradient(g, x, w, attrs)];
}

// It is the adjoint of a convolution, so the input and the result change places.
defineGradient(op.convTranspose, (g, [x, w], { outputPadding: _, ...attrs }) => [
  cropped(op.conv(g, w, attrs), x),
  convWeightsGradient(x, g, w, attrs),
]);

defineGradient(op.conv, (g, [x, w], attrs) => {
  if (!attrs.channelsLast) return convGradients(g, x, w, attrs);
  const space = range(shapeOf(x).length - 2, 2);
  const orders = [[0, ...space, 1], [...space, 1, 0]];
  const undone = (value: Expr, order: number[]): Expr => op.transpose(value, { axes: inverse(order) });
  return convGradients(undone(g, orders[0]), undone(x, orders[0]), undone(w, orders[1]), attrs)
    .map((each, i) => op.transpose(each, { axes: orders[i] }));
});

defineGradient(op.avgPool, (g, [x], pool) => [avgPoolGradient(g, { pool, shape: shapeOf(x) })]);
defineGradient(op.maxPool, (g, [x], pool) => [maxPoolGradient(g, op.argMaxPool(x, pool), { pool, shape: shapeOf(x) })]);
