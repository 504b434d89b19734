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

/** A tensor that differs from this one in every element. */
function complementOf(tensor: HostTensor): HostTensor {
  const data = tensor.data.slice();
  const bytes = new Uint8Array(data.buffer);
  const flipped = tensor.dtype === "bool" ? 1 : 0xff;
  for (let at = 0; at < bytes.length; at++) bytes[at] ^= flipped;
  return { ...tensor, data };
}

/** The variants share their arrays, so that none gains by where its data lies. */
export async function prepareVariants({ sources, sizes }: DrawnKernel): Promise<(effort: Effort) => Promise<Timings>> {
  const device = new WasmDevice({ shared: false });
  const func = programFrom(sources.symbolic);
  const inputs = mixedInputs(func, sizes).map((input) => device.array(input));
  const outputs = func.outputs.map((output) => device.empty(shapeAt(func, output, sizes), output.dtype));
  const arrays = [...inputs, ...outputs];
  const readOutputs = () => Promise.all(outputs.map((output) => output.read()));

  /** Spoils the outputs first, or an element left unwritten would hold another variant's answer. */
  async function answerOf(kernel: Kernel): Promise<HostTensor[]> {
    for (const output of outputs) output.write(complementOf({ ...await output.read(), dtype: output.dtype }));
    kernel.call(...arrays);
    return readOutputs();
  }

  const contenders: Contender<HostTensor[]>[] = [];
  for (const name of VARIANTS) {
    const program = programFrom(name.endsWith("fixed") ? sources.fixed : sources.symbolic);
    const kernel = await build(name.startsWith("default") ? program : new Schedule(program), {
      onWarning: () => {},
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
