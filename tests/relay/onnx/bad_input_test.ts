import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { join } from "node:path";
import { relay } from "../../../mod.ts";
import { graph, node, onnxFile } from "../../support/onnx_file.ts";
import { temporaryFolder } from "../../support/run_deno.ts";
import { randomTensor, seededRandom, tensorOf, valuesOf } from "../../support/tensors.ts";

const inputs = { x: { shape: [2] } };
const text = (string) => new TextEncoder().encode(string);
const refuses = (contents, Fault, message) =>
  assertThrows(() => relay.fromOnnx(onnxFile({ inputs, ...contents })), Fault, message);

const SMALL_NETWORK = onnxFile({
  inputs: { x: { shape: [1, 2, "h", 6] } },
  weights: { w: randomTensor([2, 2, 3, 3]), shape: tensorOf([1, -1], [2], "int64") },
  nodes: [
    node("Conv", "x,w", "c", { pads: [1, 1, 1, 1], strides: [1, 2] }),
    node("MaxPool", "c", "p", { kernel_shape: [2, 2] }),
    node("Transpose", "p", "t", { perm: [0, 2, 3, 1] }),
    node("Reshape", "t,shape", "r"),
    node("Softmax", "r", "y", { axis: 1 }),
  ],
});

Deno.test("what people get in place of a model is named", () => {
  const impostors = [
    ["version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "Git LFS pointer"],
    ["\ufeffversion https://git-lfs.github.com/spec/v1\r\n", "Git LFS pointer"],
    ["\r\n<!DOCTYPE html><html>", "HTML page"],
    ['{"error": "Not found"}', "JSON text"],
    ["PK\x03\x04", "ZIP archive"],
    ["", "it is empty"],
    ["some notes", "not an ONNX file"],
  ];
  for (const [contents, name] of impostors) assertThrows(() => relay.fromOnnx(text(contents)), SyntaxError, name);
  assertThrows(() => relay.fromOnnx("model.onnx"), TypeError, "relay.loadOnnx");
});

Deno.test("a file that is cut anywhere is called truncated", () => {
  for (let length = 1; length < SMALL_NETWORK.length; length++) {
    assertThrows(() => relay.fromOnnx(SMALL_NETWORK.subarray(0, length)), SyntaxError, "truncated");
  }
});

Deno.test("all unsupported operators are in one error, with their nodes' names", () => {
  const inner = graph({ nodes: [node("Fancy", "x", "y", {}, { domain: "acme", name: "inside" })] });
  const nodes = [
    node("TfIdfVectorizer", "x", "a", {}, { name: "coin" }),
    node("TfIdfVectorizer", "a", "b"),
    node("If", "b", "y", { then_branch: inner, else_branch: inner }),
  ];
  const { message } = refuses({ nodes }, TypeError, 'TfIdfVectorizer, at "coin", "b"');
  assertStringIncludes(message, 'acme.Fancy, at "inside"');
});

Deno.test("a cycle, a missing value, a newer opset and shapes that do not fit are named", () => {
  refuses({ nodes: [node("Add", "x,b", "y"), node("Relu", "y", "b")] }, SyntaxError, "cyclic");
  refuses({ nodes: [node("Add", "x,ghost", "y")] }, Error, '"ghost"');
  refuses({ opset: 99, nodes: [node("Relu", "x", "y")] }, RangeError, "opset 99");
  const { message } = refuses(
    { weights: { w: randomTensor([3]) }, nodes: [node("Add", "x,w", "y", {}, { name: "sum" })] },
    TypeError,
    "float32[2] and float32[3]",
  );
  assertStringIncludes(message, '"sum"');
  assertThrows(() => relay.fromOnnx(SMALL_NETWORK, { shapes: { z: [1] } }), RangeError, 'It has "x"');
});

Deno.test("sizes and nesting past the limits are refused before anything is allocated", async () => {
  const nodes = [node("Add", "x,w", "y")];
  refuses({ nodes, weights: { w: { dims: [2 ** 20, 2 ** 20], dataType: 1 } } }, RangeError, '"w"');
  refuses({ nodes, weights: { w: { dims: [2 ** 28], dataType: 1, floatData: [1] } } }, SyntaxError, "holds 1 values");
  const huge = onnxFile({
    weights: { s: tensorOf([2 ** 20, 2 ** 20], [2], "int64") },
    nodes: [node("ConstantOfShape", "s", "y")],
  });
  await assertRejects(async () => await relay.build(relay.fromOnnx(huge)), Error, "elements");
  const nested = Array.from({ length: 40 }).reduce(
    (inner) => node("If", "x", "y", { then_branch: graph({ nodes: [inner] }) }),
    node("Relu", "x", "y"),
  );
  refuses({ nodes: [nested] }, Error, "nest");
  const call = node("Again", "x", "y", {}, { domain: "own" });
  refuses(
    { nodes: [call], functions: [{ name: "Again", domain: "own", input: ["x"], output: ["y"], node: [call] }] },
    Error,
    "nest",
  );
});

Deno.test("external data is read from the model's folder, and from nowhere else", async () => {
  using folder = temporaryFolder();
  const [home, outside] = ["model", "outside.bin"].map((name) => join(folder.path, name));
  Deno.mkdirSync(home);
  for (const path of [outside, join(home, "weights.bin")]) {
    Deno.writeFileSync(path, new Uint8Array(Float32Array.of(0, 10, 20).buffer));
  }
  Deno.symlinkSync(outside, join(home, "link.bin"));
  const load = (location, offset = "4") => {
    const externalData = Object.entries({ location, offset }).map(([key, value]) => ({ key, value }));
    const weights = { w: { dims: [2], dataType: 1, dataLocation: 1, externalData } };
    Deno.writeFileSync(join(home, "model.onnx"), onnxFile({ inputs, weights, nodes: [node("Add", "x,w", "y")] }));
    return relay.loadOnnx(join(home, "model.onnx"));
  };
  assertEquals(relay.interpret(await load("weights.bin"), tensorOf([1, 2])).map(valuesOf), [[11, 22]]);
  for (const location of ["../outside.bin", outside, "..\\outside.bin", "link.bin"]) {
    await assertRejects(() => load(location), RangeError, "outside its folder");
  }
  await assertRejects(() => load("absent.bin"), TypeError, "not beside it");
  await assertRejects(() => load("weights.bin", "8"), SyntaxError, "truncated");

  // Hugging Face's cache links both files into another folder.
  await load("weights.bin");
  const snapshot = join(folder.path, "snapshot");
  Deno.mkdirSync(snapshot);
  for (const name of ["model.onnx", "weights.bin"]) Deno.symlinkSync(join(home, name), join(snapshot, name));
  const linked = await relay.loadOnnx(join(snapshot, "model.onnx"));
  assertEquals(relay.interpret(linked, tensorOf([1, 2])).map(valuesOf), [[11, 22]]);
});

Deno.test("a file with bytes changed at random imports, or is refused in Weft's own words", () => {
  const random = seededRandom(7);
  const below = (limit) => Math.floor(random() * limit);
  let refusals = 0;
  for (let round = 0; round < 4000; round++) {
    const bytes = SMALL_NETWORK.slice();
    for (let i = below(3); i >= 0; i--) bytes[below(bytes.length)] = below(random() < 0.5 ? 256 : 12);
    try {
      relay.fromOnnx(bytes);
    } catch ({ message }) {
      refusals++;
      assert(
        !/undefined|is not a function|not iterable|Invalid (typed )?array|call stack|BigInt/.test(message),
        `${round}: ${message}`,
      );
    }
  }
  assert(refusals > 1000 && refusals < 4000);
});
