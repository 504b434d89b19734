import { assertEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { te, tir } from "../../mod.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../support/tensors.ts";

type Element = (...at: number[]) => number;

function positions(shape: readonly number[]): number[][] {
  return shape.reduce<number[][]>(
    (all, extent) => all.flatMap((at) => Array.from({ length: extent }, (_, i) => [...at, i])),
    [[]],
  );
}

function total(shape: readonly number[], term: Element): number {
  return positions(shape).reduce((sum, at) => sum + term(...at), 0);
}

/** A placeholder, random data for it, and a way to read that data which gives 0 outside it. */
function operand<const Shape extends readonly number[]>(shape: Shape, seed: number) {
  const host = randomTensor(shape, "float64", seed);
  const at: Element = (...indices) =>
    indices.every((index, axis) => index >= 0 && index < shape[axis])
      ? host.data[indices.reduce((flat, index, axis) => flat * shape[axis] + index, 0)]
      : 0;
  return { tensor: te.placeholder(shape, { dtype: "float64" }), host, at };
}

function check(
  inputs: { tensor: te.Tensor; host: tir.HostTensor }[],
  output: te.Tensor,
  shape: number[],
  expected: Element,
) {
  const func = te.createPrimFunc([...inputs.map(({ tensor }) => tensor), output]);
  const wanted = tensorOf(positions(shape).map((at) => expected(...at)), shape, "float64");
  assertTensorsClose(tir.interpret(func, ...inputs.map(({ host }) => host)), wanted, 1e-12);
}

Deno.test("matmul matches plain loops, with broadcast batches", () => {
  const a = operand([3, 4], 1);
  const b = operand([4, 5], 2);
  const c = operand([2, 1, 3, 4], 3);
  const d = operand([6, 4, 5], 4);
  check([a, b], te.ops.matmul(a.tensor, b.tensor), [3, 5], (i, j) => total([4], (k) => a.at(i, k) * b.at(k, j)));
  check(
    [a, d],
    te.ops.matmul(a.tensor, d.tensor),
    [6, 3, 5],
    (q, i, j) => total([4], (k) => a.at(i, k) * d.at(q, k, j)),
  );
  check(
    [c, d],
    te.ops.matmul(c.tensor, d.tensor),
    [2, 6, 3, 5],
    (p, q, i, j) => total([4], (k) => c.at(p, 0, i, k) * d.at(q, k, j)),
  );
});

Deno.test("pad surrounds a tensor with a value", () => {
  const X = te.placeholder([1, 2], { dtype: "int8" });
  const func = te.createPrimFunc([X, te.ops.pad(X, [0, 2], [1, 0], { value: -1 })]);
  assertEquals(valuesOf(tir.interpret(func, tensorOf([5, 6], [1, 2], "int8"))[0]), [-1, -1, 5, 6, -1, -1, -1, -1]);
});

Deno.test("both convolutions match plain loops, in both layouts", () => {
  const integers = (min: number, max: number, length: number) =>
    fc.array(fc.integer({ min, max }), { minLength: length, maxLength: length });
  const layouts = fc.constantFrom<te.ops.Layout>("NCHW", "NHWC");
  fc.assert(
    fc.property(
      layouts,
      integers(1, 3, 2),
      integers(1, 2, 2),
      integers(0, 2, 4),
      integers(1, 3, 4),
      (layout, strides, dilation, padding, [kh, kw, groups, ci]) => {
        const planar = layout === "NCHW";
        const arrange = (n: number, c: number, h: number, w: number) =>
          planar ? [n, c, h, w] as const : [n, h, w, c] as const;
        const [rows, columns] = [[5, kh], [6, kw]].map(([extent, size], axis) =>
          Math.floor((extent + padding[axis] + padding[axis + 2] - (size - 1) * dilation[axis] - 1) / strides[axis]) + 1
        );
        const options = { layout, strides, dilation, padding };
        const channels = groups * ci;
        const x = operand(arrange(2, channels, 5, 6), 1);
        const window = (at: number[], channel: number, r: number, s: number): number => {
          const [h, w] = planar ? at.slice(2) : at.slice(1);
          return x.at(
            ...arrange(
              at[0],
              channel,
              h * strides[0] + r * dilation[0] - padding[0],
              w * strides[1] + s * dilation[1] - padding[1],
            ),
          );
        };

        const w = operand(planar ? [groups * 2, ci, kh, kw] : [kh, kw, ci, groups * 2], 2);
        check([x, w], te.ops.conv2d(x.tensor, w.tensor, { ...options, groups }), [
          ...arrange(2, groups * 2, rows, columns),
        ], (...at) => {
          const o = at[planar ? 1 : 3];
          return total(
            [ci, kh, kw],
            (c, r, s) => window(at, (o >> 1) * ci + c, r, s) * (planar ? w.at(o, c, r, s) : w.at(r, s, c, o)),
          );
        });
        const v = operand(planar ? [channels, kh, kw] : [kh, kw, channels], 3);
        check(
          [x, v],
          te.ops.depthwiseConv2d(x.tensor, v.tensor, options),
          [...arrange(2, channels, rows, columns)],
          (...at) => {
            const c = at[planar ? 1 : 3];
            return total([kh, kw], (r, s) => window(at, c, r, s) * (planar ? v.at(c, r, s) : v.at(r, s, c)));
          },
        );
      },
    ),
    { seed: 1, numRuns: 25 },
  );
});

Deno.test("padding is a stage of its own, only when there is some", () => {
  const X = te.placeholder([1, 2, 5, 5]);
  const W = te.placeholder([4, 2, 3, 3]);
  const scratch = (padding: number) => te.createPrimFunc([X, W, te.ops.conv2d(X, W, { padding })]).scratch;
  assertEquals([scratch(0), scratch(1).map(({ name }) => name)], [[], ["conv2d_pad"]]);
});

Deno.test("softmax matches plain loops along each axis, and does not overflow", () => {
  const x = operand([2, 3, 5], 1);
  for (const axis of [0, 1, -1]) {
    const sum = (at: number[]) => total([x.host.shape.at(axis)!], (k) => Math.exp(x.at(...at.with(axis, k))));
    check([x], te.ops.softmax(x.tensor, { axis }), [2, 3, 5], (...at) => Math.exp(x.at(...at)) / sum(at));
  }
  const X = te.placeholder([3]);
  const [y] = tir.interpret(te.createPrimFunc([X, te.ops.softmax(X)]), tensorOf([1e30, -Infinity, 1e30]));
  assertEquals(valuesOf(y), [0.5, 0, 0.5]);
});

Deno.test("layerNorm matches plain loops, and survives a large mean", () => {
  const x = operand([2, 3, 5], 1);
  const gamma = operand([3, 5], 2);
  const beta = operand([3, 5], 3);
  check(
    [x, gamma, beta],
    te.ops.layerNorm(x.tensor, gamma.tensor, beta.tensor, { epsilon: 0.1 }),
    [2, 3, 5],
    (n, i, j) => {
      const mean = total([3, 5], (r, c) => x.at(n, r, c)) / 15;
      const variance = total([3, 5], (r, c) => (x.at(n, r, c) - mean) ** 2) / 15;
      return (x.at(n, i, j) - mean) / Math.sqrt(variance + 0.1) * gamma.at(i, j) + beta.at(i, j);
    },
  );
  const X = te.placeholder([2]);
  const G = te.placeholder([2]);
  const B = te.placeholder([2]);
  const func = te.createPrimFunc([X, G, B, te.ops.layerNorm(X, G, B, { epsilon: 0 })]);
  assertEquals(valuesOf(tir.interpret(func, tensorOf([1e6 - 1, 1e6 + 1]), tensorOf([1, 1]), tensorOf([0, 0]))[0]), [
    -1,
    1,
  ]);
});

Deno.test("operators name the shapes and options that they refuse", () => {
  const of = <const Shape extends readonly te.Extent[]>(...shape: Shape) => te.placeholder(shape, { name: "T" });
  const X = of(1, 4, 5, 5);
  const W = of(6, 4, 3, 3);
  const cases: [() => unknown, string][] = [
    [() => te.ops.matmul(of(2, 3), of(4, 5)), `matmul of "T" [2, 3] and "T" [4, 5] needs the same inner extent`],
    [() => te.ops.matmul(of(2, te.sizeVar()), of(te.sizeVar(), 5)), "use one te.sizeVar for both"],
    [() => te.ops.matmul(of(2, 3, 3), of(4, 3, 3)), "same batch extent"],
    [() => te.ops.conv2d(X, of(6, 3, 3, 3)), "same number of input channels"],
    [() => te.ops.conv2d(X, W, { groups: 4 }), "divides its 6 output channels"],
    [() => te.ops.conv2d(X, W, { strides: 0 }), "The strides of conv2d must be 2 integers from 1"],
    [() => te.ops.conv2d(X, W, { dilation: 3 }), `does not fit in "T" [1, 4, 5, 5]`],
    [() => te.ops.depthwiseConv2d(X, of(3, 3, 4)), "same number of channels"],
    [() => te.ops.pad(X, [1, 1]), "must be 4 integers from 0"],
    [() => te.ops.softmax(X, { axis: 4 }), "along axis 4"],
    [() => te.ops.layerNorm(X, of(4), of(4)), "they are 5 and 4"],
  ];
  for (const [attempt, message] of cases) assertThrows(attempt, RangeError, message);
  assertThrows(() => te.ops.matmul(of(3), of(3, 3)), TypeError, "rank 2 or more");
  assertThrows(() => te.ops.conv2d(X, of(3, 3) as never), TypeError, "shape [O, I, H, W]");
  assertThrows(() => te.ops.conv2d(X, W, { layout: "nchw" as never }), TypeError, `must be "NCHW" or "NHWC"`);
  assertThrows(() => te.ops.conv2d(X, W, { stride: 2 } as never), TypeError, `no option "stride"`);
  assertThrows(() => te.ops.softmax(te.placeholder([2], { dtype: "int8" }) as never), TypeError, "needs a float dtype");
});
