// Tensors and types, from each of the ways in which ONNX stores them.

import { arrayClassOf, byteLengthOf, countElements, type HostOutput } from "../../targets/runtime/mod.ts";
import { type BuiltInType, bytesOf, isBigInt, isHalf } from "../../tir/mod.ts";
import { constantValueOf } from "../evaluate/mod.ts";
import { anyType, constant, dataType, type Expr, tensorType, type Type } from "../ir/mod.ts";
import type { Dim } from "../shape/mod.ts";
import { NARROW_TYPES, unpack } from "./narrow_types.ts";
import { malformed, type SparseTensorProto, type TensorProto, type TypeProto } from "./proto.ts";

/** Gives the whole of a file that a model names, by its path from the model's folder. */
export type ExternalData = (path: string) => Uint8Array | undefined;

// deno-fmt-ignore
const DTYPES: readonly (BuiltInType | undefined)[] = [
  undefined, "float32", "uint8", "int8", "uint16", "int16", "int32", "int64", undefined, "bool", "float16", "float64",
  "uint32", "uint64", undefined, undefined, "bfloat16",
];
const OTHER_TYPES: Readonly<Record<number, string>> = { 8: "string", 14: "complex", 15: "complex" };

/** For a narrow type, the dtype that holds its values. */
export function dtypeOfCode(code = 0): BuiltInType {
  const dtype = DTYPES[code] ?? NARROW_TYPES[code]?.dtype;
  if (dtype) return dtype;
  throw new TypeError(`Weft has no tensors of ${OTHER_TYPES[code] ?? `ONNX's type ${code}`}`);
}

/** The field that lists a dtype's elements, where that is not `int32s`. */
const LISTS: Partial<Record<string, "floats" | "doubles" | "int64s" | "uint64s">> = {
  float32: "floats",
  float64: "doubles",
  int64: "int64s",
  uint32: "uint64s",
  uint64: "uint64s",
};

const UINT8 = 2;

/** The elements as the file has them. Those of a narrow type are a vector of bytes. */
export function readStored(proto: TensorProto, externalData: ExternalData): HostOutput {
  const narrow = NARROW_TYPES[proto.dataType ?? 0];
  if (!narrow) return readPlain(proto, externalData);
  const count = countElements(proto.dims, `The tensor "${proto.name ?? ""}"`);
  return readPlain({ ...proto, dataType: UINT8, dims: [Math.ceil(count * narrow.bits / 8)] }, externalData);
}

/** The node for a tensor, given what `readStored` found. */
export function tensorFrom(stored: HostOutput, { dataType = 0, dims }: TensorProto): Expr {
  const narrow = NARROW_TYPES[dataType];
  return narrow ? unpack(constant(stored), narrow, dims) : constant(stored);
}

export function readTensor(proto: TensorProto, externalData: ExternalData): HostOutput {
  const stored = readStored(proto, externalData);
  return NARROW_TYPES[proto.dataType ?? 0] ? constantValueOf(tensorFrom(stored, proto))! : stored;
}

function readPlain(proto: TensorProto, externalData: ExternalData): HostOutput {
  const dtype = dtypeOfCode(proto.dataType);
  const shape = [...proto.dims];
  const subject = `The tensor "${proto.name ?? ""}"`;
  const count = countElements(shape, subject);
  const raw = proto.location === 1 ? externalBytes(proto, externalData) : proto.raw;
  const listed = proto[LISTS[dtype] ?? "int32s"];
  const found = raw ? raw.length / bytesOf(dtype) : listed.length;
  if (found !== count) {
    throw malformed(`${subject.replace("T", "t")} has shape [${shape.join(", ")}], but holds ${found} values`);
  }

  const Data = arrayClassOf(dtype);
  if (raw) {
    const aligned = raw.byteOffset % bytesOf(dtype) === 0 ? raw : new Uint8Array(raw);
    return { data: new Data(aligned.buffer, aligned.byteOffset, count), shape, dtype };
  }
  // Sixteen-bit floats are listed as their bits.
  const values = new (isHalf(dtype) ? Uint16Array : Data)(count);
  listed.forEach((value, i) => (values as Record<number, unknown>)[i] = isBigInt(dtype) ? value : Number(value));
  return { data: new Data(values.buffer, 0, count), shape, dtype };
}

/** Throws unless the path stays in the model's folder, whichever system reads it. */
function checkedLocation(path: string): string {
  if (path !== "" && !/^[\\/]|^[a-z]:|\0/i.test(path) && !path.split(/[\\/]/).includes("..")) return path;
  throw new RangeError(`The model's external data at ${JSON.stringify(path)} is outside its folder, so it is not read`);
}

function externalBytes({ name, external, dims, dataType }: TensorProto, externalData: ExternalData): Uint8Array {
  const entry = (key: string): string | undefined => external.find((each) => each.key === key)?.value;
  const path = checkedLocation(entry("location") ?? "");
  const file = externalData(path);
  if (!file) {
    throw new TypeError(
      `The model keeps "${name}" in the file "${path}". Use relay.loadOnnx, or give that file in externalData`,
    );
  }
  const start = Number(entry("offset") ?? 0);
  const length = Number(
    entry("length") ?? byteLengthOf({ shape: dims, dtype: dtypeOfCode(dataType) }, `The tensor "${name}"`),
  );
  if ([start, length].every((count) => Number.isInteger(count) && count >= 0) && start + length <= file.length) {
    return file.subarray(start, start + length);
  }
  throw malformed(
    `"${name}" is ${length} bytes from ${start} in "${path}", which has ${file.length}. That file is truncated, or is another model's`,
  );
}

/** A few bytes could otherwise ask for any amount of memory. */
const MAX_SPARSE_BYTES = 2 ** 28;

export function readSparseTensor({ values, indices, dims }: SparseTensorProto, externalData: ExternalData): HostOutput {
  if (!values || !indices) throw malformed("a sparse tensor lacks its values or its indices");
  const [{ data, dtype }, places] = [values, indices].map((part) => readTensor(part, externalData));
  const shape = [...dims];
  const subject = `The sparse tensor "${values.name ?? ""}"`;
  if (byteLengthOf({ shape, dtype }, subject) > MAX_SPARSE_BYTES) {
    throw new RangeError(`${subject} is past the limit of 256 MiB`);
  }
  const dense = new (arrayClassOf(dtype))(countElements(shape, subject));
  // Each value has a position, or an index for each axis.
  const extents = places.shape.length === 1 ? [dense.length] : shape;
  for (let i = 0; i < data.length; i++) {
    const at = extents.map((_, axis) => Number(places.data[i * extents.length + axis]));
    if (!at.every((index, axis) => index >= 0 && index < extents[axis])) {
      throw malformed(`a sparse tensor has no element [${at}]`);
    }
    dense[at.reduce((flat, index, axis) => flat * extents[axis] + index, 0)] = data[i];
  }
  return { data: dense, shape, dtype };
}

/** `sizeFor` gives the extent for a name, or for none. */
export function readType(
  proto: TypeProto | undefined,
  sizeFor: (name: string | undefined, axis: number, rank: number) => Dim | null,
): Type {
  const { tensor, sequence, optional } = proto ?? {};
  // The elements of a sequence may differ in shape, whatever it declares.
  if (sequence) {
    return dataType("List", {
      ...anyType,
      ...sequence.element?.tensor && { dtype: dtypeOfCode(sequence.element.tensor.dataType) },
    });
  }
  if (optional) return dataType("Option", readType(optional.element, () => null));
  if (!tensor?.dataType) return anyType;
  const dtype = dtypeOfCode(tensor.dataType);
  if (!tensor.shape) return { kind: "anyType", dtype };
  return tensorType(
    tensor.shape.dims.map(({ value = -1, param }, axis, { length }) =>
      value >= 0 ? value : sizeFor(param, axis, length)
    ),
    dtype,
  );
}
