// `deno task bench`: measures the chosen cases and prints Markdown. It fails on a wrong answer, not on a missed goal.

import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { WebGpuDevice } from "../mod.ts";
import type { Case, Settings } from "./cases.ts";
import { runCliffs } from "./cliffs/command.ts";
import { EVERYDAY_CASES, PARALLEL_CASES } from "./everyday/cases.ts";
import { gpuCases } from "./gpu_cases.ts";
import type { Peer } from "./operators.ts";
import { FULL, QUICK } from "./race.ts";
import { formatTable, type Row } from "./table.ts";

const PEERS = new Map<string, () => Promise<Peer>>([
  ["onnxruntime-web", () => import("./engines/onnxruntime.ts")],
  ["tfjs", () => import("./engines/tfjs.ts")],
  ["jax-js", () => import("./engines/jax.ts")],
]);

const USAGE = `Usage: deno task bench [filter…] [--target wasm|webgpu] [--peers=none|${[
  ...PEERS.keys(),
]}] [--quick] [--wide]
       deno task bench cliffs [--seed S] [--count N] [--only SEED]
       deno task bench generate [--form F] [--host H] [--threads N] [--tokens N] [--prompt N] [--slow-tokens N]
generate races a language model, SmolLM2-135M, against onnxruntime-web.
cliffs lists the random kernels that the default schedule or symbolic sizes slow down.
--wide runs the models with 256-bit vectors, under V8's experimental flags, in place of the other cases.
--quick runs one cold round, only to check the answers.
A filter picks the cases whose names hold it (x stands for ×). After a name's first word it may skip ahead, as in
"everyday blur". The cases are:`;

const plain = (text: string): string => text.toLowerCase().replaceAll("×", "x");
const firstWord = (text: string): string => plain(text).split(" ")[0];

function picks(filter: string, { name }: Case): boolean {
  const word = firstWord(filter);
  const wanted = word === firstWord(name) ? filter.slice(word.length + 1) : filter;
  return plain(name).includes(plain(wanted));
}

/** The other cases import npm packages, so they are left out if every filter begins as an everyday case does. */
async function wasmCases(filters: readonly string[]): Promise<readonly Case[]> {
  const everyday = [...EVERYDAY_CASES, ...PARALLEL_CASES];
  const words = new Set(everyday.map(({ name }) => firstWord(name)));
  if (filters.length > 0 && filters.every((filter) => words.has(firstWord(filter)))) return everyday;
  const { CASES } = await import("./cases.ts");
  const { MODEL_CASES } = await import("./models/cases.ts");
  const { PRECISION_CASES } = await import("./precision/cases.ts");
  return [...CASES, ...MODEL_CASES, ...PRECISION_CASES, ...everyday];
}

async function casesFor(target: string, wide: boolean, filters: readonly string[]): Promise<readonly Case[]> {
  if (target === "webgpu") return gpuCases(await WebGpuDevice.request());
  if (target !== "wasm") throw new Error(`Unknown target "${target}"`);
  return wide ? (await import("./models/cases.ts")).WIDE_CASES : wasmCases(filters);
}

function chooseCases(all: readonly Case[], filters: readonly string[]): readonly Case[] {
  const idle = filters.find((filter) => !all.some((each) => picks(filter, each)));
  if (idle !== undefined) throw new Error(`No case matches "${idle}"`);
  return filters.length === 0 ? all : all.filter((each) => filters.some((filter) => picks(filter, each)));
}

async function readArguments() {
  try {
    const { values, positionals } = parseArgs({
      args: Deno.args,
      allowPositionals: true,
      options: {
        target: { type: "string", default: "wasm" },
        peers: { type: "string", default: [...PEERS.keys()].join() },
        quick: { type: "boolean" },
        wide: { type: "boolean", default: false },
      },
    });
    const peerNames = values.peers === "none" ? [] : values.peers.split(",");
    const unknown = peerNames.find((name) => !PEERS.has(name));
    if (unknown !== undefined) throw new Error(`Unknown peer "${unknown}"`);
    const all = await casesFor(values.target, values.wide, positionals);
    return { cases: chooseCases(all, positionals), peerNames, quick: values.quick };
  } catch (error) {
    const names = (await wasmCases([])).map(({ name }) => `  ${name}`);
    console.error([(error as Error).message, "", USAGE, ...names].join("\n"));
    Deno.exit(2);
  }
}

/** One broken case should not cost the figures of the others. */
async function measureRow({ name, measure }: Case, settings: Settings): Promise<Row> {
  try {
    return { Case: name, ...await measure(settings) };
  } catch (error) {
    console.error(`${name}:`, error);
    Deno.exitCode = 1;
    return { Case: `${name}: FAILED` };
  }
}

if (Deno.args[0] === "cliffs") Deno.exit(await runCliffs(Deno.args.slice(1)));
if (Deno.args[0] === "generate") {
  const { runGenerate } = await import("./generate/command.ts");
  Deno.exit(await runGenerate(Deno.args.slice(1)));
}

const { cases, peerNames, quick } = await readArguments();
const effort = quick ? QUICK : FULL;

async function loadPeers(): Promise<Peer[]> {
  const peers: Peer[] = [];
  for (const name of peerNames) peers.push(await PEERS.get(name)!());
  return peers;
}

console.log(`${cpus()[0]?.model}, ${navigator.hardwareConcurrency} cores, Deno ${Deno.version.deno}.`);
console.log(
  quick
    ? "One cold round: answers are checked, but times mean little."
    : `Medians of ${FULL.rounds} rounds, unless a table says otherwise.`,
);
for (const [title, group] of Map.groupBy(cases, ({ table }) => table)) {
  const rows: Row[] = [];
  for (const each of group) rows.push(await measureRow(each, { effort, chosen: cases, loadPeers }));
  console.log(`\n### ${title}\n\n${formatTable(rows)}`);
  if (group[0].summarize) console.log(`\n${group[0].summarize()}`);
}
