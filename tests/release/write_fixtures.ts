// `deno run -A tests/release/write_fixtures.ts <checkout of a release> <folder>`: has that release write each stored
// format. Run it once for a release. What it wrote stands for users' files, so it is never written again.

import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { temporaryFolder } from "../support/run_deno.ts";
import { layer, TARGET } from "./kernels.ts";
import { DEFERRED, FIXED, RECURRENT } from "./models.ts";
import { runCli } from "./surface.ts";

const [root, folder] = Deno.args.map((path) => resolve(path));
const weftUrl = pathToFileURL(join(root, "mod.ts")).href;
const weft = await import(weftUrl);
const { relay, tir, tuning } = weft;

function write(name: string, contents: string | Uint8Array): void {
  Deno.writeFileSync(join(folder, name), typeof contents === "string" ? new TextEncoder().encode(contents) : contents);
}

async function writeKernelFormats(): Promise<void> {
  write("layer.ir.txt", tir.saveJson(layer(weft)));

  const sch = new weft.Schedule(layer(weft, 24));
  const [i, j, k] = sch.getLoops(sch.getBlock("C"));
  const [, rows] = sch.split(i, sch.samplePerfectTile(i, 2, 4, [6, 4]));
  sch.reorder(k, rows, j);
  sch.tensorize(k, weft.fmaTile(4, 8));
  write("layer.trace.txt", weft.saveTrace(sch.trace));

  const database = join(folder, "layer.tuning.jsonl");
  write("layer.tuning.jsonl", "");
  await weft.tune(layer(weft, 24), { target: TARGET, trials: 4, database });
}

/** Each model learns made-up times of real features. The release's own predictions are stored beside it. */
async function writeCostModels(): Promise<void> {
  const funcs = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048].map((rows) => layer(weft, rows));
  const samples = funcs.map((func, i) => ({ stores: tuning.featuresOf(func), ms: 2 ** i * (1 + i % 3) }));
  const schedules = samples.map(({ stores }) => stores);
  const predictions = {};
  for (const kind of ["boostedTrees", "perceptron", "randomModel"]) {
    const model = tuning[kind]();
    await model.update(samples);
    write(`${kind}.cost.txt`, model.save());
    predictions[kind] = await tuning.loadCostModel(model.save()).predict(schedules);
  }
  write("cost_predictions.txt", JSON.stringify({ schedules, predictions }));
}

async function writeModelFormats(): Promise<void> {
  const options = { target: TARGET };
  for (const [name, { file }] of Object.entries({ recurrent: RECURRENT, deferred: DEFERRED })) {
    write(`${name}.ir.txt`, tir.saveJson(relay.fromOnnx(file)));
    write(`${name}.executable.bin`, relay.saveExecutable(relay.compileExecutable(relay.fromOnnx(file), options)));
  }
  for (const [name, { file }] of Object.entries({ fixed: FIXED, recurrent: RECURRENT })) {
    const { code, weights } = await relay.exportModel(relay.fromOnnx(file), { target: "webgpu,wasm" });
    write(`${name}.model.bin`, code);
    write(`${name}.model.weights`, weights);
  }
  const fixed = relay.fromOnnx(FIXED.file);
  write("fixed.graph.bin", relay.saveGraph(relay.compileGraph(fixed, options)));
  write("fixed.profile.txt", JSON.stringify(await relay.profile(fixed, { ...options, runs: 1 })));
  write("fixed.ranges.txt", relay.quantization.saveProfile(await relay.quantization.calibrate(fixed, FIXED.inputs)));
}

async function writeBuiltModules(): Promise<void> {
  using scratch = temporaryFolder();
  const kernels = `import * as weft from ${JSON.stringify(weftUrl)};
    import { layer as define } from ${JSON.stringify(import.meta.resolve("./kernels.ts"))};
    export const layer = define(weft);`;
  Deno.writeTextFileSync(join(scratch.path, "layer.ts"), kernels);
  Deno.writeFileSync(join(scratch.path, "recurrent.onnx"), RECURRENT.file);
  for (const source of ["layer.ts", "recurrent.onnx"]) {
    const { code, stderr } = await runCli(root, "build", join(scratch.path, source), "--out", scratch.path);
    if (code !== 0) throw new Error(stderr);
  }
  for (const name of ["layer.js", "recurrent.js", "recurrent.weights"]) {
    write(name, Deno.readFileSync(join(scratch.path, name)));
  }
}

await writeKernelFormats();
await writeCostModels();
await writeModelFormats();
await writeBuiltModules();
