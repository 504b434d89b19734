// `deno task bench:tune kernels|rules|ranks|models [filter] [--seeds 1,2,3] [--minutes 10]`, on one thread.
// `--random` draws candidates at random, with no cost model.
// `--baseline folder` also races the defaults of the checkout of Weft in that folder.
// What the tuner found is raced against the default afresh, so no figure here rests on the tuner's own times.

import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import * as weft from "../../mod.ts";
import { relay, tir, tune, type TuneOptions, tuning } from "../../mod.ts";
import { evaluateFormula } from "../../targets/runtime/size_formula.ts";
import { randomTensors } from "../data.ts";
import { temporaryFolder } from "../../tests/support/run_deno.ts";
import { onnxPath, runScript } from "../models/files.ts";
import { INPUTS, type ModelName, shapesOf } from "../models/inputs.ts";
import { type Contender, geometricMean, median, pairedRatio, race } from "../race.ts";
import { formatTable, type Row, times } from "../table.ts";
import { KERNELS } from "./kernels.ts";
import { rankCorrelation } from "./rank_correlation.ts";

const target = "wasm -threads=1";
const { values, positionals: [study = "kernels", filter = ""] } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "1,2,3" },
    minutes: { type: "string", default: "10" },
    baseline: { type: "string" },
    random: { type: "boolean" },
  },
});
const seeds = values.seeds.split(",").map(Number);

const baseline: typeof weft | undefined = values.baseline &&
  await import(pathToFileURL(resolve(values.baseline, "mod.ts")).href);

/** Contenders on one device read the same `inputs`, or each turn would push the other's out of the cache. */
async function contender(
  name: string,
  inputs: weft.DeviceArray[],
  { build, tir: { loadJson } }: typeof weft,
  func: tir.PrimFunc,
  database?: tuning.Database,
): Promise<Contender> {
  const kernel = await build(loadJson<tir.PrimFunc>(tir.saveJson(func), "primFunc"), { target, database });
  const shapes = kernel.signature.params.map(({ shape }) => shape.map((extent) => evaluateFormula(extent, [])));
  if (inputs.length === 0) inputs.push(...randomTensors(shapes.slice(0, -1)).map((each) => kernel.device.array(each)));
  const arrays = [...inputs, kernel.device.empty(shapes.at(-1)!, "float32")];
  kernel.call(...arrays);
  return {
    name,
    run: () => kernel.call(...arrays),
    read: async () => (await arrays.at(-1)!.read()).data as Float32Array,
    [Symbol.asyncDispose]: () => Promise.resolve(arrays.forEach((array) => array.dispose())),
  };
}

/** Of the second over the first, whose answer it must have. */
async function speedUp(pair: Contender[]): Promise<number> {
  const expected = await pair[0].read() as Float32Array;
  const [first, second] = (await race(pair, expected, { rounds: 151, warmUpMs: 100, turnMs: 2 })).values();
  return pairedRatio(first, second);
}

/** The speed-up of 200 trials over the default, for each seed. */
async function speedUps(options: TuneOptions): Promise<Row[]> {
  const strategy = values.random ? tuning.replayFunction : undefined;
  const rows: Row[] = [];
  const all: number[] = [];
  const overBaseline: number[] = [];
  for (const [name, define] of Object.entries(KERNELS).filter(([name]) => new RegExp(filter).test(name))) {
    const row: Row = { Kernel: name };
    let longest = 0;
    for (const seed of seeds) {
      const func = define();
      const start = performance.now();
      const { database } = await tune(func, { target, trials: 200, seed, strategy, ...options });
      longest = Math.max(longest, performance.now() - start);
      const inputs: weft.DeviceArray[] = [];
      const field = [
        await contender("default", inputs, weft, func),
        await contender("tuned", inputs, weft, func, database),
      ];
      row[`Seed ${seed}`] = times(all[all.push(await speedUp(field)) - 1]);
      if (!baseline) continue;
      // Another checkout has a memory of its own, so here each has its own inputs.
      overBaseline.push(
        await speedUp([await contender("old", [], baseline, func), await contender("tuned", [], weft, func, database)]),
      );
    }
    if (baseline) row["Over the baseline"] = times(geometricMean(overBaseline.slice(-seeds.length)));
    console.error(rows[rows.push({ ...row, "Longest run": `${(longest / 1000).toFixed(0)} s` }) - 1]);
  }
  return [...rows, {
    Kernel: "geometric mean",
    [`Seed ${seeds[0]}`]: times(geometricMean(all)),
    ...baseline && { "Over the baseline": times(geometricMean(overBaseline)) },
  }];
}

/** Each model learns from 150 random candidates, and ranks 50 others. */
async function ranks(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [name, define] of Object.entries(KERNELS).filter(([name]) => new RegExp(filter).test(name))) {
    const found = await Array.fromAsync(seeds, (seed) => correlations(define(), seed));
    const [Trees, Perceptron] = [0, 1].map((model) => found.map((each) => each[model].toFixed(2)).join(", "));
    console.error(rows[rows.push({ Kernel: name, Trees, Perceptron }) - 1]);
  }
  return rows;
}

async function correlations(func: tir.PrimFunc, seed: number): Promise<number[]> {
  const samples: tuning.Sample[] = [];
  const costModel = { ...tuning.randomModel(), update: (more: readonly tuning.Sample[]) => void samples.push(...more) };
  await tune(func, { target, trials: 200, seed, strategy: tuning.replayFunction, costModel });
  const [seen, unseen] = [false, true].map((isHeld) => samples.filter((_, i) => i % 4 === 3 === isHeld));
  return await Array.fromAsync([tuning.boostedTrees(), tuning.perceptron()], async (model) => {
    await model.update(seen);
    return rankCorrelation(await model.predict(unseen.map(({ stores }) => stores)), unseen.map(({ ms }) => ms));
  });
}

/** The race is run three times, each in a new process, as a user's build would be. */
async function models(): Promise<Row[]> {
  const names = (["MobileNetV2", "recogniser 48×320"] as ModelName[]).filter((name) => new RegExp(filter).test(name));
  return await Array.fromAsync(names, async (name) => {
    using folder = temporaryFolder();
    const database = join(folder.path, "tuning.jsonl");
    const module = await relay.loadOnnx(onnxPath(name), { shapes: shapesOf(INPUTS[name]()) });
    const { trials } = await relay.tune(module, { target, database, minutes: Number(values.minutes), seed: seeds[0] });
    const races = [1, 2, 3].map(() =>
      runScript<number[]>("../tuning/race_model.ts", [JSON.stringify([name, onnxPath(name), target, database])])
    );
    const [tuned, plain] = [0, 1].map((i) => median(races.map((each) => each[i])).toFixed(1));
    return {
      Model: name,
      Trials: String(trials),
      "Default (ms)": plain,
      "Tuned (ms)": tuned,
      "Speed-ups": races.map(([, , ratio]) => times(ratio)).join(", "),
    };
  });
}

const STUDIES: Readonly<Record<string, () => Promise<Row[]>>> = {
  kernels: () => speedUps({}),
  rules: () => speedUps({ space: tuning.ruleSpace, includeDefault: false }),
  ranks,
  models,
};
if (!Object.hasOwn(STUDIES, study)) throw new Error(`The studies are ${Object.keys(STUDIES).join(", ")}`);
console.log(formatTable(await STUDIES[study]()));
