import { assertEquals } from "@std/assert";
import { relay } from "../../../mod.ts";
import { graph, node, onnxFile, tensorProto } from "../../support/onnx_file.ts";
import { temporaryFolder } from "../../support/run_deno.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";

const int64 = (values, shape) => tensorOf(values, shape, "int64");
const filled = (shape, value = 1) => tensorOf(Array(shape.reduce((a, b) => a * b)).fill(value), shape);

/** The first output of a model whose inputs are these tensors. */
async function outputOf(contents) {
  return (await runBuilt(relay.fromOnnx(onnxFile(contents)), Object.values(contents.inputs ?? {})))[0];
}

Deno.test("auto_pad allows for dilation", async () => {
  const y = await outputOf({
    inputs: { x: filled([1, 1, 10]), w: filled([1, 1, 3]) },
    nodes: [node("Conv", "x,w", "y", { auto_pad: "SAME_UPPER", dilations: [2] })],
  });
  assertEquals(valuesOf(y), [2, 2, 3, 3, 3, 3, 3, 3, 2, 2]);
});

Deno.test("ConvTranspose heeds auto_pad", async () => {
  const y = await outputOf({
    inputs: { x: filled([1, 1, 5, 5]), w: filled([1, 1, 3, 3]) },
    nodes: [node("ConvTranspose", "x,w", "y", { auto_pad: "SAME_UPPER", strides: [2, 2] })],
  });
  assertEquals([y.shape, valuesOf(y).slice(0, 10)], [[1, 1, 10, 10], [1, 1, 2, 1, 2, 1, 2, 1, 2, 1]]);
});

Deno.test("Softmax's default axis changes meaning at opset 13", async () => {
  for (const [opset, count] of [[12, 15], [13, 5]]) {
    const y = await outputOf({ opset, inputs: { x: filled([2, 3, 5]) }, nodes: [node("Softmax", "x", "y")] });
    assertTensorsClose(y, filled([2, 3, 5], 1 / count), 1e-6);
  }
});

Deno.test("negative indices count from the end", async () => {
  assertEquals(
    valuesOf(
      await outputOf({
        inputs: { x: tensorOf([10, 20, 30]), i: int64([-1, -3]) },
        nodes: [node("Gather", "x,i", "y")],
      }),
    ),
    [30, 10],
  );
});

Deno.test("an empty name is an omitted input", async () => {
  assertEquals(
    valuesOf(
      await outputOf({
        inputs: { x: tensorOf([-9, 9]), most: tensorOf([6], []) },
        nodes: [node("Clip", "x,,most", "y")],
      }),
    ),
    [-9, 6],
  );
});

Deno.test("the sum of an empty tensor is 0", async () => {
  assertTensorsClose(
    await outputOf({ inputs: { x: tensorOf([]) }, nodes: [node("ReduceSum", "x", "y", { keepdims: 1 })] }),
    tensorOf([0]),
  );
});

Deno.test("a tensor may be stored raw, as a list of any type, or sparse", async () => {
  const stored = [
    [{ dataType: 1, floatData: [1.5, -2] }, tensorOf([1.5, -2])],
    [{ dataType: 11, doubleData: [0.1, 2] }, tensorOf([0.1, 2], [2], "float64")],
    [{ dataType: 3, int32Data: [-128, 5] }, tensorOf([-128, 5], [2], "int8")],
    [{ dataType: 9, int32Data: [1, 0] }, tensorOf([1, 0], [2], "bool")],
    [{ dataType: 10, int32Data: [0x3c00, 0xc000] }, tensorOf([1, -2], [2], "float16")],
    [{ dataType: 7, int64Data: ["-9007199254740993", 1] }, int64([-9007199254740993n, 1n])],
    [{ dataType: 12, uint64Data: [2 ** 32 - 1, 1] }, tensorOf([2 ** 32 - 1, 1], [2], "uint32")],
  ];
  const nodes = [node("Identity", "w", "y")];
  for (const [fields, expected] of stored) {
    assertTensorsClose(await outputOf({ nodes, weights: { w: { dims: [2], ...fields } } }), expected);
  }
  for (const indices of [int64([1, 2]), int64([0, 1, 1, 0], [2, 2])]) {
    const sparseInitializer = [{
      dims: [2, 2],
      values: tensorProto("w", tensorOf([5, 6])),
      indices: tensorProto("", indices),
    }];
    assertTensorsClose(await outputOf({ nodes, sparseInitializer }), tensorOf([0, 5, 6, 0], [2, 2]));
  }
});

Deno.test("a model's own function takes its caller's attributes, and nodes may come in any order", async () => {
  const body = [node("LeakyRelu", "a", "b", { alpha: { refAttrName: "slope", type: 1 } })];
  const functions = [{ name: "Bend", domain: "own", input: ["a"], output: ["b"], attribute: ["slope"], node: body }];
  const nodes = [
    node("Bend", "h", "y", { slope: 0.25 }, { domain: "own" }),
    node("Bend", "x", "h", { slope: 0.5 }, { domain: "own" }),
  ];
  assertEquals(valuesOf(await outputOf({ inputs: { x: tensorOf([-8, 8]) }, nodes, functions })), [-1, 8]);
});

Deno.test("shape arithmetic on a free extent leaves no operator behind", () => {
  const module = relay.fromOnnx(onnxFile({
    inputs: { x: { shape: ["n", 2, 3] } },
    weights: { zero: int64([0]), rest: int64([-1]) },
    nodes: [
      node("Shape", "x", "s"),
      node("Gather", "s,zero", "n"),
      node("Concat", "n,rest", "t", { axis: 0 }),
      node("Reshape", "x,t", "y"),
    ],
  }));
  assertEquals(relay.analysis.operatorFrequencies(module), { reshape: 1 });
  assertEquals(relay.print(module.get("main").body.type.fields[0]), "float32[n, 6]");
});

Deno.test("a shape that arrives as a value may change from run to run", async () => {
  const x = randomTensor([12]);
  using model = await relay.build(
    relay.fromOnnx(onnxFile({ inputs: { x, s: int64([0, 0]) }, nodes: [node("Reshape", "x,s", "y")] })),
  );
  for (const shape of [[3, 4], [6, 2], [3, 4]]) {
    assertTensorsClose((await model.run({ x, s: int64(shape) })).y, { ...x, shape });
  }
});

Deno.test("a loop stops on its data, and stacks what each turn gave", async () => {
  const body = graph({
    inputs: { turn: int64([0], []), going: { shape: [], dtype: "bool" }, value: { shape: [] } },
    nodes: [node("Add", "value,value", "next"), node("Less", "next,limit", "again"), node("Identity", "next", "seen")],
    outputs: ["again", "next", "seen"],
  });
  const inputs = { x: tensorOf([3], []), limit: tensorOf([20], []) };
  const y = await outputOf({
    inputs,
    weights: { yes: tensorOf([1], [], "bool") },
    nodes: [node("Loop", ",yes,x", "last,y", { body })],
  });
  assertTensorsClose(y, tensorOf([6, 12, 24]));
});

Deno.test("a chain of 20,000 nodes compiles and runs", async () => {
  const length = 20_000;
  const nodes = Array.from({ length }, (_, i) => node(i % 2 ? "Add" : "Max", `v${i},one`, `v${i + 1}`));
  const y = await outputOf({
    inputs: { v0: tensorOf([1, 5]) },
    weights: { one: tensorOf([1], []) },
    nodes,
    outputs: [`v${length}`],
  });
  assertEquals(valuesOf(y), [10_001, 10_005]);
});

Deno.test("a file's large weights are viewed where they lie, at any offset", async () => {
  using folder = temporaryFolder();
  const w = randomTensor([5000]);
  for (const name of ["a", "ab", "abc", "abcd"]) {
    const file = onnxFile({ weights: { [name]: w }, nodes: [node("Neg", name, "y")] });
    Deno.writeFileSync(`${folder.path}/model.onnx`, file);
    const [negated] = (await relay.loadOnnx(`${folder.path}/model.onnx`)).get("main").body.fields;
    assertEquals(negated.args[0].value.data, w.data);
    assertEquals(negated.args[0].value.data.buffer.byteLength, file.length);
  }
});
