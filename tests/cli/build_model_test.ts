import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import config from "../../deno.json" with { type: "json" };
import manifest from "../../package.json" with { type: "json" };
import { MODEL_PATHS } from "../support/models.ts";
import { node, onnxFile } from "../support/onnx_file.ts";
import { assertWithinRange, openJudge } from "../support/onnxruntime.ts";
import { ROOT } from "../support/project_files.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";
import { randomTensor, tensorOf } from "../support/tensors.ts";
import { runTask } from "./run_cli.ts";
import { smallModel } from "./small_model.ts";

async function build(cwd, ...args) {
  const { code, stdout, stderr } = await runTask(cwd, "build", ...args, "--json");
  assertEquals(code, 0, stderr);
  return JSON.parse(stdout).files;
}

const load = async ({ path }, options) => (await import(pathToFileURL(path).href)).default(options);

async function assertAgrees(model, path, inputs) {
  await using judge = await openJudge(Deno.readFileSync(path));
  const actual = await model.run(inputs);
  const expected = await judge.run(inputs);
  for (const name in expected) assertWithinRange(actual[name], expected[name], name);
}

Deno.test("the OCR recogniser builds with a free width, to at most 150 KB gzipped", async () => {
  using folder = temporaryFolder();
  const [code] = await build(folder.path, MODEL_PATHS.recogniser, "--shape", "x=1,3,48,w");
  assert(code.gzipped <= 150_000, `it is ${code.gzipped} bytes`);
  using model = await load(code);
  for (const width of [320, 75]) {
    await assertAgrees(model, MODEL_PATHS.recogniser, { x: randomTensor([1, 3, 48, width]) });
  }
});

Deno.test("Silero VAD builds with no shapes given, though its ranks depend on them", async () => {
  using folder = temporaryFolder();
  using model = await load((await build(folder.path, MODEL_PATHS.vad))[0]);
  for (const [rate, batch, length] of [[16000, 1, 576], [8000, 3, 256]]) {
    const input = randomTensor([batch, length]);
    const state = randomTensor([2, batch, 128]);
    await assertAgrees(model, MODEL_PATHS.vad, { input, state, sr: tensorOf([rate], [], "int64") });
  }
});

Deno.test("a build gives the same bytes each time, and its types know the inputs and outputs by any name", async () => {
  using folder = temporaryFolder();
  const names = [`a*/ "b" \${c} \\ </script>\n\u2028`, "__proto__"];
  Deno.writeFileSync(join(folder.path, "my #1 model.v2.onnx"), smallModel(0.5, names));
  const first = await build(folder.path, "my #1 model.v2.onnx");
  const second = await build(folder.path, "my #1 model.v2.onnx", "--out", "again");
  assertEquals(...[first, second].map((files) => files.map(({ path }) => Deno.readFileSync(path))));

  const [x, y] = names.map((name) => JSON.stringify(name).replace("\u2028", "\\u2028"));
  Deno.writeTextFileSync(
    join(folder.path, "main.ts"),
    `import load from "./dist/my%20%231%20model.v2.js";
    using model = await load();
    const flip = { data: Uint8Array.of(0), shape: [], dtype: "bool" };
    const data: Float32Array = (await model.run({ ${x}: { data: new Float32Array(128).fill(1), shape: [1, 128] }, flip }))[${y}].data;
    console.log(data[0], model.simd);
    // @ts-${"expect"}-error: an input is missing
    () => model.run({ flip });`,
  );
  const { stdout, stderr } = await runDeno(["run", "--check", "--no-config", "--allow-read", "main.ts"], {
    cwd: folder.path,
  });
  assertEquals(stdout, "64 relaxed\n", stderr);
});

Deno.test("a model that needs the compiler when it runs is refused, and nothing is written", async () => {
  using folder = temporaryFolder();
  const inputs = { x: { shape: [6] }, axes: { shape: ["count"], dtype: "int64" } };
  Deno.writeFileSync(
    join(folder.path, "m.onnx"),
    onnxFile({ inputs, nodes: [node("Unsqueeze", "x,axes", "y", {}, { name: "late" })] }),
  );
  const { code, stderr } = await runTask(folder.path, "build", "m.onnx");
  assertStringIncludes(stderr, '"late" depend on its inputs');
  assertEquals([code, existsSync(join(folder.path, "dist"))], [1, false]);
});

Deno.test("--dim fixes a free extent by its name, and --typical leaves one free", async () => {
  using folder = temporaryFolder();
  const file = onnxFile({ inputs: { x: { shape: ["batch", "tokens"] } }, nodes: [node("Neg", "x", "y")] });
  Deno.writeFileSync(join(folder.path, "m.onnx"), file);
  const { stdout, stderr } = await runTask(folder.path, "build", "m.onnx", "--dim=batch=2", "--typical=tokens=9");
  assertStringIncludes(stdout, "x: float32[2, tokens]", stderr);
});

Deno.test("--watch builds again when a file that the kernels import changes, and outlives a mistake", async () => {
  using folder = temporaryFolder();
  const write = (name, text) => Deno.writeTextFileSync(join(folder.path, name), text);
  write("size.ts", "export const size = 4;");
  write(
    "k.ts",
    `import { te } from ${JSON.stringify(import.meta.resolve("../../mod.ts"))}; import { size } from "./size.ts";
    const X = te.placeholder([size]); export const f = te.createPrimFunc([X, te.compute([size], (i) => X(i).neg())]);`,
  );
  const args = ["run", "-A", join(ROOT, "cli/main.ts"), "build", "k.ts", "--watch"];
  await using child = new Deno.Command(Deno.execPath(), {
    args,
    cwd: folder.path,
    env: { INIT_CWD: folder.path },
    stdout: "null",
    stderr: "piped",
  }).spawn();
  const edits = ["export const size = ;", "export const size = 77;"];
  for await (const text of child.stderr.pipeThrough(new TextDecoderStream())) {
    if (!text.includes("Watching")) continue;
    if (edits.length === 0) break;
    write("size.ts", edits.shift());
  }
  assertStringIncludes(Deno.readTextFileSync(join(folder.path, "dist/k.d.ts")), "float32[77]");
});

Deno.test("the command, the Deno package and the npm package have one version", async () => {
  assertEquals([(await runTask(".", "weft", "--version")).stdout, manifest.version], [
    `weft ${config.version}\n`,
    config.version,
  ]);
});
