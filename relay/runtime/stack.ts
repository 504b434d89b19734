import { bytesIn } from "../../support/typed_arrays.ts";
import { arrayClassOf, type ArrayType, formatShape, type HostOutput, sameShape } from "../../targets/runtime/mod.ts";
import { type Data, isComposite } from "./ports.ts";

/** The elements of a list, which holds its last one first. */
export function listElements<Leaf>(list: Data<Leaf>): Leaf[] {
  const elements: Leaf[] = [];
  for (; isComposite(list) && list.tag === "Cons"; list = list.fields[1]) elements.push(list.fields[0] as Leaf);
  return elements.reverse();
}

/** Tensors end to end, along a new first axis. `like` is their type if there are none. */
export function stackTensors(tensors: readonly HostOutput[], like: ArrayType): HostOutput {
  const { shape, dtype } = tensors[0] ?? like;
  const odd = tensors.find((tensor) => !sameShape(tensor.shape, shape));
  if (odd) {
    throw new RangeError(
      `A loop's outputs must keep one shape, but one is ${formatShape(shape)} and another ${formatShape(odd.shape)}`,
    );
  }
  const data = new (arrayClassOf(dtype))(tensors.length * (tensors[0]?.data.length ?? 0));
  tensors.forEach((tensor, i) => bytesIn(data).set(bytesIn(tensor.data), i * tensor.data.byteLength));
  return { data, shape: [tensors.length, ...shape], dtype };
}
