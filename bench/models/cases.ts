// What is measured of whole models, and the goal for each figure.

import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { relay } from "../../mod.ts";
import type { Case } from "../cases.ts";
import { type Effort, geometricMean, median } from "../race.ts";
import { atLeast, atMost, type Row, times } from "../table.ts";
import { duel } from "./duel.ts";
import { builtFolder, onnxPath, PEER_FOLDER, runScript } from "./files.ts";
import { duelInChromium, PEER_FILES } from "./in_chromium.ts";
import { INPUTS, type ModelName, shapesOf } from "./inputs.ts";

const NAMES = Object.keys(INPUTS) as ModelName[];
const RECOGNISER: ModelName = "recogniser 48×320";
const VAD: ModelName = "Silero VAD";
const FIRST_ANSWER_GOALS: Partial<Record<ModelName, number>> = { "ResNet-50": 5, [RECOGNISER]: 3 };

type Duel = (name: ModelName, threads: number, effort: Effort) => Promise<number[]> | number[];

const inDeno = (options = "", flags: string[] = []): Duel => (name, threads, effort) =>
  runScript("./in_deno.ts", [JSON.stringify([name, onnxPath(name), threads, options, effort])], flags);
const inChromium = (options = "", flags: string[] = []): Duel => (...args) => duelInChromium(...args, options, flags);

const milliseconds = (ms: number): string => ms >= 100 ? ms.toFixed(0) : ms.toPrecision(3);

/** A row for each model, and one for the geometric mean of those that were measured, less the VAD. */
function duelCases(table: string, label: string, threadCounts: readonly number[], run: Duel): Case[] {
  const ratios = threadCounts.map((): number[] => []);
  const heading = (threads: number): string => `Ratio on ${threads}`;
  const rows = NAMES.map((name): Case => ({
    table,
    name: `${label} ${name}`,
    async measure({ effort }) {
      const row: Row = {};
      for (const [i, threads] of threadCounts.entries()) {
        const [weft, peer, firstMs] = await run(name, threads, effort);
        if (name !== VAD) ratios[i].push(peer / weft);
        row[`Weft on ${threads}`] = milliseconds(weft);
        row[`onnxruntime-web on ${threads}`] = milliseconds(peer);
        row[heading(threads)] = atLeast(name === VAD ? 1 : 1.5, peer / weft, times);
        const goal = FIRST_ANSWER_GOALS[name];
        if (firstMs) {
          row["First answer"] ??= goal ? atMost(goal, firstMs / 1000, "s") : `${(firstMs / 1000).toFixed(1)} s`;
        }
      }
      return row;
    },
  }));
  const measure = () =>
    Promise.resolve(
      Object.fromEntries(
        threadCounts.map((threads, i) => [heading(threads), atLeast(2, geometricMean(ratios[i]), times)]),
      ),
    );
  return [...rows, { table, name: `${label} geometric mean`, measure }];
}

interface ColdStart {
  readonly firstMs: number;
  readonly ms: number;
  readonly megabytes: number;
}

/** The medians of new processes, taken in turns. */
function coldStarts(runs: readonly (readonly [path: string, shape: number[]])[], { rounds }: Effort): ColdStart[] {
  const samples = Array.from(
    { length: Math.min(rounds, 5) },
    () => runs.map((run) => runScript<ColdStart>("./cold_start.ts", [JSON.stringify(run)])),
  );
  return runs.map((_, i) => {
    const [firstMs, ms, megabytes] = (["firstMs", "ms", "megabytes"] as const).map((field) =>
      median(samples.map((round) => round[i][field]))
    );
    return { firstMs, ms, megabytes };
  });
}

const freeWidth = (): string => join(builtFolder(RECOGNISER, "wasm", { x: [1, 3, 48, "w"] }), "model.js");
const gzippedKilobytes = (path: string): number => gzipSync(Deno.readFileSync(path)).length / 1000;

function shippingCase(name: ModelName, modulePath: () => string): Case {
  return {
    table: "Built models in a new Deno process, one thread",
    name: `shipped ${name === RECOGNISER ? "recogniser, free width" : name}`,
    async measure({ effort }) {
      const inputs = INPUTS[name]();
      const [weft, peer] = coldStarts([modulePath(), onnxPath(name)].map((path) => [path, inputs.x.shape]), effort);
      const module = await relay.loadOnnx(onnxPath(name), { shapes: shapesOf(inputs) });
      const { activationBytes, liveBytes } = await relay.profile(module, { runs: 1 });
      const kilobytes = gzippedKilobytes(modulePath());
      const peerKilobytes = PEER_FILES.reduce((total, file) => total + gzippedKilobytes(join(PEER_FOLDER, file)), 0);
      return {
        "Code, gzipped": name === RECOGNISER ? atMost(150, kilobytes, "KB") : `${kilobytes.toFixed(1)} KB`,
        "The peer's": `${peerKilobytes.toFixed(0)} KB`,
        "First answer (ms)": `${weft.firstMs.toFixed(0)} against ${peer.firstMs.toFixed(0)}`,
        "Sooner by": atLeast(3, peer.firstMs / weft.firstMs, times),
        "Peak memory (MB)": `${weft.megabytes.toFixed(0)} against ${peer.megabytes.toFixed(0)}`,
        "Arena over live set": atMost(1.25, activationBytes / liveBytes, "×", 2),
      };
    },
  };
}

const freeWidthCase: Case = {
  table: "The cost of a free width, one thread (ms)",
  name: "shipped recogniser at 48×320",
  async measure({ effort }) {
    const paths = [freeWidth(), join(builtFolder(RECOGNISER), "model.js")];
    const models = await Promise.all(
      paths.map(async (path) => (await import(pathToFileURL(path).href)).default({ threads: 1 })),
    );
    const [free, fixed] = await duel(models, INPUTS[RECOGNISER](), 1, effort);
    return { "Free": milliseconds(free), "Fixed": milliseconds(fixed), "Ratio": atMost(1.2, free / fixed, "×", 2) };
  },
};

function scalingCase(name: ModelName, what: string, shapes: readonly number[][]): Case {
  return {
    table: "Ten times the work, one thread",
    name: `scaling ${name.split(" ")[0]}, ${what}`,
    measure({ effort }) {
      const [small, large] = coldStarts(
        shapes.map((x) => [join(builtFolder(name, "wasm", { x }), "model.js"), x]),
        effort,
      );
      const shown = shapes.map((shape) => shape.join("×")).join(" to ");
      return Promise.resolve({
        Shapes: shown,
        Time: times(large.ms / small.ms),
        "Peak memory": times(large.megabytes / small.megabytes),
      });
    },
  };
}

export const MODEL_CASES: readonly Case[] = [
  ...duelCases("Models in Deno, by threads (ms)", "model", [1, 2], inDeno()),
  ...duelCases("Built models in Chromium, by threads (ms)", "chromium", [1, 2], inChromium()),
  shippingCase(RECOGNISER, freeWidth),
  ...(["detector 480×640", "ResNet-50"] as const).map((name) =>
    shippingCase(name, () => join(builtFolder(name), "model.js"))
  ),
  freeWidthCase,
  scalingCase("MobileNetV2", "batch", [[1, 3, 224, 224], [10, 3, 224, 224]]),
  scalingCase("detector 480×640", "pixels", [[1, 3, 256, 320], [1, 3, 640, 1280]]),
];

/** Apart from the rest, since they need flags that users do not have by default. Both engines get the flags. */
export const WIDE_CASES: readonly Case[] = [
  ...duelCases(
    "256 bits in Deno, with no bounds checks (ms)",
    "wide deno",
    [1],
    inDeno("-vector-bits=256", [`--v8-flags=--no-wasm-bounds-checks,--experimental-wasm-revectorize`]),
  ),
  ...duelCases(
    "256 bits in Chromium (ms)",
    "wide browser",
    [1],
    inChromium("-vector-bits=256", ["--wasm-revectorize"]),
  ),
];
