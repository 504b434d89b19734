// What quantising a model gains and loses, as a whole and layer by layer.

import { checkOptionNames } from "../../support/options.ts";
import type { TargetLike } from "../../targets/mod.ts";
import type { HostOutput } from "../../targets/runtime/mod.ts";
import { isFloat, readElement } from "../../tir/mod.ts";
import { nodesOf } from "../analysis/mod.ts";
import { build, type Model } from "../compile/mod.ts";
import { portsOf } from "../evaluate/mod.ts";
import type { Expr, Program } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { benchmark } from "../runtime/mod.ts";
import { QUANTIZE_OPTIONS, type QuantizeOptions, settingsOf } from "./options.ts";
import { type Choice, plan } from "./plan.ts";
import { checkedSamples, type Sample, type Samples } from "./profile.ts";
import { carriedOut, narrowedCall } from "./quantize.ts";
import { giving, type Survey, survey } from "./survey.ts";

/** Options of {@link report}. */
export interface ReportOptions extends QuantizeOptions {
  /** What to measure on: best, inputs that calibration did not see. By default, those that it did. */
  readonly samples?: Samples;
  /** What to time on. By default, "wasm". */
  readonly target?: TargetLike;
}

/** One layer or table. */
export interface LayerReport {
  /** Give it in `keep` to leave the layer in float32. */
  readonly name: string;
  readonly operator: string;
  /** What is narrow: its "operands" both, its "weights" alone, or "nothing". */
  readonly narrow: "operands" | "weights" | "nothing";
  /** Of its weights in float32. */
  readonly bytes: number;
  /** The size of the error that it alone makes, over that of its result. Left out under control flow. */
  readonly error?: number;
}

/** What {@link report} gives. Each pair is the float32 model's figure, and then the quantised one's. */
export interface QuantizationReport {
  readonly format: "weft-quantization";
  readonly version: 1;
  readonly weightBytes: readonly [number, number];
  /** On the first sample. */
  readonly ms: readonly [number, number];
  /** For each float output, the least cosine between the two models' answers to one sample. */
  readonly cosines: Readonly<Record<string, number>>;
  readonly layers: readonly LayerReport[];
}

const ROUNDS = 5;
const TURN_MS = 40;

/** Quantises a model as `relay.quantize` would, and measures the result. `show` makes a table of it. */
export async function report(program: Program, options: ReportOptions): Promise<QuantizationReport> {
  checkOptionNames("report", options, [...QUANTIZE_OPTIONS, "samples", "target"]);
  const { samples: given, target = "wasm", ...rest } = options;
  const settings = settingsOf(rest);
  const model = survey(program);
  const samples = await Array.fromAsync(checkedSamples(given ?? rest.calibration!, portsOf(model.main)));
  const choices = await plan(model, given || !rest.calibration ? rest : { ...rest, calibration: samples }, settings);
  const errors = await layerErrors(model, choices, samples);
  const narrow = carriedOut(model, choices);
  using before = await build(model.source, { target, backends: [] });
  using after = await build(narrow, { target, backends: [] });
  return {
    format: "weft-quantization",
    version: 1,
    weightBytes: [weightBytesOf(model.module), weightBytesOf(narrow)],
    cosines: await leastCosines(before, after, samples),
    ms: await timesOf([before, after], samples[0]),
    layers: choices.map((choice) => ({
      name: choice.name,
      operator: choice.call.op.name,
      narrow: narrowPart(choice),
      bytes: choice.weights.value.data.byteLength,
      error: narrowPart(choice) === "nothing" ? 0 : errors.get(choice),
    })),
  };
}

function weightBytesOf(program: Program): number {
  const arrays = new Set(nodesOf(program).flatMap((node) => node.kind === "constant" ? [node.value.data] : []));
  return [...arrays].reduce((total, { byteLength }) => total + byteLength, 0);
}

/** One graph runs each layer both ways on the float model's own values. */
async function layerErrors(
  model: Survey,
  choices: readonly Choice[],
  samples: readonly Sample[],
): Promise<Map<Choice, number>> {
  const measured = choices.filter((choice) => narrowPart(choice) !== "nothing" && choice.isWatchable);
  const energy = (x: Expr): Expr => op.sum(op.multiply(x, x));
  const pairs = measured.flatMap((
    choice,
  ) => [op.subtract(narrowedCall(choice, choice.call.args), choice.call), choice.call]);
  using meter = await build(giving(model, pairs.map(energy)), { target: "wasm", backends: [] });
  const totals = pairs.map(() => 0);
  for (const sample of samples) {
    Object.values(await meter.run(sample)).forEach(({ data }, i) => totals[i] += Number(data[0]));
  }
  return new Map(measured.map((choice, i) => [choice, totals[2 * i] && Math.sqrt(totals[2 * i] / totals[2 * i + 1])]));
}

async function leastCosines(before: Model, after: Model, samples: readonly Sample[]): Promise<Record<string, number>> {
  const least = new Map(before.outputs.filter(({ dtype }) => dtype && isFloat(dtype)).map(({ name }) => [name, 1]));
  for (const sample of samples) {
    const a = await before.run(sample);
    const b = await after.run(sample);
    least.forEach((value, name) => least.set(name, Math.min(value, cosine(a[name], b[name]))));
  }
  return Object.fromEntries(least);
}

function cosine(a: HostOutput, b: HostOutput): number {
  let ab = 0;
  let aa = 0;
  let bb = 0;
  for (let i = 0; i < Math.min(a.data.length, b.data.length); i++) {
    const x = Number(readElement(a.data, a.dtype, i));
    const y = Number(readElement(b.data, b.dtype, i));
    ab += x * y;
    aa += x * x;
    bb += y * y;
  }
  return aa * bb === 0 ? Number(aa === bb) : ab / Math.sqrt(aa * bb);
}

async function timesOf(models: readonly [Model, Model], sample: Sample): Promise<[number, number]> {
  const best: [number, number] = [Infinity, Infinity];
  for (let turn = 0; turn < 2 * ROUNDS; turn++) {
    const { median } = await benchmark(() => models[turn % 2].run(sample), { repeats: 1, minRepeatMs: TURN_MS });
    best[turn % 2] = Math.min(best[turn % 2], median);
  }
  return best;
}

function narrowPart({ inputType, narrowWeights, packed }: Choice): "operands" | "weights" | "nothing" {
  if (inputType || packed?.roundsInput) return "operands";
  return narrowWeights || packed ? "weights" : "nothing";
}
