// Engines take turns at the same work, so that a drift in the machine's speed falls on all alike.

import { setTimeout as sleep } from "node:timers/promises";
import type { Engine } from "./hosts.ts";
import type { Prompts } from "./prompts.ts";

export interface Entrant {
  readonly engine: Engine;
  /** How many tokens it generates. */
  readonly tokens: number;
  readonly readsSequel?: boolean;
}

/** Logits from each kind of run, since each has its own kernels. */
export type Logits = Record<"the opening" | "the first step" | "the long prompt", number[]>;

export interface Outcome {
  readonly logits: Logits;
  /** If it read the sequel, the logits after each of its tokens. */
  readonly sequel: number[];
  readonly tokens: number[];
  /** The mean time of a token, in each round. */
  readonly tokenMs: number[];
  /** The time of the long prompt, in each round. */
  readonly promptMs: number[];
}

const TOKEN_ROUNDS = 8;
const PROMPT_ROUNDS = 3;
/** For V8 to replace its baseline code. */
const WARM_UP_MS = 500;
/** onnxruntime-web's workers spin after a run, and would take a core from the next engine. */
const REST_MS = 250;

async function openingLogits({ take }: Engine, prompts: Prompts): Promise<Logits> {
  const opening = await take({ kind: "prompt", tokens: prompts.opening });
  const step = await take({ kind: "feed", tokens: [prompts.next] });
  return { "the opening": opening.logits, "the first step": step.logits, "the long prompt": [] };
}

/** The logits alone, untimed. */
export async function logitsOf(engine: Engine, prompts: Prompts): Promise<Logits> {
  const logits = await openingLogits(engine, prompts);
  const long = await engine.take({ kind: "prompt", tokens: prompts.long });
  return { ...logits, "the long prompt": long.logits };
}

export async function sequelLogits({ take }: Engine, { opening, sequel }: Prompts): Promise<number[]> {
  await take({ kind: "prompt", tokens: opening });
  const steps = await Array.fromAsync(sequel, (token) => take({ kind: "feed", tokens: [token] }));
  return steps.flatMap(({ logits }) => logits);
}

/** Leaves the engine just after the opening. */
async function warmUp({ engine, readsSequel }: Entrant, prompts: Prompts): Promise<Outcome> {
  const sequel = readsSequel ? await sequelLogits(engine, prompts) : [];
  const logits = await openingLogits(engine, prompts);
  let ms = 0;
  while (ms < WARM_UP_MS) ms += (await engine.take({ kind: "generate", count: 1 })).ms;
  await engine.take({ kind: "prompt", tokens: prompts.opening });
  return { logits, sequel, tokens: [], tokenMs: [], promptMs: [] };
}

/** The outcome of each entrant, in order. */
export async function runHeat(entrants: readonly Entrant[], prompts: Prompts, threads: number): Promise<Outcome[]> {
  const outcomes = await Array.fromAsync(entrants, (entrant) => warmUp(entrant, prompts));
  const restMs = threads > 1 ? REST_MS : 0;
  const rounds = Math.min(TOKEN_ROUNDS, ...entrants.map(({ tokens }) => tokens));
  for (let round = 1; round <= rounds; round++) {
    for (const [i, entrant] of entrants.entries()) {
      await sleep(restMs);
      const count = Math.floor(entrant.tokens * round / rounds) - outcomes[i].tokens.length;
      const { ms, tokens } = await entrant.engine.take({ kind: "generate", count });
      outcomes[i].tokens.push(...tokens);
      outcomes[i].tokenMs.push(ms / count);
    }
  }
  for (let round = 1; round <= PROMPT_ROUNDS; round++) {
    for (const [i, { engine }] of entrants.entries()) {
      await sleep(restMs);
      const { ms, logits } = await engine.take({ kind: "prompt", tokens: prompts.long });
      outcomes[i].promptMs.push(ms);
      outcomes[i].logits["the long prompt"] = logits;
    }
  }
  return outcomes;
}
