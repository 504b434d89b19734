// Inputs at the edges of operators' ranges, and files that are written in unusual ways.

import { assertEquals, assertThrows } from "@std/assert";
import { relay } from "../../../mod.ts";
import { Random } from "../../../support/random.ts";
import { float, node, onnxFile } from "../../support/onnx_file.ts";
import { openJudge } from "../../support/onnxruntime.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";

const half = (values, shape = [values.length]) => tensorOf(values, shape, "float16");
const int64s = (...values) => tensorOf(values, [values.length], "int64");
const fileFor = (x, nodes, weights = {}, fields = {}) => onnxFile({ inputs: { x }, nodes, weights, ...fields });

async function run(x, nodes, weights = {}, fields = {}) {
  return (await runBuilt(relay.fromOnnx(fileFor(x, nodes, weights, fields)), [x]))[0];
}

Deno.test("a float16 operator works in float32", async () => {
  const cases = [
    [half([300, 400]), node("LpNormalization", "x", "y"), {}, [0.6, 0.8]],
    [half([300, 400], [1, 1, 2]), node("GlobalLpPool", "x", "y"), {}, [500]],
    [half([300, 400], [1, 1, 2]), node("LpPool", "x", "y", { kernel_shape: [2] }), {}, [500]],
    [half([60000, 60000], [1, 1, 2]), node("AveragePool", "x", "y", { kernel_shape: [2] }), {}, [60000]],
    [half([600, -600]), node("MeanVarianceNormalization", "x", "y", { axes: [0] }), {}, [1, -1]],
    [half([400], [1, 1, 1, 1]), node("LRN", "x", "y", { size: 1, beta: 0.5 }), {}, [400 / Math.sqrt(17)]],
    [half([60000]), node("Mean", "x,x", "y"), {}, [60000]],
    [half([400], [1, 1]), node("Gemm", "x,w", "y", { alpha: 0.001 }), { w: half([400], [1, 1]) }, [160]],
    [
      half([1001], [1, 1]),
      node("BatchNormalization", "x,scale,zero,mean,one", "y"),
      { scale: half([100]), zero: half([0]), mean: half([1000]), one: half([1]) },
      [100],
    ],
  ];
  for (const [x, operator, weights, expected] of cases) {
    const y = await run(x, [operator], weights);
    assertTensorsClose(y, half(expected, y.shape), 1e-3, operator.opType);
  }
});

Deno.test("a scale is not folded into float16 weights, which it could overflow", async () => {
  const weights = { w: half([1000], [1, 1]), scale: half([1000]) };
  const y = await run(half([2 ** -10], [1, 1]), [node("MatMul", "x,w", "p"), node("Mul", "p,scale", "y")], weights);
  assertEquals(valuesOf(y), [976.5]);
});

Deno.test("an RMS norm is one operator in each of its spellings, and does not overflow float16", async () => {
  const endings = [
    [node("Div", "x,root", "normal")],
    [node("Reciprocal", "root", "factor"), node("Mul", "factor,x", "normal")],
    [node("Div", "one,root", "factor"), node("Mul", "x,factor", "normal")],
  ];
  for (const [i, ending] of endings.entries()) {
    const dtype = i === 2 ? "float32" : "float16";
    const [one, two, epsilon] = [1, 2, 1e-5].map((value) => tensorOf([value], [], dtype));
    const nodes = [
      node("Pow", "x,two", "squares"),
      node("ReduceMean", "squares", "mean", { axes: [-1] }),
      node("Add", "mean,epsilon", "power"),
      node("Sqrt", "power", "root"),
      ...ending,
      node("Mul", "gamma,normal", "y"),
    ];
    const weights = { one, two, epsilon, gamma: tensorOf([1, 3], [2], dtype) };
    const module = relay.fromOnnx(fileFor({ shape: ["n", 2], dtype }, nodes, weights));
    const printed = relay.print(relay.optimize(module).get("main"));
    assertEquals(printed.match(/\b(rmsNorm|multiply|mean)\(/g), ["rmsNorm("]);
    const found = await runBuilt(module, [tensorOf([600, -600], [1, 2], dtype)]);
    assertTensorsClose(found, [tensorOf([1, -3], [1, 2], dtype)], 1e-6);
  }
});

Deno.test("a bias that is there to round a product is not regrouped", async () => {
  const weights = { w: tensorOf([1.3], [1, 1]), up: tensorOf([12582912]), down: tensorOf([-12582912]) };
  const start = [node("MatMul", "x,w", "p"), node("Add", "p,up", "high")];
  const x = tensorOf([1], [1, 1]);
  assertEquals(valuesOf(await run(x, [...start, node("Add", "high,down", "y")], weights)), [1]);
  const scaled = [...start, node("Mul", "high,scale", "times"), node("Add", "times,down", "y")];
  const others = { scale: tensorOf([0.75]), down: tensorOf([-9437184]), w: tensorOf([0.6], [1, 1]) };
  assertEquals(Math.round(valuesOf(await run(x, scaled, { ...weights, ...others }))[0]), 1);
});

Deno.test("Resize aligns corners with the result's own length", async () => {
  const resize = node("Resize", "x,,scales", "y", { mode: "linear", coordinate_transformation_mode: "align_corners" });
  assertEquals(valuesOf(await run(tensorOf([0, 1, 2, 3, 4, 5, 6]), [resize], { scales: tensorOf([0.5]) })), [0, 3, 6]);
});

Deno.test("a nearest Resize picks its elements by integers", async () => {
  const attributes = { coordinate_transformation_mode: "asymmetric", nearest_mode: "floor" };
  const count = (length) => tensorOf(Array.from({ length }, (_, i) => i));
  const file = (inputs, weights) => fileFor({ shape: ["n"] }, [node("Resize", inputs, "y", attributes)], weights);
  // The products pass 2³¹, and float32 misses some of the quotients.
  const [long] = await runBuilt(relay.fromOnnx(file("x,,,sizes", { sizes: int64s(112000) })), [count(308700)]);
  assertEquals(long.data.findIndex((value, i) => value !== Math.floor(i * 308700 / 112000)), -1);
  const [short] = await runBuilt(relay.fromOnnx(file("x,,scales", { scales: tensorOf([0.6]) })), [count(10)]);
  assertEquals(valuesOf(short), [0, 1, 3, 5, 6, 8]);
});

Deno.test("Resize with antialias is onnxruntime's", async () => {
  const x = randomTensor([1, 1, 23, 5]);
  for (const [mode, exclude_outside] of [["linear", 0], ["cubic", 1]]) {
    const resize = node("Resize", "x,,,sizes", "y", { mode, exclude_outside, antialias: 1 });
    const file = fileFor({ shape: [1, 1, "h", "w"] }, [resize], { sizes: int64s(1, 1, 4, 8) }, { opset: 18 });
    await using judge = await openJudge(file);
    assertTensorsClose(await runBuilt(relay.fromOnnx(file), [x]), [(await judge.run({ x })).y], 1e-5, mode);
  }
});

Deno.test("integers keep their exact values in Pad, ReduceMean and BitShift", async () => {
  const greatest = 2n ** 63n - 1n;
  const padded = await run(int64s(5), [node("Pad", "x,pads,value", "y")], {
    pads: int64s(1, 0),
    value: int64s(greatest),
  });
  assertEquals(valuesOf(padded), [greatest, 5n]);
  const mean = [node("ReduceMean", "x", "y")];
  assertEquals(valuesOf(await run(tensorOf([2e9, 2e9, 2e9], [3], "int32"), mean)), [2e9]);
  const weights = { by: tensorOf([7, 8, 200], [3], "uint8") };
  for (const [direction, expected] of [["LEFT", [128, 0, 0]], ["RIGHT", [1, 0, 0]]]) {
    const shifted = await run(tensorOf([255], [1], "uint8"), [node("BitShift", "x,by", "y", { direction })], weights);
    assertEquals(valuesOf(shifted), expected);
  }
});

Deno.test("a string attribute that is none of its values is an error", () => {
  const x = { shape: [1, 4, 2, 2] };
  const operators = [
    node("MaxPool", "x", "y", { kernel_shape: [1, 1], auto_pad: "same_upper" }),
    node("DepthToSpace", "x", "y", { blocksize: 2, mode: "crd" }),
    node("Gelu", "x", "y", { approximate: "Tanh" }),
    node("BitShift", "x,x", "y", { direction: "left" }),
  ];
  for (const each of operators) assertThrows(() => relay.fromOnnx(fileFor(x, [each])), TypeError, "must be one of");
});

Deno.test("a Split's blank outputs take their shares", async () => {
  for (const [opset, attributes] of [[18, { num_outputs: 3 }], [13, {}]]) {
    const y = await run(tensorOf([1, 2, 3, 4, 5, 6]), [node("Split", "x", "first,y,", attributes)], {}, { opset });
    assertEquals(valuesOf(y), [3, 4]);
  }
});

Deno.test("BatchNormalization that is not spatial has statistics for each element", async () => {
  const weights = { a: tensorOf([1, 2, 3, 4], [2, 2]), one: tensorOf([1, 1, 1, 1], [2, 2]) };
  const norm = node("BatchNormalization", "x,a,one,a,one", "y", { spatial: 0, epsilon: float(0) });
  assertEquals(valuesOf(await run(tensorOf([5, 5, 5, 5], [1, 2, 2]), [norm], weights, { opset: 7 })), [5, 7, 7, 5]);
});

Deno.test("fields that come twice are merged, and the highest default opset holds", async () => {
  const x = tensorOf([0, 0, 0, 0], [1, 2, 2]);
  const first = onnxFile({ opset: 11, inputs: { x }, nodes: [node("Softmax", "x", "p")], outputs: [] });
  const second = onnxFile({ opset: 13, nodes: [node("Neg", "p", "y")] });
  const [y] = await runBuilt(relay.fromOnnx(Uint8Array.of(...first, ...second)), [x]);
  assertEquals(valuesOf(y), [-0.5, -0.5, -0.5, -0.5]);
});

Deno.test("TopK is the start of a stable sort, for any k", async () => {
  const random = new Random(5);
  for (const largest of [1, 0]) {
    const inputs = { x: { shape: ["n"] }, k: int64s(0) };
    const file = onnxFile({ inputs, nodes: [node("TopK", "x,k", "values,y", { largest })] });
    using vm = await relay.loadVm(relay.compileExecutable(relay.fromOnnx(file)));
    for (const [length, k] of [[1, 1], [5, 0], [2, 2], [9, 9], [40, 3], [300, 50], [64, 63]]) {
      // 20 stands for NaN, which is the greatest.
      const keys = Array.from({ length }, () => Math.floor(random.next() * 21));
      const order = [...keys.keys()].sort((a, b) => largest ? keys[b] - keys[a] : keys[a] - keys[b]);
      const { y } = await vm.run({ x: tensorOf(keys.map((key) => key === 20 ? NaN : key)), k: int64s(k) });
      assertEquals(valuesOf(y).map(Number), order.slice(0, k));
    }
  }
});
