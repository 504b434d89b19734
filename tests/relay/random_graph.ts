// Draws graphs from a seed: a few operators, each on tensors that are already there.

import { relay, te } from "../../mod.ts";
import { randomTensor, seededRandom } from "../support/tensors.ts";

const { op } = relay;

class Draw {
  constructor(seed) {
    this.random = seededRandom(seed);
    this.values = [];
  }
  int = (least, most) => least + Math.floor(this.random() * (most - least + 1));
  pick = (items) => items[this.int(0, items.length - 1)];
  flag = () => this.random() < 0.5;
  shuffled = (items) => items.map((item) => [this.random(), item]).sort(([a], [b]) => a - b).map(([, item]) => item);
  weights = (shape, range = [-0.6, 0.6]) => relay.constant(randomTensor(shape, "float32", this.int(1, 1e6), range));
  /** Another tensor of the same type, or else the same one. */
  like = (x) => this.pick(this.values.filter(({ type }) => relay.print(type) === relay.print(x.type)));
  /** An axis of a fixed extent. */
  axis = (shape) => this.pick(shape.flatMap((extent, axis) => typeof extent === "number" ? [axis] : []));
}

const isFixed = (shape) => shape.every((extent) => typeof extent === "number");
const isPicture = (shape) => shape.length > 2 && isFixed(shape.slice(1));

function conv(draw, x, shape) {
  if (!isPicture(shape)) return;
  const groups = draw.pick([1, 1, shape[1], shape[1] % 2 ? 1 : 2]);
  const taps = draw.pick([1, 1, 2, 3]);
  const dilations = draw.pick([1, 1, 2]);
  const padding = Math.min(...shape.slice(2)) > (taps - 1) * dilations && draw.flag() ? 0 : (taps * dilations) >> 1;
  const outputs = groups * (groups === 1 ? draw.pick([1, 3, 8, 13, 16]) : draw.int(1, 2));
  const w = draw.weights([outputs, shape[1] / groups, ...shape.slice(2).map(() => taps)]);
  return op.conv(x, w, { groups, padding, dilations, strides: draw.int(1, 2) });
}

/** Each gives a new tensor from `x`, or nothing if it does not apply. */
const STEPS = [
  (draw, x) => draw.pick([op.relu, op.tanh, op.sigmoid, op.negative, op.abs, op.hardSwish, op.gelu])(x),
  (draw, x) => draw.pick([op.add, op.subtract, op.maximum])(x, draw.like(x)),
  (draw, x) => op.multiply(x, op.tanh(draw.like(x))),
  (draw, x, shape) =>
    draw.pick([op.add, op.multiply])(
      x,
      draw.weights(
        shape.slice(draw.int(0, shape.length)).map((extent) => typeof extent === "number" && draw.flag() ? extent : 1),
      ),
    ),
  conv,
  conv,
  conv,
  (draw, x, shape) => {
    const taps = draw.int(2, 3);
    const attrs = { strides: draw.int(1, 2), padding: draw.int(0, taps - 2) };
    return isPicture(shape) &&
      op.convTranspose(x, draw.weights([shape[1], draw.int(1, 9), ...shape.slice(2).fill(taps)]), attrs);
  },
  (draw, x, shape) =>
    isPicture(shape) &&
    draw.pick([op.maxPool, op.avgPool])(x, {
      kernel: shape.slice(2).map(() => 3),
      padding: 1,
      strides: draw.int(1, 2),
    }),
  (draw, x, shape) =>
    isPicture(shape) &&
    op.batchNorm(x, ...[0, 1, 2].map(() => draw.weights([shape[1]])), draw.weights([shape[1]], [0.5, 2])),
  (draw, x, shape) => isFixed(shape.slice(-1)) && op.dense(x, draw.weights([draw.pick([1, 5, 8, 19]), shape.at(-1)])),
  (draw, x, shape) =>
    isFixed(shape.slice(-1)) &&
    op.concat([2, 3, 4].map((width) => op.dense(x, draw.weights([width, shape.at(-1)]))), { axis: -1 }),
  (draw, x, shape) =>
    shape.length > 1 &&
    op.tanh(
      op.matmul(
        x,
        op.transpose(draw.like(x), { axes: [...shape.keys()].toSpliced(-2, 2, shape.length - 1, shape.length - 2) }),
      ),
    ),
  (draw, x, shape) => op.transpose(x, { axes: draw.shuffled([...shape.keys()]) }),
  (draw, x, shape) =>
    shape.length > 2 && op.reshape(x, { shape: shape.toSpliced(draw.int(0, shape.length - 2), 2, -1) }),
  (draw, x, shape) => shape.length < 4 && op.expandDims(x, { axes: [draw.int(0, shape.length)] }),
  (draw, x, shape) =>
    draw.pick([op.mean, op.max, op.min])(x, {
      axes: [draw.int(0, shape.length - 1)],
      keepDims: shape.length < 3 || draw.flag(),
    }),
  (draw, x, shape) => op.softmax(x, { axis: draw.int(0, shape.length - 1) }),
  (draw, x, shape) =>
    isFixed(shape.slice(-1)) &&
    op.layerNorm(x, draw.weights(shape.slice(-1)), draw.weights(shape.slice(-1)), { epsilon: 0.1 }),
  (draw, x, shape) => op.concat([x, draw.like(x)], { axis: draw.int(0, shape.length - 1) }),
  (draw, x, shape) => {
    const axis = draw.axis(shape);
    return shape[axis] > 1 && relay.item(op.split(x, { axis, lengths: [1, shape[axis] - 1] }), draw.int(0, 1));
  },
  (draw, x, shape) => {
    const axis = draw.axis(shape);
    return axis !== undefined && op.take(x, relay.constant([0, -1, draw.int(0, shape[axis] - 1)], "int32"), { axis });
  },
  (draw, x, shape) =>
    op.pad(x, {
      before: shape.map(() => draw.int(0, 1)),
      after: shape.map(() => draw.int(0, 1)),
      mode: draw.pick(["constant", "edge"]),
    }),
];

const MAX_ELEMENTS = 6000;

/** Half of them have a free batch size. */
export function randomGraph(seed: number) {
  const draw = new Draw(seed);
  const shape = [draw.int(1, 2), draw.pick([1, 3, 4, 8, 12]), draw.int(1, 9), draw.int(1, 13)];
  const x = relay.variable("x", draw.flag() ? shape : shape.with(0, te.sizeVar("n")));
  draw.values.push(x);
  for (const count = draw.int(3, 10); draw.values.length <= count;) {
    const source = draw.random() < 0.7 ? draw.values.at(-1) : draw.pick(draw.values);
    const value = draw.pick(STEPS)(draw, source, source.type.shape);
    const size = value &&
      value.type.shape.reduce((total, extent) => total * (typeof extent === "number" ? extent : 4), 1);
    if (value && size <= MAX_ELEMENTS) draw.values.push(value);
  }
  const root = relay.func([x], relay.tuple([draw.values.at(-1), draw.pick(draw.values)]));
  return { root, input: randomTensor(shape, "float32", seed) };
}
