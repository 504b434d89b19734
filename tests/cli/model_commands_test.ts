import { assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { readNpy, writeNpy } from "../../cli/npy.ts";
import { readNpz } from "../../cli/npz.ts";
import { node, onnxFile } from "../support/onnx_file.ts";
import { temporaryFolder } from "../support/run_deno.ts";
import { randomTensor, tensorOf } from "../support/tensors.ts";
import { runTask } from "./run_cli.ts";

const UNNAMED = fileURLToPath(new URL("./fixtures/numpy/unnamed.npz", import.meta.url));
const pair = { a: { shape: ["n"] }, b: { shape: ["n"] } };
const FILES = {
  "layer.onnx": onnxFile({
    inputs: { x: { shape: ["n", 8] } },
    weights: { w: randomTensor([8, 500]) },
    nodes: [node("MatMul", "x,w", "y")],
  }),
  "odd.onnx": onnxFile({
    inputs: { x: { shape: [2] }, s: { shape: [1], dtype: "string" } },
    nodes: [node("Odd\x1b[2J", "x", "y", {}, { name: "here" })],
  }),
  "one.onnx": onnxFile({ inputs: pair, nodes: [node("Sub", "a,b", "y")] }),
  "two.onnx": onnxFile({
    inputs: pair,
    nodes: [node("Sub", "a,b", "y"), node("Less", "a,b", "z")],
    outputs: ["y", "z"],
  }),
  "p.npy": writeNpy(tensorOf([5, 7])),
  "q=1.npy": writeNpy(tensorOf([1, 2])),
  "doubles.npy": writeNpy(tensorOf([1, 2], [2], "float64")),
};

function workspace() {
  const folder = temporaryFolder();
  for (const [name, bytes] of Object.entries(FILES)) Deno.writeFileSync(join(folder.path, name), bytes);
  return {
    ...folder,
    weft: (...args) => runTask(folder.path, "weft", ...args),
    read: (name) => Deno.readFileSync(join(folder.path, name)),
  };
}

Deno.test("inspect lists inputs, outputs, operators, multiply-adds and what is unsupported", async () => {
  using folder = workspace();
  const free = (await folder.weft("inspect", "layer.onnx")).stdout;
  for (const part of ["x  float32[n, 8]", "y  float32[n, 500]", "MatMul  1", "--shape"]) {
    assertStringIncludes(free, part);
  }
  assertEquals(
    JSON.parse((await folder.weft("inspect", "layer.onnx", "--shape", "x=3,8", "--json")).stdout).macs,
    12000,
  );
  const odd = (await folder.weft("inspect", "odd.onnx")).stdout;
  for (const part of ["x  float32[2]", "s  any", 'Unsupported\n  Odd\\x1b[2J  at "here"']) {
    assertStringIncludes(odd, part);
  }
});

Deno.test("run takes arrays by name or in order, and writes either kind of file", async () => {
  using folder = workspace();
  const { stdout } = await folder.weft("run", "one.onnx", "q=1.npy", "a=p.npy", "--out", "y.npy");
  assertEquals([stdout, readNpy(folder.read("y.npy"), "y")], ["  y  float32[2]  4, 5\n", tensorOf([4, 5])]);
  const { outputs } = JSON.parse((await folder.weft("run", "two.onnx", UNNAMED, "--out", "both.npz", "--json")).stdout);
  assertEquals(outputs[0], { name: "y", dtype: "float32", shape: [2], first: ["-9", "-18"] });
  assertEquals(
    await readNpz(folder.read("both.npz"), "both"),
    new Map([["y", tensorOf([-9, -18])], ["z", tensorOf([1, 1], [2], "bool")]]),
  );
});

Deno.test("profile lists the kernels, and writes a trace", async () => {
  using folder = workspace();
  const { stdout, stderr } = await folder.weft("profile", "layer.onnx", "--shape=x=4,8", "--trace=trace.json");
  assertStringIncludes(stdout, "[4, 8] [8, 500] → [4, 500]", stderr);
  assertEquals(JSON.parse(new TextDecoder().decode(folder.read("trace.json"))).traceEvents.length, 1);
});

Deno.test("a wrong command says why, and sets its exit code", async () => {
  using folder = workspace();
  const cases = [
    [["run", "one.onnx", "p.npy"], 1, 'Input "b" is missing. The model takes "a": float32[n], "b": float32[n]'],
    [["run", "one.onnx", "p.npy", "doubles.npy"], 1, "has dtype float64"],
    [["run", "one.onnx", "absent.npy"], 1, "absent.npy: there is no such file"],
    [["run", "two.onnx", UNNAMED, "--out", "y.npy"], 2, "Write a .npz file"],
    [["inspect", "p.npy"], 1, "not an ONNX file"],
    [["inspect", "layer.onnx", "--shape", "x=1x8"], 2, "Cannot read --shape"],
  ];
  for (const [args, wanted, message] of cases) {
    const { code, stderr } = await folder.weft(...args);
    assertStringIncludes(stderr, message);
    assertEquals(code, wanted);
  }
});
