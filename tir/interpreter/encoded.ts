// A parameter that a pass moved to a storage type still takes and gives host tensors of the type that it had.

import type { Buffer } from "../expr.ts";
import { arrayClassOf, canHold, type HostTensor } from "../host_tensor.ts";

/** The tensor as the parameter holds it. */
export function toStored({ name, dtype, encodes }: Buffer, tensor: HostTensor): HostTensor {
  if (!encodes) return tensor;
  if (!canHold(tensor?.data, encodes) || (tensor.dtype ?? encodes) !== encodes) {
    throw new TypeError(`"${name}" must be a host tensor of ${encodes}, with ${arrayClassOf(encodes).name} data`);
  }
  return viewAs(tensor, dtype);
}

/** The tensor as the caller expects it. */
export function fromStored({ encodes }: Buffer, tensor: HostTensor): HostTensor {
  return encodes ? viewAs(tensor, encodes) : tensor;
}

function viewAs({ data, shape }: HostTensor, dtype: Buffer["dtype"]): HostTensor {
  return { data: new (arrayClassOf(dtype))(data.buffer as ArrayBuffer, data.byteOffset, data.length), shape, dtype };
}
