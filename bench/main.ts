// `deno task bench`: measures the chosen cases and prints Markdown. It fails on a wrong answer, not on a missed goal.

import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { WebGpuDevice } from "../mod.ts";
import { type Case, CASES, type Settings } from "./cases.ts";
import { gpuCases } from "./gpu_cases.ts";
import { MODEL_CASES, WIDE_CASES } from "./models/cases.ts";
import type { Peer } from "./operators.ts";
import { PRECISION_CASES } from "./precision/cases.ts";
import { FULL, QUICK } from "./race.ts";
import { formatTable, type Row } from "./table.ts";

const PEERS = new Map<string, () => Promise<Peer>>([
  ["onnxruntime-web", () => import("./engines/onnxruntime.ts")],
  ["tfjs", () => import("./engines/tfjs.ts")],
  ["jax-js", () => import("./engines/jax.ts")],
]);

const WASM_CASES = [...CASES, ...MODEL_CASES, ...PRECISION_CASES];

const USAGE = `Usage: deno task bench [filter…] [--target wasm|webgpu] [--peers=none|${[
  ...PEERS.keys(),
]}] [--quick] [--wide]
--wide runs the models with 256-bit vectors, under V8's experimental flags, in place of the other cases.
--quick runs one cold round, only to check the answers. A filter picks the cases whose names hold it (x stands for ×):
${WASM_CASES.map(({ name }) => `  ${name}`).join("\n")}`;

function chooseCases(all: readonly Case[], filters: readonly string[]): readonly Case[] {
  const plain = (text: string) => text.toLowerCase().replaceAll("×", "x");
  const picks = (filter: string, { name }: Case) => plain(name).includes(plain(filter));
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
        wide: { type: "boolean" },
      },
    });
    const peerNames = values.peers === "none" ? [] : values.peers.split(",");
    const unknown = peerNames.find((name) => !PEERS.has(name));
    if (unknown !== undefined) throw new Error(`Unknown peer "${unknown}"`);
    if (!["wasm", "webgpu"].includes(values.target)) throw new Error(`Unknown target "${values.target}"`);
    const all = values.target === "wasm"
      ? values.wide ? WIDE_CASES : WASM_CASES
      : gpuCases(await WebGpuDevice.request());
    return { cases: chooseCases(all, positionals), peerNames, quick: values.quick };
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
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

const { cases, peerNames, quick } = await readArguments();
const effort = quick ? QUICK : FULL;
const peers: Peer[] = [];
for (const name of peerNames) peers.push(await PEERS.get(name)!());

console.log(`${cpus()[0]?.model}, ${navigator.hardwareConcurrency} cores, Deno ${Deno.version.deno}.`);
console.log(
  quick ? "One cold round: answers are checked, but times mean little." : `Medians of ${FULL.rounds} rounds.`,
);
for (const [title, group] of Map.groupBy(cases, ({ table }) => table)) {
  const rows: Row[] = [];
  for (const each of group) rows.push(await measureRow(each, { effort, peers }));
  console.log(`\n### ${title}\n\n${formatTable(rows)}`);
}
