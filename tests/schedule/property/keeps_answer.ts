// The property: whatever primitives a schedule accepts, the answer stays the same everywhere.

import fc from "fast-check";
import { printTrace, Schedule, tir } from "../../../mod.ts";
import { sizeVariables } from "../../../tir/analysis/uses.ts";
import type { HostTensor } from "../../../tir/host_tensor.ts";
import { evaluate } from "../../../tir/interpreter.ts";
import type { PrimFunc } from "../../../tir/stmt.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { tryPrimitive } from "../random_schedule.ts";
import { tryGpuMove } from "./gpu_draws.ts";
import { checkOnGpu, isPastLimit } from "./gpu_run.ts";
import { runGuarded } from "./guarded_run.ts";
import { INPUT_BOUND, LARGEST_SIZE, programFrom, programSource } from "./random_program.ts";

export interface Options {
  readonly seed: number;
  readonly runs: number;
  readonly backEnd: "wasm" | "webgpu";
  /** Whether to test the default schedule in place of random primitives. */
  readonly byDefault?: boolean;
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

const SMALL_GPU = "-max-compute-invocations-per-workgroup=64 -max-compute-workgroup-storage-size=512";

const choice = fc.nat(1000);
const cases = fc.noBias(fc.record({
  program: fc.record({
    dtype: fc.constantFrom("float32", "int32"),
    shape: fc.array(choice, { minLength: 1, maxLength: 3 }),
    stages: fc.array(fc.array(choice, { minLength: 12, maxLength: 12 }), { minLength: 1, maxLength: 4 }),
  }),
  primitives: fc.array(fc.tuple(choice, choice, choice, choice), { maxLength: 24, size: "max" }),
  sizes: fc.record({ m: fc.nat(LARGEST_SIZE), n: fc.nat(LARGEST_SIZE) }),
  // Starting a thread costs more than the rest of a case.
  wasm: fc.oneof(
    { weight: 12, arbitrary: fc.constant("wasm -threads=1") },
    { weight: 4, arbitrary: fc.constant("wasm -threads=1 -relaxed-simd=false") },
    { weight: 1, arbitrary: fc.constant("wasm -threads=2") },
  ),
  webgpu: fc.oneof(
    { weight: 2, arbitrary: fc.constant("webgpu -subgroups=false") },
    { weight: 1, arbitrary: fc.constant("webgpu -subgroups=true") },
    { weight: 1, arbitrary: fc.constant(`webgpu -subgroups=false ${SMALL_GPU}`) },
  ),
}));

function inputsFor(func: PrimFunc, sizes: Readonly<Record<string, number>>): HostTensor[] {
  const values = new Map(sizeVariables(func).map((size) => [size, sizes[size.name]]));
  return func.params.filter((param) => !func.outputs.includes(param)).map((param, seed) => {
    const shape = param.shape.map((extent) => Number(evaluate(extent, values)));
    return tensorOf(
      valuesOf(randomTensor(shape, "int32", seed + 1, [-INPUT_BOUND, INPUT_BOUND + 1])),
      shape,
      param.dtype,
    );
  });
}

function scriptFor(source: string, sch: Schedule | undefined, target: string, inputs: readonly HostTensor[]): string {
  const literal = ({ data, shape }: HostTensor) =>
    `  { data: ${data.constructor.name}.of(${data}), shape: [${shape}] },`;
  return [
    `import { build, Schedule, te, tir } from "./mod.ts";`,
    source,
    ...sch ? ["const sch = new Schedule(func);", printTrace(sch.trace)] : [],
    `const inputs = [\n${inputs.map(literal).join("\n")}\n];`,
    `console.log(tir.interpret(func, ...inputs));`,
    `console.log(await (await build(${sch ? "sch" : "func"}, { target: "${target}" })).run(...inputs));`,
  ].join("\n");
}

/** Throws the smallest failure found, as a script. `tamper` lets a test plant a fault in the scheduled answer. */
export async function checkRandomSchedules(
  { seed, runs, backEnd, byDefault }: Options,
  tamper = (_sch: Schedule, outputs: HostTensor[]) => outputs,
): Promise<Counts> {
  const counts: Counts = { schedules: 0, pastLimits: 0, tried: 0, accepted: 0, calls: {} };
  const property = fc.asyncProperty(cases, async ({ program, primitives, sizes, wasm, webgpu }) => {
    const source = programSource(program);
    const func = programFrom(source);
    const inputs = inputsFor(func, sizes);
    const expected = tir.interpret(func, ...inputs);
    const target = backEnd === "wasm" ? wasm : webgpu;
    const tryDraw = backEnd === "wasm" ? tryPrimitive : tryGpuMove;
    const sch = byDefault ? undefined : new Schedule(func);
    try {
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
