// A run's inputs as the VM's values, and its result as the caller's.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import { borrow, denseValue, keep } from "./growing.ts";
import type { Machine } from "./machine.ts";
import { type Data, foldData, isDeviceArray, leavesOf, mapData, NO_VALUE, TUPLE } from "./ports.ts";
import { type AnyTensor, hasOutput, type OutputChoice, outputsIn } from "./run_model.ts";
import { asTensor, dataOf, type TensorValue, upload, Value } from "./vm_value.ts";

export function toValue(machine: Machine, data: Data<AnyTensor>, subject: string): Value {
  return foldData<AnyTensor, Value>(
    data,
    (tensor) => isDeviceArray(tensor) ? borrow(machine, tensor, subject) : upload(machine, tensor),
    (tag, fields) => new Value(tag, fields),
  );
}

/** Takes the values as they are at the call. */
export function readValues(machine: Machine, values: readonly Value[]): Promise<HostOutput[]> {
  const dense: TensorValue[] = [];
  try {
    for (const value of values) dense.push(denseValue(machine, asTensor(value).retain()));
    return machine.read(dense);
  } finally {
    dense.forEach((value) => value.release());
  }
}

/** The device is waited for once. */
export async function fromValue(
  machine: Machine,
  result: Value,
  { wanted, kept }: OutputChoice,
): Promise<Data<AnyTensor>> {
  const outputs = outputsIn(dataOf(result));
  const toRead = outputs.filter((_, i) => hasOutput(wanted & ~kept, i)).flatMap((output) => leavesOf(output));
  const tensors = (await readValues(machine, toRead)).values();
  const fields = outputs.map((output, i): Data<AnyTensor> => {
    if (hasOutput(kept, i)) return mapData(output, (value) => keep(machine, value));
    return hasOutput(wanted, i) ? mapData(output, () => tensors.next().value!) : NO_VALUE;
  });
  return result.tag === TUPLE ? { tag: TUPLE, fields } : fields[0];
}
