import { assertEquals, assertThrows } from "@std/assert";
import { relay, te } from "../../../mod.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";
import { assertGradients } from "./finite_differences.ts";

const { op } = relay;
const within = (low, high, shape = [7]) => ({ shape, range: [low, high] });
const indices = (shape, low, high) => randomTensor(shape, "int32", 7, [low, high]);
const using = (operator, attrs) => (...args) => operator(...args, attrs);

// deno-fmt-ignore
const SMOOTH = ["exp", "expm1", "sin", "cos", "atan", "sinh", "cosh", "tanh", "asinh", "erf", "sigmoid", "softplus", "abs",
  "negative", "relu", "leakyRelu", "hardSwish", "hardSigmoid", "gelu", "floor", "round", "sign"];

const ELEMENTWISE = [
  ...SMOOTH.map((name) => [name, op[name], [within(-5, 5, [23])]]),
  ...["log", "log1p", "sqrt", "rsqrt", "reciprocal", "acosh"].map((name) => [name, op[name], [within(1.5, 4)]]),
  ...["tan", "asin", "acos", "atanh"].map((name) => [name, op[name], [within(-0.8, 0.8)]]),
  ...["add", "subtract", "multiply", "divide", "power", "maximum", "minimum", "mod", "fmod", "atan2"].map((name) => [
    `${name}, with both sides stretched`,
    op[name],
    [within(0.5, 3, [2, 1, 3]), within(0.5, 3, [4, 1])],
  ]),
  ["gelu by tanh", using(op.gelu, { approximate: true }), [within(-3, 3)]],
  ["clip", using(op.clip, { min: -0.3, max: 0.4 }), [[15]]],
  ["where", (a, b) => op.where(op.less(a, b), op.exp(a), b), [[3, 4], [4]]],
];

const STRUCTURED = [
  ...["sum", "mean", "max", "min", "prod"].map((name) => [name, using(op[name], { axes: [0, 2] }), [[2, 3, 4]]]),
  ["a mean of all that keeps its axes", using(op.mean, { keepDims: true }), [[2, 3]]],
  ["a product with zeros", using(op.prod, { axes: [1] }), [tensorOf([2, 0, 3, 0, 0, 5, 1, 2, 3], [3, 3])]],
  ["cumsum", using(op.cumsum, { axis: 0, exclusive: true }), [[4, 2]]],
  ["softmax", using(op.softmax, { axis: 0 }), [[4, 3]]],
  ["attention, with rows that see no key", using(op.attention, { causal: true, softcap: 2 }), [
    [1, 2, 3, 2],
    [1, 1, 2, 2],
    [1, 1, 2, 3],
    [3, 2],
  ]],
  ["logSoftmax", op.logSoftmax, [[2, 5]]],
  ["rmsNorm", op.rmsNorm, [[2, 3, 4], [3, 4]]],
  ["layerNorm", op.layerNorm, [[2, 3, 4], [3, 4], [3, 4]]],
  ["batchNorm", op.batchNorm, [[2, 3, 4], [3], [3], [3], within(0.5, 2, [3])]],
  ["biasAdd", op.biasAdd, [[2, 3, 2], [3]]],
  ["crossEntropy", op.crossEntropy, [[2, 3, 5], indices([2, 3], 0, 5)]],
  ["meanSquaredError", op.meanSquaredError, [[2, 3], [2, 3]]],
  ["dense", op.dense, [[2, 3, 4], [5, 4]]],
  ["dense of a vector", op.dense, [[4], [5, 4]]],
  ["matmul by one matrix", op.matmul, [[2, 3, 4], [4, 5]]],
  ["matmul of batches", op.matmul, [[2, 1, 3, 4], [3, 4, 2]]],
  ["matmul of a vector by a batch", op.matmul, [[4], [2, 4, 3]]],
  ["matmul of two vectors", op.matmul, [[4], [4]]],
  ["einsum", using(op.einsum, { equation: "...ij,jkl,k->...i" }), [[2, 3, 4], [4, 2, 3], [2]]],
  ["conv", using(op.conv, { padding: 1 }), [[2, 2, 4, 5], [3, 2, 3, 3]]],
  [
    "conv in groups, with all of a window's attributes",
    using(op.conv, { groups: 2, strides: [2, 3], dilations: [2, 1], padding: [1, 0], paddingAfter: [0, 2] }),
    [[2, 4, 7, 6], [6, 2, 2, 3]],
  ],
  ["conv by depth, with channels last", using(op.conv, { groups: 3, strides: 2, channelsLast: true }), [[1, 8, 3], [
    3,
    1,
    3,
  ]]],
  ["convTranspose", using(op.convTranspose, { strides: 2, padding: 1 }), [[1, 2, 3, 3], [2, 3, 3, 3]]],
  ["grouped convTranspose", using(op.convTranspose, { strides: 2, dilations: 3, outputPadding: 2, groups: 2 }), [[
    2,
    4,
    3,
  ], [4, 3, 2]]],
  ["maxPool", using(op.maxPool, { kernel: [3, 2], strides: 2, padding: 1, ceil: true }), [[1, 2, 6, 5]]],
  ["avgPool", using(op.avgPool, { kernel: [3, 2], strides: [2, 1], padding: 1, ceil: true }), [[1, 2, 6, 5]]],
  ["avgPool that counts padding", using(op.avgPool, { kernel: [2], dilations: 2, padding: 1, countPadding: true }), [[
    1,
    2,
    6,
  ]]],
  ["transpose", using(op.transpose, { axes: [2, 0, 1] }), [[2, 3, 4]]],
  [
    "reshape, squeeze and expandDims",
    (x) => op.squeeze(op.expandDims(op.reshape(x, { shape: [3, -1] }), { axes: [1] })),
    [[2, 3]],
  ],
  ["broadcastTo", using(op.broadcastTo, { shape: [2, 3, 4] }), [[3, 1]]],
  ["concat", using(op.concat, { axis: 1 }), [[2, 1], [2, 3], [2, 2]]],
  ["split, with a part unused", (x) => relay.item(op.split(x, { lengths: [1, 3, 1] }), 1), [[5, 2]]],
  ["slice", using(op.slice, { starts: [1, 0], shape: [2, 3], steps: [1, 2] }), [[4, 6]]],
  ["slice backwards", using(op.slice, { starts: [3, 1], shape: [2, 2], steps: [-2, 1] }), [[4, 3]]],
  ["pad", using(op.pad, { before: [1, 2], after: [0, 1], spacing: [2, 1], value: 3 }), [[2, 3]]],
  ["pad by reflection", using(op.pad, { before: 2, after: 1, mode: "reflect" }), [[3, 4]]],
  ["tile", using(op.tile, { repeats: [2, 3] }), [[2, 2]]],
  ["take, with repeated and negative indices", using(op.take, { axis: 1 }), [[2, 3, 2], indices([2, 4], -3, 3)]],
  ["takeAlongAxis", using(op.takeAlongAxis, { axis: 1 }), [[2, 3], indices([2, 5], 0, 3)]],
  ["gatherNd", op.gatherNd, [[3, 3, 2], indices([7, 2], 0, 3)]],
  ["embedding", op.embedding, [[4, 3], indices([2, 5], 0, 4)]],
  ["segmentSum", using(op.segmentSum, { segments: 4, mean: true }), [[6, 2], indices([6], 0, 3)]],
  ["topk", (x) => relay.item(op.topk(x, { k: 2 }), 0), [[3, 5]]],
  ["resize", using(op.resize, { axis: 0, length: 7, mode: "linear" }), [[3, 2]]],
  ["a value that is used three times", (x) => op.multiply(op.add(x, op.exp(x)), x), [[3]]],
  ["a parameter that is not used", (x, _) => op.sin(x), [[3], [2]]],
  ["a let and a call", (x) => {
    const y = relay.variable("y", x.type);
    return relay.letIn(relay.func([y], op.multiply(y, op.sin(x))), (f) => relay.apply(f, [relay.apply(f, [x])]));
  }, [[3]]],
  ...[-9, 9].map((limit) => [
    `an if whose condition is ${limit < 0}`,
    (x, y) => op.exp(relay.ifThenElse(op.greater(op.sum(x), limit), op.multiply(op.sin(x), y), op.cos(x))),
    [[3], [3]],
  ]),
  [
    "the gradient of a gradient",
    (x, w) => relay.item(relay.gradient(relay.func([x, w], op.tanh(op.dense(x, w)))).get("main").body, 1),
    [[2, 3], [4, 3]],
  ],
];

for (const [name, define, inputs] of ELEMENTWISE) {
  Deno.test(`the gradient of ${name} matches finite differences`, () => assertGradients(define, inputs));
}
for (const [name, define, inputs] of STRUCTURED) {
  Deno.test(`the gradient of ${name} matches finite differences, and builds`, () =>
    assertGradients(define, inputs, [{}]));
}

testRequiring(
  await webGpuAdapter(),
  "a small convolutional network's gradients are right on WebGPU",
  () =>
    assertGradients(
      (x, w, v, labels) => {
        const features = op.maxPool(op.relu(op.conv(x, w, { padding: 1 })), { kernel: [2, 2], strides: 2 });
        return op.crossEntropy(op.dense(op.mean(features, { axes: [2, 3] }), v), labels);
      },
      [[2, 2, 4, 4], [3, 2, 3, 3], [4, 3], indices([2], 0, 4)],
      [{ target: "webgpu" }],
    ),
);

Deno.test("gradients keep a free batch free", async () => {
  const x = relay.variable("x", [te.sizeVar("n"), 2]);
  const w = relay.variable("w", [1, 2]);
  const module = relay.gradient(relay.func([x, w], op.mean(op.dense(x, w))), { wrt: ["w"] });
  const [, gradient] = await runBuilt(module, [tensorOf([1, 2, 3, 4, 5, 9], [3, 2]), tensorOf([1, 1], [1, 2])], {
    executor: "vm",
  });
  assertEquals(valuesOf(gradient).map(Math.round), [3, 5]);
});

Deno.test("a branch that is not taken is not run for its gradient either", async () => {
  const x = relay.variable("x", [2]);
  const i = relay.variable("i", [], "int32");
  const guarded = relay.ifThenElse(op.less(i, 2), op.exp(op.take(x, i)), op.sum(x));
  const outputs = await runBuilt(relay.gradient(relay.func([x, i], guarded)), [
    tensorOf([1, 2]),
    tensorOf([5], [], "int32"),
  ]);
  assertEquals(outputs.map(valuesOf), [[3], [1, 1]]);
});

Deno.test("what has no gradient is refused by name, and a rule can be given", () => {
  const x = relay.variable("x", [2, 2]);
  const n = relay.variable("n", [], "int32");
  const of = (body, options) => () => relay.gradient(relay.func([x, n], body), options);
  assertThrows(of(relay.named("volume", () => op.det(x))), TypeError, 'det at node "volume": it has no rule');
  assertThrows(of(op.sum(x), { wrt: ["n"] }), TypeError, 'The parameter "n" is int32[]');
  assertThrows(of(op.sum(x), { wrt: ["y"] }), RangeError, 'no parameter "y"');
  assertThrows(of(op.argmax(x)), TypeError, 'The output "output" is int64[2]');
  assertThrows(of(relay.refRead(relay.refCreate(x))), TypeError, "Loops, references and data types have no gradient");

  const twice = relay.defineOperator({
    name: "test.twice",
    pattern: "elementwise",
    arity: 1,
    relation: ([a]) => a,
    compute: ([a], _, result) => result.each((at) => a(...at).mul(2)),
  });
  relay.defineGradient(twice, (g) => [twice(g)]);
  return assertGradients((a) => op.sin(twice(a)), [[3]]);
});
