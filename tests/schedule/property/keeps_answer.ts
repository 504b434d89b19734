// The property: whatever primitives a schedule accepts, the answer stays the same everywhere.

import fc from "fast-check";
import { printTrace, Schedule, tir } from "../../../mod.ts";
import type { DType, Scalar } from "../../../tir/dtype.ts";
import type { HostTensor } from "../../../tir/host_tensor.ts";
import { assertTensorsClose } from "../../support/tensors.ts";
import { tryPrimitive } from "../random_schedule.ts";
import { mixedCases, uniformCases } from "./cases.ts";
import { tryGpuMove } from "./gpu_draws.ts";
import { checkOnGpu, isPastLimit } from "./gpu_run.ts";
import { runGuarded } from "./guarded_run.ts";
import { programFrom } from "./random_program.ts";

export interface Options {
  readonly seed: number;
  readonly runs: number;
  readonly backEnd: "wasm" | "webgpu";
  /** Whether to test the default schedule in place of random primitives. */
  readonly byDefault?: boolean;
  /** Draws mixed programs of these dtypes in place of uniform ones. */
  readonly mixed?: readonly DType[];
}

export interface Counts {
  schedules: number;
  /** Schedules that were rightly refused, as too large for a workgroup. */
  pastLimits: number;
  tried: number;
  accepted: number;
  /** Accepted calls, by primitive. */
  readonly calls: Record<string, number>;
}

function tensorSource({ data, shape, dtype }: HostTensor): string {
  const elements = Array.from<Scalar, string>(data, (value) => {
    if (typeof value === "bigint") return `${value}n`;
    return Object.is(value, -0) ? "-0" : `${value}`;
  });
  return `{ data: new ${data.constructor.name}([${elements}]), shape: [${shape}], dtype: "${dtype}" }`;
}

function scriptFor(source: string, sch: Schedule | undefined, target: string, inputs: readonly HostTensor[]): string {
  return [
    `import { build, Schedule, te, tir } from "./mod.ts";`,
    source,
    ...sch ? ["const sch = new Schedule(func);", printTrace(sch.trace)] : [],
    `const inputs = [\n${inputs.map((input) => `  ${tensorSource(input)},`).join("\n")}\n];`,
    `console.log(tir.interpret(func, ...inputs));`,
    `console.log(await (await build(${sch ? "sch" : "func"}, { target: "${target}" })).run(...inputs));`,
  ].join("\n");
}

/** Throws the smallest failure found, as a script. `tamper` lets a test plant a fault in the scheduled answer. */
export async function checkRandomSchedules(
  { seed, runs, backEnd, byDefault, mixed }: Options,
  tamper = (_sch: Schedule, outputs: HostTensor[]) => outputs,
): Promise<Counts> {
  const counts: Counts = { schedules: 0, pastLimits: 0, tried: 0, accepted: 0, calls: {} };
  const cases = mixed ? mixedCases(mixed) : uniformCases();
  const property = fc.asyncProperty(cases, async ({ source, inputsFor, primitives, wasm, webgpu }) => {
    const target = backEnd === "wasm" ? wasm : webgpu;
    const tryDraw = backEnd === "wasm" ? tryPrimitive : tryGpuMove;
    let inputs: HostTensor[] = [];
    let sch: Schedule | undefined;
    try {
      const func = programFrom(source);
      inputs = inputsFor(func);
      const expected = tir.interpret(func, ...inputs);
      if (!byDefault) sch = new Schedule(func);
      if (sch) {
        for (const draw of primitives) counts.accepted += Number(tryDraw(sch, draw));
        counts.tried += primitives.length;
        for (const { name } of sch.trace.instructions) counts.calls[name] = (counts.calls[name] ?? 0) + 1;
        assertTensorsClose(tamper(sch, tir.interpret(sch.func, ...inputs)), expected, 0, "Interpreted");
      }
      if (backEnd === "webgpu") await checkOnGpu(sch ?? func, target, inputs, expected);
      else assertTensorsClose(await runGuarded(sch ?? func, target, inputs, expected), expected, 0, `On ${target}`);
      counts.schedules++;
    } catch (cause) {
      if (sch && isPastLimit(cause)) return void counts.pastLimits++;
      throw new Error(`${(cause as Error).stack}\n\n${scriptFor(source, sch, target, inputs)}`);
    }
  });
  const { failed, errorInstance } = await fc.check(property, { seed, numRuns: runs });
  if (failed) throw errorInstance;
  return counts;
}
