import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { writeNpy } from "../../cli/npy.ts";
import { node, onnxFile } from "../support/onnx_file.ts";
import { nodeJs, testRequiring } from "../support/requirements.ts";
import { temporaryFolder } from "../support/run_deno.ts";
import { runProgram } from "../support/run_program.ts";
import { randomTensor } from "../support/tensors.ts";
import { runTask } from "./run_cli.ts";

const W = randomTensor([256, 64]);

function project() {
  const folder = temporaryFolder();
  const nodes = [node("MatMul", "x,w", "y", {}, { name: "layer" })];
  Deno.writeFileSync(
    join(folder.path, "model.onnx"),
    onnxFile({ inputs: { x: { shape: ["n", 256] } }, weights: { w: W }, nodes }),
  );
  Deno.mkdirSync(join(folder.path, "samples"));
  for (const i of [1, 2]) {
    Deno.writeFileSync(join(folder.path, `samples/${i}.npy`), writeNpy(randomTensor([40, 256], "float32", i)));
  }
  Deno.writeTextFileSync(join(folder.path, "samples/._1.npy"), "not an array");
  return folder;
}

testRequiring(
  nodeJs(),
  "quantize reports and writes a profile, from which build makes a small model that Node runs",
  async () => {
    using folder = project();
    const { stdout, stderr } = await runTask(
      folder.path,
      "weft",
      "quantize",
      "model.onnx",
      "--calibration=samples",
      "--profile=ranges.json",
    );
    assert(/% +65\.5 +operands +matmul +layer\n\nWeights: 0.06554 MB to 0.01/.test(stdout), stdout + stderr);

    const script = `import load from "./dist/model.js";
    const { y } = await (await load()).run({ x: { data: new Float32Array(256).fill(0.5), shape: [1, 256] } });
    console.log(y.data[0]);`;
    Deno.writeTextFileSync(join(folder.path, "use.mjs"), script);
    Deno.writeTextFileSync(join(folder.path, "package.json"), '{ "type": "module" }');
    const expected = W.data.reduce((sum, value, i) => sum + (i % 64 === 0 ? value / 2 : 0), 0);
    for (
      const [flags, share] of [[["--quantize=int8", "--profile=ranges.json"], 0.3], [["--quantize=float16"], 0.51]]
    ) {
      assertEquals((await runTask(folder.path, "build", "model.onnx", ...flags)).stderr, "");
      assert(Deno.statSync(join(folder.path, "dist/model.weights")).size < share * W.data.byteLength);
      assert(Math.abs(Number(await runProgram(folder.path, "node", "use.mjs")) - expected) < 0.15);
    }
  },
);

Deno.test("flags that do not go together are refused with the way out", async () => {
  using folder = project();
  for (
    const [args, message] of [
      [["build", "model.onnx", "--quantize=int8"], "Give --calibration"],
      [["build", "model.onnx", "--keep=layer"], "--keep goes with --quantize"],
      [["weft", "quantize", "model.onnx", "--calibration=."], "has no .npy or .npz file"],
    ]
  ) {
    const { code, stderr } = await runTask(folder.path, ...args);
    assertStringIncludes(stderr, message);
    assertEquals(code, 2);
  }
});
