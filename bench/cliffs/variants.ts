// Builds a drawn kernel four ways, checks that they agree, and times them in turns.

import { build, type Kernel, Schedule, WasmDevice } from "../../mod.ts";
import { mixedInputs, shapeAt } from "../../tests/schedule/property/inputs.ts";
import { programFrom } from "../../tests/schedule/property/random_program.ts";
import { assertTensorsClose } from "../../tests/support/tensors.ts";
import type { HostTensor } from "../../tir/host_tensor.ts";
import { type Contender, type Effort, raceWithCheck, type Timing } from "../race.ts";
import type { DrawnKernel } from "./draw.ts";

export const VARIANTS = ["unscheduled symbolic", "unscheduled fixed", "default symbolic", "default fixed"] as const;
export type Variant = typeof VARIANTS[number];
export type Timings = ReadonlyMap<Variant, Timing>;

const TARGET = "wasm -threads=1";
const POISON_BYTE = 0xa5;

/** The variants share their arrays, so that none gains by where its data lies. */
export async function prepareVariants({ sources, sizes }: DrawnKernel): Promise<(effort: Effort) => Promise<Timings>> {
  const device = new WasmDevice({ shared: false });
  const func = programFrom(sources.symbolic);
  const inputs = mixedInputs(func, sizes).map((input) => device.array(input));
  const outputs = func.outputs.map((output) => device.empty(shapeAt(func, output, sizes), output.dtype));
  const arrays = [...inputs, ...outputs];
  const readOutputs = () => Promise.all(outputs.map((output) => output.read()));

  /** Starts from poison, or an element left unwritten would hold another variant's answer. */
  async function answerOf(kernel: Kernel): Promise<HostTensor[]> {
    for (const output of outputs) {
      const poison = await output.read();
      new Uint8Array(poison.data.buffer).fill(POISON_BYTE);
      output.write(poison);
    }
    kernel.call(...arrays);
    return readOutputs();
  }

  const contenders: Contender<HostTensor[]>[] = [];
  for (const name of VARIANTS) {
    const program = programFrom(name.endsWith("fixed") ? sources.fixed : sources.symbolic);
    const kernel = await build(name.startsWith("default") ? program : new Schedule(program), {
      target: TARGET,
      device,
    });
    contenders.push({
      name,
      run: () => kernel.call(...arrays),
      read: () => answerOf(kernel),
      [Symbol.asyncDispose]: () => Promise.resolve(),
    });
  }

  const expected = await contenders[0].read();
  const check = async ({ name, read }: Contender<HostTensor[]>) =>
    assertTensorsClose(await read(), expected, 0, `"${name}" against "${VARIANTS[0]}"`);
  return (effort) => raceWithCheck(contenders, check, effort) as Promise<Timings>;
}
