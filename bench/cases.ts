// What is measured, and the goal for each figure.

import { matmul, matmulSteps } from "../examples/matmul_steps.ts";
import { FAMILIES, type Family, familyCompileMs, GROWTH, MAX_ROUNDS } from "./compile_scaling.ts";
import { builtModuleBytes, warmCompileMs } from "./compiler_costs.ts";
import { randomTensors } from "./data.ts";
import { copying, define, resident } from "./engines/weft.ts";
import { fastestTile, type Tile, tileContender, tileGflops, tileName } from "./fma_limit.ts";
import { inputShapes, type Matmul, type Operator, type Peer, reference } from "./operators.ts";
import { type Contender, type Effort, race } from "./race.ts";
import { atLeast, atMost, percent, type Row, times, timingCells } from "./table.ts";
import { USER_KERNELS, type UserKernel } from "./user_kernels.ts";

export interface Settings {
  readonly effort: Effort;
  /** Every case in this run, for work that they share. */
  readonly chosen: readonly Case[];
  loadPeers(): Promise<Peer[]>;
}

export interface Case {
  /** The title of the table that it belongs in. */
  readonly table: string;
  readonly name: string;
  measure(settings: Settings): Promise<Row>;
  /** Text to go under the table, once its cases are measured. They all share the one function. */
  summarize?(): string;
}

const CALL = "Weft call";
const RUN = "Weft run";

async function raceOperator(op: Operator, { effort, loadPeers }: Settings, ...others: Contender[]) {
  const inputs = randomTensors(inputShapes(op));
  const contenders = [await resident(CALL, define(op), inputs), await copying(RUN, define(op), inputs)];
  for (const peer of await loadPeers()) contenders.push(await peer.prepare(op, inputs));
  return race([...others, ...contenders], reference(op, inputs), effort);
}

function scalingCase(family: Family): Case {
  return {
    table: `Compile time, for n stages and ${GROWTH}n, in at most ${MAX_ROUNDS} rounds`,
    name: `compile scaling, ${family.name}`,
    async measure({ effort }) {
      const large = await familyCompileMs(family, GROWTH * family.count, effort);
      const small = await familyCompileMs(family, family.count, effort);
      return {
        n: String(family.count),
        "n (ms)": small.toFixed(0),
        [`${GROWTH}n (ms)`]: large.toFixed(0),
        Growth: atMost(1.5 * GROWTH, large / small, "times"),
      };
    },
  };
}

let bestTile: Tile | undefined;

function matmulCase(sizes: Omit<Matmul, "kind">, shareOfLimit: number): Case {
  const { m, k, n, symbolic } = sizes;
  return {
    table: "Matmul, M×K×N, one thread (ms)",
    name: `matmul ${m}×${k}×${n}${symbolic ? ", symbolic sizes" : ""}`,
    async measure(settings) {
      bestTile ??= await fastestTile(settings.effort);
      const tile = bestTile;
      const timings = await raceOperator({ kind: "matmul", ...sizes }, settings, tileContender(tile));
      const limit = tileGflops(tile, timings.get(tileName(tile))!.ms);
      timings.delete(tileName(tile));
      const { ms } = timings.get(CALL)!;
      const gflops = 2 * m * k * n / ms / 1e6;
      const onnxruntime = timings.get("onnxruntime-web");
      return {
        ...timingCells(timings),
        "GFLOP/s": gflops.toFixed(1),
        [`FMA limit (${tileName(tile)})`]: limit.toFixed(1),
        "Share of limit": atLeast(shareOfLimit, gflops / limit, percent),
        ...onnxruntime && {
          "call vs onnxruntime-web": atLeast(1.5, onnxruntime.ms / ms, times),
          "run vs onnxruntime-web": times(onnxruntime.ms / timings.get(RUN)!.ms),
        },
      };
    },
  };
}

function operatorCase(name: string, op: Operator): Case {
  return {
    table: "Other operators, one thread (ms)",
    name,
    async measure(settings) {
      const timings = await raceOperator(op, settings);
      const peerMs = [...timings].filter(([name]) => name !== CALL && name !== RUN).map(([, { ms }]) => ms);
      return {
        ...timingCells(timings),
        ...peerMs.length > 0 &&
          { "call vs fastest peer": atLeast(1.2, Math.min(...peerMs) / timings.get(CALL)!.ms, times) },
      };
    },
  };
}

function userCase({ name, inputShapes, outputLength, define, loop }: UserKernel): Case {
  return {
    table: "Kernels that no library has, one thread (ms)",
    name,
    async measure({ effort }) {
      const inputs = randomTensors(inputShapes);
      const arrays = inputs.map(({ data }) => data);
      const expected = new Float32Array(outputLength);
      const out = new Float32Array(outputLength);
      loop(expected, ...arrays);
      const plain: Contender = {
        name: "Plain JavaScript",
        run: () => loop(out, ...arrays),
        read: () => out,
        [Symbol.asyncDispose]: () => Promise.resolve(),
      };
      const weft = [await resident(CALL, define(), inputs), await copying(RUN, define(), inputs)];
      const timings = await race([...weft, plain], expected, effort);
      const ratio = timings.get(plain.name)!.ms / timings.get(CALL)!.ms;
      return { ...timingCells(timings), "call vs JavaScript": atLeast(5, ratio, times) };
    },
  };
}

const threadsCase: Case = {
  table: "Threads (ms)",
  name: "threads on 1024³",
  async measure({ effort }) {
    const op: Matmul = { kind: "matmul", m: 1024, k: 1024, n: 1024 };
    const inputs = randomTensors(inputShapes(op));
    const one = await resident("One thread", define(op), inputs, 1);
    const two = await resident("Two threads", define(op), inputs, 2);
    const timings = await race([one, two], reference(op, inputs), effort);
    const ratio = timings.get(one.name)!.ms / timings.get(two.name)!.ms;
    return { ...timingCells(timings), "Speed-up": atLeast(1.7, ratio, times) };
  },
};

const tutorialCase: Case = {
  table: "The matmul tutorial, one thread (ms)",
  name: "tutorial at 512³",
  async measure({ effort }) {
    const op: Matmul = { kind: "matmul", m: 512, k: 512, n: 512 };
    const inputs = randomTensors(inputShapes(op));
    const contenders: Contender[] = [];
    for (const [name, program] of [...matmulSteps(op.n), ["default schedule", matmul(op.n)] as const]) {
      contenders.push(await resident(name, program, inputs));
    }
    const timings = await race(contenders, reference(op, inputs), effort);
    const [byHand, byDefault] = [...timings.values()].slice(-2);
    return { ...timingCells(timings), "Speed against the default": atLeast(0.9, byDefault.ms / byHand.ms, percent) };
  },
};

export const CASES: readonly Case[] = [
  matmulCase({ m: 512, k: 512, n: 512 }, 0.85),
  matmulCase({ m: 1024, k: 1024, n: 1024 }, 0.85),
  matmulCase({ m: 500, k: 300, n: 250 }, 0.8),
  matmulCase({ m: 383, k: 769, n: 517 }, 0.8),
  matmulCase({ m: 500, k: 300, n: 250, symbolic: true }, 0.8),
  operatorCase("conv 3×3, 64→64, 56×56", { kind: "conv", side: 56, channels: 64 }),
  operatorCase("depthwise 3×3, 144×56×56", { kind: "depthwise", side: 56, channels: 144 }),
  operatorCase("softmax 1024×1024", { kind: "softmax", rows: 1024, columns: 1024 }),
  operatorCase("layer norm 1024×768", { kind: "layerNorm", rows: 1024, columns: 768 }),
  ...USER_KERNELS.map(userCase),
  threadsCase,
  tutorialCase,
  {
    table: "The cost of a matmul",
    name: "compile time, warm",
    measure: async ({ effort }) => ({ Weft: atMost(200, await warmCompileMs(effort), "ms") }),
  },
  {
    table: "The cost of a matmul",
    name: "built module, gzipped",
    measure: async () => ({ Weft: atMost(15, await builtModuleBytes() / 1000, "KB") }),
  },
  ...FAMILIES.map(scalingCase),
];
