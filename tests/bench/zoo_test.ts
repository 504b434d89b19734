import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { join } from "node:path";
import { checkOutputs } from "../../bench/zoo/answers.ts";
import { node, onnxFile } from "../support/onnx_file.ts";
import { ROOT } from "../support/project_files.ts";
import { tensorOf } from "../support/tensors.ts";

Deno.test("the zoo refuses a missing output, another shape, a wrong value and a quieter sound", () => {
  const expected = { y: tensorOf([1, -1]), labels: tensorOf([5000], [1], "int64") };
  const check = (changes) => checkOutputs({}, { ...expected, ...changes }, expected);
  check({ y: tensorOf([1.0001, -1]) });
  assertThrows(() => check({ y: undefined }), Error, 'no output "y"');
  assertThrows(() => check({ y: tensorOf([1, -1], [1, 2]) }), Error, "shape [1,2]");
  assertThrows(() => check({ y: tensorOf([1, NaN]) }), Error, "NaN");
  assertThrows(() => check({ labels: tensorOf([5001], [1], "int64") }), Error, "5001");

  const listen = (samples) => checkOutputs({ comparesLoudness: true }, { y: tensorOf(samples) }, { y: expected.y });
  listen([-1, 1]);
  assertThrows(() => listen([0.8, -0.8]), Error, "loudness");
});

Deno.test("one model's failure in the zoo is printed with its cause, and spoils no other", async () => {
  const folder = await Deno.makeTempDir();
  const inputs = { features: { shape: ["batch", "frames", 80] } };
  try {
    for (const [name, operator] of [["lstm-torchscript", "Unheard"], ["lstm-dynamo", "Relu"]]) {
      await Deno.mkdir(join(folder, name));
      const bytes = onnxFile({ inputs, nodes: [node(operator, "features", "y")] });
      await Deno.writeFile(join(folder, name, "model.onnx"), bytes);
    }
    const options = { args: ["task", "zoo", "--check", "lstm"], cwd: ROOT, env: { WEFT_ZOO: folder } };
    const { code, stdout } = await new Deno.Command(Deno.execPath(), options).output();
    const printed = new TextDecoder().decode(stdout).replace(/ +/g, " ");
    assertMatch(printed, /lstm-torchscript, Imports:[^|]*Unheard/);
    assertMatch(printed, /\| lstm-torchscript \| NO \| - \| NO \| - \|/);
    assertMatch(printed, /\| lstm-dynamo \| yes \| 4 of 4 \| yes \| 4 of 4 \|/);
    assertEquals(code, 1);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
