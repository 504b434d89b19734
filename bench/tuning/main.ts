// `deno task bench:tune kernels|rules|random|ranks|models [filter] [--seeds 1,2,3] [--minutes 10]`, on one thread.
// What the tuner found is raced against the default afresh, so no figure here rests on the tuner's own times.

import { parseArgs } from "node:util";
import { build, relay, type tir, tune, type TuneOptions, tuning } from "../../mod.ts";
import { evaluateFormula } from "../../targets/runtime/size_formula.ts";
import { randomTensors } from "../data.ts";
import { duel } from "../models/duel.ts";
import { onnxPath } from "../models/files.ts";
import { INPUTS, type ModelName, shapesOf } from "../models/inputs.ts";
import { type Contender, FULL, race } from "../race.ts";
import { formatTable, type Row, times } from "../table.ts";
import { KERNELS } from "./kernels.ts";
import { rankCorrelation } from "./rank_correlation.ts";

const target = "wasm -threads=1";
const { values, positionals: [study = "kernels", filter = ""] } = parseArgs({
  allowPositionals: true,
  options: { seeds: { type: "string", default: "1,2,3" }, minutes: { type: "string", default: "10" } },
});
const seeds = values.seeds.split(",").map(Number);
const mean = (ratios: readonly number[]): number => ratios.reduce((a, b) => a * b, 1) ** (1 / ratios.length);

async function contender(func: tir.PrimFunc, database?: tuning.Database): Promise<Contender> {
  const kernel = await build(func, { target, database });
  const shapes = kernel.signature.params.map(({ shape }) => shape.map((extent) => evaluateFormula(extent, [])));
  const arrays = randomTensors(shapes).map((tensor) => kernel.device.array(tensor));
  kernel.call(...arrays);
  return {
    name: database ? "tuned" : "default",
    run: () => kernel.call(...arrays),
    read: async () => (await arrays.at(-1)!.read()).data,
    [Symbol.asyncDispose]: () => Promise.resolve(arrays.forEach((array) => array.dispose())),
  };
}

/** The speed-up of 200 trials over the default, for each seed. */
async function speedUps(optionsFor: (seed: number) => TuneOptions): Promise<Row[]> {
  const [rows, all]: [Row[], number[]] = [[], []];
  for (const [name, define] of Object.entries(KERNELS).filter(([name]) => new RegExp(filter).test(name))) {
    const row: Row = { Kernel: name };
    let longest = 0;
    for (const seed of seeds) {
      const [func, start] = [define(), performance.now()];
      const { database } = await tune(func, { target, trials: 200, seed, ...optionsFor(seed) });
      longest = Math.max(longest, performance.now() - start);
      const pair = [await contender(func), await contender(func, database)];
      const [plain, tuned] =
        (await race(pair, await pair[0].read() as Float32Array, { ...FULL, warmUpMs: 100, turnMs: 20 })).values();
      row[`Seed ${seed}`] = times(all[all.push(plain.ms / tuned.ms) - 1]);
    }
    console.error(rows[rows.push({ ...row, "Longest run": `${(longest / 1000).toFixed(0)} s` }) - 1]);
  }
  return [...rows, { Kernel: "geometric mean", [`Seed ${seeds[0]}`]: times(mean(all)) }];
}

/** Each model learns from 150 random candidates, and ranks 50 others. */
async function ranks(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const [name, define] of Object.entries(KERNELS).filter(([name]) => new RegExp(filter).test(name))) {
    const samples: tuning.Sample[] = [];
    const costModel = {
      ...tuning.randomModel(),
      update: (more: readonly tuning.Sample[]) => void samples.push(...more),
    };
    await tune(define(), { target, trials: 200, seed: seeds[0], strategy: tuning.replayFunction, costModel });
    const [seen, unseen] = [false, true].map((isHeld) => samples.filter((_, i) => i % 4 === 3 === isHeld));
    const row: Row = { Kernel: name };
    for (const [kind, model] of [["Trees", tuning.boostedTrees()], ["Perceptron", tuning.perceptron()]] as const) {
      await model.update(seen);
      row[kind] = rankCorrelation(await model.predict(unseen.map(({ stores }) => stores)), unseen.map(({ ms }) => ms))
        .toFixed(2);
    }
    console.error(rows[rows.push(row) - 1]);
  }
  return rows;
}

async function models(): Promise<Row[]> {
  const names = (["MobileNetV2", "recogniser 48×320"] as ModelName[]).filter((name) => new RegExp(filter).test(name));
  return await Array.fromAsync(names, async (name) => {
    const inputs = INPUTS[name]();
    const module = await relay.loadOnnx(onnxPath(name), { shapes: shapesOf(inputs) });
    const { database, trials } = await relay.tune(module, { target, minutes: Number(values.minutes), seed: seeds[0] });
    const pair = [await relay.build(module, { target, database }), await relay.build(module, { target })];
    const [tuned, plain] = await duel(pair, inputs, 1, { ...FULL, rounds: 41 });
    return {
      Model: name,
      Trials: String(trials),
      "Default (ms)": plain.toFixed(1),
      "Tuned (ms)": tuned.toFixed(1),
      "Speed-up": times(plain / tuned),
    };
  });
}

const STUDIES: Readonly<Record<string, () => Promise<Row[]>>> = {
  kernels: () => speedUps(() => ({})),
  rules: () => speedUps(() => ({ space: tuning.ruleSpace, includeDefault: false })),
  random: () => speedUps(() => ({ strategy: tuning.replayFunction })),
  ranks,
  models,
};
if (!Object.hasOwn(STUDIES, study)) throw new Error(`The studies are ${Object.keys(STUDIES).join(", ")}`);
console.log(formatTable(await STUDIES[study]()));
