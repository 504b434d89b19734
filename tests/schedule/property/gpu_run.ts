// Holds a program to its answer twice over: in the simulator, which sees races, and as WGSL on the adapter.

import { autoSchedule, build, type Buildable, Schedule } from "../../../mod.ts";
import type { HostTensor } from "../../../tir/host_tensor.ts";
import { assertTensorsClose, tensorOf } from "../../support/tensors.ts";
import { simulate } from "../../targets/webgpu/simulator.ts";

/** No answer has this value, so it shows an element that was not written. */
const POISON = 123456789;

export async function checkOnGpu(
  program: Buildable,
  target: string,
  inputs: readonly HostTensor[],
  expected: readonly HostTensor[],
): Promise<void> {
  const sch = program instanceof Schedule ? program : autoSchedule(program, { target });
  assertTensorsClose(simulate(sch.func, inputs, target), expected, 0, `Simulated for ${target}`);
  // The adapter may have none.
  if (target.includes("-subgroups=true")) return;

  const kernel = await build(sch, { target });
  const poisoned = expected.map(({ data, shape, dtype }) => tensorOf(Array(data.length).fill(POISON), shape, dtype));
  const arrays = [...inputs, ...poisoned].map((tensor) => kernel.device.array(tensor));
  kernel.call(...arrays);
  const outputs = await Promise.all(arrays.slice(inputs.length).map((array) => array.read()));
  arrays.forEach((array) => array.dispose());
  assertTensorsClose(outputs, expected, 0, `On ${target}`);
}

/** Whether the error says that a workgroup is larger than the target allows, which no primitive can know. */
export function isPastLimit(error: unknown): boolean {
  return error instanceof RangeError &&
    /the target's maxCompute(Invocations|Workgroup(Size|Storage))/.test(error.message);
}
