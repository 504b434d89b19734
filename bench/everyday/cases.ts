// What is measured of everyday kernels, and the goal for each figure.

import { build, type Kernel } from "../../mod.ts";
import type { Case, Settings } from "../cases.ts";
import { define } from "../engines/weft.ts";
import type { Operator } from "../operators.ts";
import type { Contender, Effort, Timing } from "../race.ts";
import { geometricMean, median, pairedRatio, QUICK, raceWithCheck } from "../race.ts";
import { atLeast, atMost, type Row, times, timingCells } from "../table.ts";
import { type Answers, checkAnswers, makeProblem, type Problem } from "./answers.ts";
import { compileC } from "./clang.ts";
import { clangContender, javaScriptContender, weftContender } from "./contenders.ts";
import type { EverydayKernel } from "./kernel.ts";
import { FAMILIES } from "./kernels.ts";

const ONE_THREAD = "wasm -threads=1";
const TWO_THREADS = "wasm -threads=2";

/** About a second for each kernel. */
const BRIEF: Effort = { rounds: 7, warmUpMs: 150, turnMs: 20 };
const RESTED: Effort = { ...BRIEF, restMs: 5 };
const PROBE: Effort = { rounds: 3, warmUpMs: 50, turnMs: 10 };

/** A shorter kernel is not expected to gain from a second thread. */
const MIN_PARALLEL_MS = 2;

/** None of these is in the list, so no cache can answer for a build that is timed. */
const WARM_UP_OPERATORS: readonly Operator[] = [
  { kind: "matmul", m: 100, k: 100, n: 100 },
  { kind: "conv", side: 14, channels: 16 },
  { kind: "depthwise", side: 14, channels: 16 },
  { kind: "softmax", rows: 100, columns: 100 },
  { kind: "layerNorm", rows: 100, columns: 100 },
];

interface Figures {
  readonly name: string;
  readonly timesJavaScript: number;
  readonly timesClang: number;
  readonly compileMs: number;
}

const ENTRIES = Object.entries(FAMILIES)
  .flatMap(([family, kernels]) => kernels.map((kernel) => ({ label: `${family}: ${kernel.name}`, kernel })));

const measured: Figures[] = [];
let cModule: Promise<WebAssembly.Module> | undefined;
let warmedUp: Promise<void> | undefined;

function compileChosen(chosen: readonly Case[]): Promise<WebAssembly.Module> {
  return compileC(ENTRIES.filter((_, i) => chosen.includes(EVERYDAY_CASES[i])).map(({ kernel }) => kernel));
}

async function warmUpCompiler(): Promise<void> {
  for (const op of WARM_UP_OPERATORS) await build(define(op), { target: ONE_THREAD });
}

async function timeBuild(kernel: EverydayKernel): Promise<{ built: Kernel; compileMs: number }> {
  warmedUp ??= warmUpCompiler();
  await warmedUp;
  const func = kernel.define();
  const start = performance.now();
  const built = await build(func, { target: ONE_THREAD });
  return { built, compileMs: performance.now() - start };
}

function raceOn(problem: Problem, contenders: Contender<Answers>[], effort: Effort): Promise<Map<string, Timing>> {
  return raceWithCheck(contenders, async ({ name, read }) => checkAnswers(name, await read(), problem), effort);
}

async function raceLoops(kernel: EverydayKernel, { effort, chosen }: Settings): Promise<Row> {
  cModule ??= compileChosen(chosen);
  const module = await cModule;
  const { built, compileMs } = await timeBuild(kernel);
  const problem = makeProblem(kernel);
  const timings = await raceOn(problem, [
    weftContender("Weft", built, problem),
    javaScriptContender("JavaScript", problem),
    clangContender("clang", module, problem),
  ], effort === QUICK ? QUICK : BRIEF);
  const [weft, javaScript, clang] = timings.values();
  const timesJavaScript = pairedRatio(javaScript, weft);
  const timesClang = pairedRatio(clang, weft);
  measured.push({ name: kernel.name, timesJavaScript, timesClang, compileMs });
  return {
    ...timingCells(timings),
    "Times JavaScript": times(timesJavaScript),
    "Times clang": times(timesClang),
    "Compile": compileMs.toFixed(0),
  };
}

function spread(field: "timesJavaScript" | "timesClang") {
  const sorted = measured.toSorted((a, b) => a[field] - b[field]);
  const cell = (figures: Figures, format = times) => `${format(figures[field])}, ${figures.name}`;
  return {
    mean: geometricMean(sorted.map((figures) => figures[field])),
    lowest: (format?: typeof times) => cell(sorted[0], format),
    highest: cell(sorted.at(-1)!),
  };
}

function summarize(): string {
  if (measured.length === 0) return "No kernel was measured.";
  const javaScript = spread("timesJavaScript");
  const clang = spread("timesClang");
  const slowest = javaScript.lowest((ratio) => atLeast(0.9, ratio, times));
  return [
    `Over ${measured.length} of the ${ENTRIES.length} kernels:\n`,
    `- Against JavaScript: geometric mean ${times(javaScript.mean)}; from ${slowest}; to ${javaScript.highest}.`,
    `- Against clang: geometric mean ${atLeast(1.3, clang.mean, times)}; from ${clang.lowest()}; to ${clang.highest}.`,
    `- Median compile time: ${atMost(100, median(measured.map(({ compileMs }) => compileMs)), "ms", 0)}.`,
  ].join("\n");
}

async function raceThreads(kernel: EverydayKernel, { effort }: Settings): Promise<Row> {
  const problem = makeProblem(kernel);
  const serial = await build(kernel.define(), { target: ONE_THREAD });
  const onOne = () => weftContender("One thread", serial, problem);
  // A quick run is for the answers, so it leaves no kernel out.
  if (effort !== QUICK) {
    const probe = await raceOn(problem, [onOne()], PROBE);
    const [{ ms }] = probe.values();
    if (ms <= MIN_PARALLEL_MS) return { ...timingCells(probe), "Two threads": "not raced" };
  }
  const parallel = await build(kernel.define(), { target: TWO_THREADS });
  const contenders = [onOne(), weftContender("Two threads", parallel, problem)];
  const timings = await raceOn(problem, contenders, effort === QUICK ? QUICK : RESTED);
  const [one, two] = timings.values();
  return { ...timingCells(timings), "Speed-up": times(pairedRatio(one, two)) };
}

export const EVERYDAY_CASES: readonly Case[] = ENTRIES.map(({ label, kernel }) => ({
  table: `Everyday kernels, one thread, ${BRIEF.rounds} rounds (ms)`,
  name: `everyday ${label}`,
  measure: (settings) => raceLoops(kernel, settings),
  summarize,
}));

export const PARALLEL_CASES: readonly Case[] = ENTRIES.map(({ label, kernel }) => ({
  table: `Everyday kernels that take over ${MIN_PARALLEL_MS} ms, on two threads, ${RESTED.rounds} rounds (ms)`,
  name: `parallel ${label}`,
  measure: (settings) => raceThreads(kernel, settings),
}));
