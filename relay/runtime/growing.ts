// A decoder's cache gains a few rows at each step. It lies in a buffer with spare rows along that axis, so a step writes
// only the new ones. Older and newer versions share the buffer, since each sees only its own first rows.

import type { Device, DeviceArray, HostInput, HostOutput } from "../../targets/runtime/mod.ts";
import {
  byteLengthOf,
  checkWritable,
  countElements,
  formatShape,
  notOnDevice,
  sameShape,
  whenLive,
} from "../../targets/runtime/mod.ts";
import type { DType } from "../../tir/mod.ts";
import { copyToArray, type Machine, type View } from "./machine.ts";
import { allocate, TensorValue } from "./vm_value.ts";

/** A buffer that is outgrown is replaced by one this much longer, so each row is copied only a few times in all. */
const GROWTH = 1.5;
const MIN_SPARE_ROWS = 32;

/** How many rows of each buffer some version holds. Only the longest version may be appended to in place. */
const filled = new WeakMap<TensorValue, number>();

/** The first rows of a longer tensor. Kernels do not take it as it is. */
class FirstRows extends TensorValue {
  constructor(readonly buffer: TensorValue, readonly axis: number, length: number) {
    super({ shape: buffer.shape.with(axis, length), dtype: buffer.dtype }, buffer.block, buffer);
  }
}

/** The tensor that a value lies in, with any spare rows along this axis. The caller gets a reference to it. */
export function withSpareRows(machine: Machine, value: TensorValue, axis: number): TensorValue {
  return value instanceof FirstRows && value.axis === axis
    ? value.buffer.retain()
    : denseValue(machine, value.retain());
}

/** Takes over a reference to the value, and gives one to a tensor with no gaps. */
export function denseValue(machine: Machine, value: TensorValue): TensorValue {
  if (!(value instanceof FirstRows)) return value;
  const dense = allocate(machine, value);
  copyRows(machine, value.buffer, value.shape[value.axis], dense, 0, value.axis);
  value.release();
  return dense;
}

/** As {@link withSpareRows}, of the value reshaped. */
function withSpareRowsAs(machine: Machine, value: TensorValue, shape: number[], axis: number): TensorValue {
  if (sameShape(value.shape, shape)) return withSpareRows(machine, value, axis);
  if (countElements(value.shape, "A cache") !== countElements(shape, "A cache")) {
    throw new RangeError(`Cannot reshape ${formatShape(value.shape)} to ${formatShape(shape)}`);
  }
  const dense = denseValue(machine, value.retain());
  const view = new TensorValue({ shape, dtype: dense.dtype }, dense.block, dense);
  dense.release();
  return view;
}

/** `past` and then `rows`, which are `length` long together. With `makesRoom`, a new buffer has rows to spare. */
export function append(
  machine: Machine,
  past: TensorValue,
  rows: TensorValue,
  axis: number,
  length: number,
  makesRoom: boolean,
): TensorValue {
  const start = length - rows.shape[axis];
  const held = [withSpareRowsAs(machine, past, rows.shape.with(axis, start), axis)];
  try {
    const [old] = held;
    if (filled.get(old) !== start || old.shape[axis] < length) {
      const capacity = makesRoom ? Math.ceil(length * GROWTH) + MIN_SPARE_ROWS : length;
      held.push(allocate(machine, { shape: rows.shape.with(axis, capacity), dtype: rows.dtype }));
      copyRows(machine, old, start, held[1], 0, axis);
    }
    const buffer = held.at(-1)!;
    held.push(denseValue(machine, rows.retain()));
    copyRows(machine, held.at(-1)!, length - start, buffer, start, axis);
    filled.set(buffer, length);
    return makesRoom || buffer.shape[axis] > length ? new FirstRows(buffer, axis, length) : buffer.retain();
  } finally {
    held.forEach((value) => value.release());
  }
}

/** The first `count` rows of one dense tensor, into another from row `start` on. */
function copyRows(machine: Machine, from: View, count: number, to: View, start: number, axis: number): void {
  const rowBytes = byteLengthOf({ shape: from.shape.slice(axis + 1), dtype: from.dtype }, "A row");
  const planes = count === 0 ? 0 : countElements(from.shape.slice(0, axis), "A cache");
  for (let plane = 0; plane < planes; plane++) {
    const offset = (plane * to.shape[axis] + start) * rowBytes;
    machine.copy(from.block, plane * from.shape[axis] * rowBytes, to.block, offset, count * rowBytes);
  }
}

const forgotten = new FinalizationRegistry<Held>((held) => held.value?.release());

interface Held {
  value: TensorValue | undefined;
}

/** A cache that was kept on the device. A model takes it as it is, and a kernel takes a copy of what `read` gives. */
class GrowingArray implements DeviceArray {
  readonly device: Device;
  readonly shape: readonly number[];
  readonly dtype: DType;
  readonly #machine: Machine;
  readonly #held: Held;

  constructor(machine: Machine, value: TensorValue) {
    this.device = machine.device;
    this.shape = Object.freeze([...value.shape]);
    this.dtype = value.dtype;
    this.#machine = machine;
    this.#held = { value: value.retain() };
    forgotten.register(this, this.#held);
    Object.freeze(this);
  }

  /** The caller gets a reference to it. */
  valueOn(device: Device, subject: string): TensorValue {
    if (device !== this.device) throw notOnDevice(this, subject);
    return whenLive(this.#held.value, subject).retain();
  }

  async read(): Promise<HostOutput> {
    const dense = denseValue(this.#machine, this.valueOn(this.device, "The array to read"));
    const reading = this.#machine.read([dense]);
    dense.release();
    return (await reading)[0];
  }

  /** Other versions share its rows, so it moves to memory of its own. */
  write(tensor: HostInput): void {
    checkWritable(this, tensor);
    const old = whenLive(this.#held.value, "The array to write");
    this.#held.value = allocate(this.#machine, this);
    this.#machine.write(this.#held.value.block, tensor.data);
    old.release();
  }

  dispose(): void {
    this.#held.value?.release();
    this.#held.value = undefined;
  }

  [Symbol.dispose](): void {
    this.dispose();
  }
}

/** An array as one of the VM's values. It is not copied. */
export function borrow(machine: Machine, array: DeviceArray, subject: string): TensorValue {
  if (array instanceof GrowingArray) return array.valueOn(machine.device, subject);
  // The array must not be collected while its memory is in use.
  return new TensorValue(array, machine.blockOf(array, subject), () => void array);
}

/** One of the VM's values as an array for the user. */
export function keep(machine: Machine, value: TensorValue): DeviceArray {
  return value instanceof FirstRows ? new GrowingArray(machine, value) : copyToArray(machine, value);
}
