// One trial of one model, in a process of its own. It prints the cells of `protocol.ts`.

import { relay } from "../../mod.ts";
import { type Contender, type Effort, geometricMean, median, pairedRatio, raceWithCheck } from "../race.ts";
import { times } from "../table.ts";
import { type Judge, openJudge } from "./answers.ts";
import type { Tensors } from "./inputs.ts";
import { type Case, MODELS, STREAM_CALLS } from "./models.ts";
import { type Engine, openPeer } from "./peer.ts";
import { type Cell, type Column, columnsOf, type Request, type ShapeTiming } from "./protocol.ts";

type Outputs = Record<string, unknown>;

/** Fewer rounds than the kernels get, as one run can take seconds. */
const EFFORT: Effort = { rounds: 5, warmUpMs: 250, turnMs: 100 };

const request: Request = JSON.parse(Deno.args[0]);
const model = MODELS.find(({ name }) => name === request.model)!;
const target = request.target === "wasm" ? "wasm -threads=1" : request.target;

const messageOf = (error: unknown): string => error instanceof Error ? error.message : String(error);
const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;

function report(cell: Cell): void {
  if (columnsOf(request).includes(cell.column)) console.log(JSON.stringify(cell));
}

/** If the step throws, that is the column's failure, and the result is undefined. */
async function attempt<T>(column: Column, step: () => Promise<T>): Promise<T | undefined> {
  try {
    return await step();
  } catch (error) {
    report({ column, text: "NO", cause: messageOf(error) });
  }
}

async function timed<T>(step: () => Promise<T>): Promise<{ result: T; ms: number }> {
  const start = performance.now();
  const result = await step();
  return { result, ms: performance.now() - start };
}

async function importModel(): Promise<relay.Module | undefined> {
  const module = await attempt("Imports", () => relay.loadOnnx(model.path));
  if (module) report({ column: "Imports", text: "yes" });
  return module;
}

/** Tries every case, whatever became of the others, and tells whether all were right. */
async function checkCases(column: Column, engine: Engine, judge: Judge): Promise<boolean> {
  const causes: string[] = [];
  for (const { label, inputs } of model.cases) {
    try {
      const check = await judge(inputs());
      check(await engine.run(inputs()));
    } catch (error) {
      causes.push(`at ${label}: ${messageOf(error)}`);
    }
  }
  const total = model.cases.length;
  report({ column, text: `${total - causes.length} of ${total}`, cause: causes.join("\n") || undefined });
  return causes.length === 0;
}

async function freeTrial(): Promise<void> {
  const inputs = model.cases[0].inputs();
  const start = performance.now();
  const module = await importModel();
  const free = module && await attempt("Right", () => relay.build(module, { target }));
  if (!free) return;
  if (request.isTimed && await attempt("First answer", () => free.run(inputs))) {
    report({ column: "First answer", text: seconds(performance.now() - start) });
  }
  await checkCases("Right", free, await openJudge(model, await openPeer(model)));
}

async function builtTrial(): Promise<void> {
  const built = await attempt("Builds", async () => {
    const { code, weights } = await relay.exportModel(await relay.loadOnnx(model.path), { target: request.target });
    return await relay.loadModel(code, { weights, threads: 1 });
  });
  if (!built) return;
  report({ column: "Builds", text: "yes" });
  const peer = await openPeer(model);
  const judge = await openJudge(model, peer);
  if (!await checkCases("Built is right", built, judge) || !request.isTimed) return;
  const timings = await attempt(
    "Speed",
    () => Array.fromAsync(model.cases, (each) => raceCase(each, built, peer, judge)),
  );
  if (timings) report({ column: "Speed", text: times(geometricMean(timings.map(({ ratio }) => ratio))), timings });
}

async function raceCase({ label, inputs }: Case, built: Engine, peer: Engine, judge: Judge): Promise<ShapeTiming> {
  const tensors = inputs();
  const checkOutputs = await judge(tensors);
  const contender = (name: string, engine: Engine): Contender<Outputs> => {
    let last: Outputs;
    return {
      name,
      async run() {
        last = await engine.run(tensors);
      },
      read: () => last,
      // The engines go on to the next case.
      [Symbol.asyncDispose]: () => Promise.resolve(),
    };
  };
  const check = async (each: Contender<Outputs>): Promise<void> => checkOutputs(await each.read());
  const timings = await raceWithCheck([contender("Weft", built), contender("peer", peer)], check, EFFORT);
  const [ours, theirs] = timings.values();
  return { label, weftMs: ours.ms, peerMs: theirs.ms, ratio: pairedRatio(theirs, ours) };
}

function residentMegabytes(): number {
  (globalThis as unknown as { gc(): void }).gc();
  return Deno.memoryUsage().rss / 1e6;
}

async function streamTrial(): Promise<void> {
  const next = model.stream!;
  const start = performance.now();
  const module = await importModel();
  if (!module) return;
  const free = await relay.build(module, { target });
  let inputs = next(0);
  let outputs: Outputs = await free.run(inputs);
  report({ column: "First answer", text: seconds(performance.now() - start) });

  const atStart = residentMegabytes();
  let atHalf = atStart;
  let slowest = { call: 0, ms: 0, inputs };
  const callMs: number[] = [];
  for (let call = 1; call < STREAM_CALLS; call++) {
    inputs = next(call, outputs as Tensors);
    const { result, ms } = await timed(() => free.run(inputs));
    outputs = result;
    callMs.push(ms);
    if (ms > slowest.ms) slowest = { call, ms, inputs };
    if (call === STREAM_CALLS / 2) atHalf = residentMegabytes();
    // A real caller yields between calls, which lets work in the background go on.
    await new Promise((resolve) => setTimeout(resolve));
  }
  const atEnd = residentMegabytes();

  // A call that is slow for its size is as slow again. One that waited for the compiler is not.
  const again = await timed(() => free.run(slowest.inputs));
  const slowestText = `${slowest.ms.toFixed(0)} ms (call ${slowest.call}; ${again.ms.toFixed(0)} ms when repeated)`;
  const growthText = `${(atEnd - atStart).toFixed(0)} MB (${(atEnd - atHalf).toFixed(0)} in the second half)`;
  report({ column: "Median call", text: `${median(callMs).toFixed(1)} ms` });
  report({ column: "Slowest later call", text: slowestText });
  report({ column: "Memory growth", text: growthText });
  const judge = await openJudge(model, await openPeer(model));
  const check = await judge(inputs);
  check(outputs);
  report({ column: "Right", text: "at the last call" });
}

try {
  await { free: freeTrial, built: builtTrial, stream: streamTrial }[request.trial]();
} catch (error) {
  console.error(messageOf(error));
  Deno.exit(1);
}
Deno.exit();
