// `deno task bench generate`: SmolLM2-135M on Weft against onnxruntime-web. It fails on a wrong answer.

import { cpus } from "node:os";
import { formatTable, type Row } from "../table.ts";
import { obtain } from "../zoo/obtain.ts";
import { checkOutcome, checkWllama, type References } from "./answers.ts";
import { FLOAT16, FLOAT32, type Form, INT8 } from "./forms.ts";
import { type Entrant, logitsOf, runHeat, sequelLogits } from "./heat.ts";
import { type EngineSpec, type Host, startEngine } from "./hosts.ts";
import { type Options, readOptions, USAGE } from "./options.ts";
import { type Prompts, readPrompts } from "./prompts.ts";
import { answerCells, type Duel, speedCells } from "./report.ts";
import { torchLogits } from "./torch_logits.ts";

/** Room for the opening, and for the tokens of the warm-up. */
const SPARE_CONTEXT = 256;

/** What all the heats share. */
interface Setting extends Options, References {
  readonly prompts: Prompts;
}

async function prepare(options: Options): Promise<Setting> {
  const baselines = options.forms.some(({ isFourBit }) => isFourBit) ? [INT8] : [];
  for (const { model } of [FLOAT32, ...options.forms, ...baselines]) await obtain(model);
  const prompts = readPrompts(options.promptTokens);
  const float16 = options.forms.includes(FLOAT16) ? await torchLogits("float16", prompts) : undefined;
  const q4_0 = options.racesWllama ? await torchLogits("Q4_0", prompts) : undefined;
  await using judge = await startEngine("deno", { engine: "peer", path: FLOAT32.model.path, threads: 1 });
  const exact = await logitsOf(judge, prompts);
  return { ...options, prompts, float16, q4_0, exact, exactSequel: await sequelLogits(judge, prompts) };
}

async function duelsOf(forms: readonly Form[], host: Host, threads: number, setting: Setting): Promise<Duel[]> {
  await using stack = new AsyncDisposableStack();
  const entrants = new Map<string, Entrant>();
  async function enter(engine: EngineSpec["engine"], { name, model, isFourBit }: Form): Promise<void> {
    const tokens = engine === "peer" && isFourBit ? setting.slowTokens : setting.tokens;
    const started = stack.use(await startEngine(host, { engine, path: model.path, threads }));
    entrants.set(`${engine} ${name}`, { engine: started, tokens, readsSequel: model.roundsActivations });
  }
  for (const form of forms) {
    await enter("weft", form);
    await enter("peer", form);
  }
  const hasFourBits = forms.some(({ isFourBit }) => isFourBit);
  if (hasFourBits && !forms.includes(INT8)) await enter("peer", INT8);
  if (hasFourBits && host === "chromium" && setting.racesWllama) {
    const { startWllama } = await import("./wllama.ts");
    const context = Math.max(setting.tokens, setting.promptTokens) + SPARE_CONTEXT;
    entrants.set("wllama", { engine: stack.use(await startWllama(threads, context)), tokens: setting.tokens });
  }

  const outcomes = await runHeat([...entrants.values()], setting.prompts, threads);
  const byName = Object.fromEntries([...entrants.keys()].map((name, i) => [name, outcomes[i]]));
  return forms.map((form) => ({
    form,
    weft: byName[`weft ${form.name}`],
    peer: byName[`peer ${form.name}`],
    peerInt8: form.isFourBit ? byName[`peer ${INT8.name}`] : undefined,
    wllama: form.isFourBit ? byName.wllama : undefined,
  }));
}

/** One broken heat or wrong answer should not cost the figures of the others. */
function fail(what: string, error: unknown): void {
  console.error(`${what}: FAILED. ${(error as Error).message}`);
  Deno.exitCode = 1;
}

function isRight({ form, weft, peer, wllama }: Duel, references: References): boolean {
  try {
    checkOutcome(form, weft, peer, references);
    if (wllama) checkWllama(wllama, references.q4_0!);
    return true;
  } catch (error) {
    fail(form.name, error);
    return false;
  }
}

async function measure(host: Host, threads: number, setting: Setting): Promise<void> {
  console.log(`\n### ${host}, ${threads} thread${threads > 1 ? "s" : ""}`);
  const duels: Duel[] = [];
  for (const [heat, forms] of Map.groupBy(setting.forms, ({ heat }) => heat)) {
    try {
      duels.push(...await duelsOf(forms, host, threads, setting));
    } catch (error) {
      fail(heat, error);
    }
  }
  if (duels.length === 0) return;
  const labels = duels.map((duel) => duel.form.name + (isRight(duel, setting) ? "" : ": WRONG"));
  const print = (title: string, cells: (duel: Duel) => Row): void =>
    console.log(`\n${formatTable(duels.map((duel, i) => ({ [title]: labels[i], ...cells(duel) })))}`);
  print(`ms a token, of ${setting.tokens}`, (duel) => speedCells(duel, "tokenMs"));
  print(`ms a prompt of ${setting.promptTokens}`, (duel) => speedCells(duel, "promptMs"));
  print("Answers", (duel) => answerCells(duel, setting));
}

/** Gives the exit code. */
export async function runGenerate(args: string[]): Promise<number> {
  let options: Options;
  try {
    options = readOptions(args);
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    return 2;
  }
  const setting = await prepare(options);
  console.log(`${cpus()[0]?.model}, ${navigator.hardwareConcurrency} cores, Deno ${Deno.version.deno}.`);
  console.log("Times and ratios are medians of rounds in which the engines take turns. Above 1, Weft is faster.");
  console.log("Distances between logits are root mean squares, after the opening, the first step and the long prompt.");
  if (options.slowTokens < options.tokens && options.forms.some(({ isFourBit }) => isFourBit)) {
    console.log(`In 4 bits the peer generates only ${options.slowTokens} of the tokens, so its cache stays shorter.`);
  }
  for (const host of options.hosts) {
    for (const threads of options.threads) await measure(host, threads, setting);
  }
  return Deno.exitCode;
}
