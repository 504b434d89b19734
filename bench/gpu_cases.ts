// What is measured on WebGPU. There are no goals: the figures belong to whichever adapter is there.

import { Schedule, type WebGpuDevice } from "../mod.ts";
import type { Case } from "./cases.ts";
import { randomTensors } from "./data.ts";
import { define, residentOnGpu } from "./engines/weft.ts";
import { inputShapes, type Operator, reference } from "./operators.ts";
import { race } from "./race.ts";
import { times, timingCells } from "./table.ts";

const TILED = "Weft";
const NAIVE = "One thread for each output";

const OPERATORS: Readonly<Record<string, Operator>> = {
  "matmul 512×512×512": { kind: "matmul", m: 512, k: 512, n: 512 },
  "matmul 500×300×250": { kind: "matmul", m: 500, k: 300, n: 250 },
  "conv 3×3, 64→64, 56×56": { kind: "conv", side: 56, channels: 64 },
  "softmax 1024×1024": { kind: "softmax", rows: 1024, columns: 1024 },
};

export function gpuCases(device: WebGpuDevice): Case[] {
  return Object.entries(OPERATORS).map(([name, op]) => ({
    table: `WebGPU on ${device.adapter} (ms)`,
    name,
    async measure({ effort, loadPeers }) {
      const inputs = randomTensors(inputShapes(op));
      // Lowering gives each output of an unscheduled function a thread.
      const contenders = [
        await residentOnGpu(TILED, define(op), inputs, device),
        await residentOnGpu(NAIVE, new Schedule(define(op)), inputs, device),
      ];
      for (const peer of await loadPeers()) if (peer.prepareOnGpu) contenders.push(await peer.prepareOnGpu(op, inputs));
      const timings = await race(contenders, reference(op, inputs), effort);
      const ratios = [...timings].filter(([other]) => other !== TILED)
        .map(([other, { ms }]) => [`vs ${other === NAIVE ? "naive" : other}`, times(ms / timings.get(TILED)!.ms)]);
      return { ...timingCells(timings), ...Object.fromEntries(ratios) };
    },
  }));
}
