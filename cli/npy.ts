// NumPy's .npy files: a magic word, a version, a header that is a Python dict, and the elements.

import { bytesIn } from "../support/typed_arrays.ts";
import { arrayClassOf, byteLengthOf, countElements, type HostOutput } from "../targets/runtime/mod.ts";
import { type BuiltInType, bytesOf } from "../tir/mod.ts";

const MAGIC = "\x93NUMPY";
const MAX_HEADER_BYTES = 10_000;
const ALIGNMENT = 64;

// deno-fmt-ignore
const DTYPES: ReadonlyMap<string, BuiltInType> = new Map([
  ["f2", "float16"], ["f4", "float32"], ["f8", "float64"], ["b1", "bool"],
  ["i1", "int8"], ["i2", "int16"], ["i4", "int32"], ["i8", "int64"],
  ["u1", "uint8"], ["u2", "uint16"], ["u4", "uint32"], ["u8", "uint64"],
]);

interface Header {
  readonly dtype: BuiltInType;
  readonly shape: number[];
  readonly isBigEndian: boolean;
  readonly isColumnMajor: boolean;
}

const textOf = (bytes: Uint8Array): string => String.fromCharCode(...bytes);

/** Reads either byte order and either element order. Errors call the file `name`. */
export function readNpy(file: Uint8Array, name: string): HostOutput {
  const refusal = (reason: string): SyntaxError => new SyntaxError(`Cannot read ${name}: ${reason}`);
  if (textOf(file.subarray(0, MAGIC.length)) !== MAGIC) throw refusal("it is not a .npy file. Save it with numpy.save");
  const version = file[MAGIC.length];
  if (version > 3) throw refusal(`it is in version ${version} of the format, and Weft reads up to 3`);
  const start = version === 1 ? 10 : 12;
  const length = file.subarray(8, start).reduceRight((total, byte) => total * 256 + byte, 0);
  if (length > MAX_HEADER_BYTES) throw refusal(`its header has ${length} bytes, and the limit is ${MAX_HEADER_BYTES}`);
  if (start + length > file.length) throw refusal("it is truncated. Save it again");

  const { dtype, shape, isBigEndian, isColumnMajor } = readHeader(
    textOf(file.subarray(start, start + length)),
    refusal,
  );
  const stored = file.subarray(start + length);
  const wanted = byteLengthOf({ shape, dtype }, name);
  if (stored.length < wanted) {
    throw refusal(`it is truncated: it has ${stored.length} of its elements' ${wanted} bytes. Save it again`);
  }
  const width = bytesOf(dtype);
  const bytes = isColumnMajor ? toRowMajor(stored, shape, width) : new Uint8Array(stored.subarray(0, wanted));
  for (let i = 0; isBigEndian && i < wanted; i += width) bytes.subarray(i, i + width).reverse();
  // NumPy takes any other byte for true, and kernels only 1.
  if (dtype === "bool") bytes.forEach((byte, i) => bytes[i] = Math.sign(byte));
  return { data: new (arrayClassOf(dtype))(bytes.buffer, 0, wanted / width), shape, dtype };
}

function readHeader(text: string, refusal: (reason: string) => Error): Header {
  const field = (key: string, value: string): string[] =>
    new RegExp(`['"]${key}['"]\\s*:\\s*${value}`).exec(text)?.slice(1) ?? [];
  const [order, code] = field("descr", `['"]([<>|=]?)([^'"]*)['"]`);
  const [columnMajor] = field("fortran_order", "(True|False)");
  const [extents] = field("shape", String.raw`\(([\d\s,L]*)\)`);
  if (columnMajor === undefined || extents === undefined) throw refusal("its header is damaged. Save it again");
  const dtype = DTYPES.get(code);
  if (!dtype) {
    throw refusal(`it holds ${code ? JSON.stringify(code) : "records"}, not plain numbers. Convert it with astype`);
  }
  const shape = extents.match(/\d+/g)?.map(Number) ?? [];
  return { dtype, shape, isBigEndian: order === ">", isColumnMajor: columnMajor === "True" };
}

function toRowMajor(stored: Uint8Array, shape: readonly number[], width: number): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(countElements(shape, "An array") * width);
  const extents = shape.filter((extent) => extent !== 1);
  for (let from = 0; from * width < bytes.length; from++) {
    let to = 0;
    let rest = from;
    for (const extent of extents) {
      to = to * extent + rest % extent;
      rest = Math.floor(rest / extent);
    }
    for (let i = 0; i < width; i++) bytes[to * width + i] = stored[from * width + i];
  }
  return bytes;
}

export function writeNpy({ data, shape, dtype }: HostOutput): Uint8Array {
  const code = [...DTYPES].find(([, each]) => each === dtype)?.[0];
  if (!code) throw new TypeError(`NumPy has no ${dtype}. Cast that output in the model`);
  const extents = shape.join(", ") + (shape.length === 1 ? "," : "");
  const dict = `{'descr': '${code.endsWith("1") ? "|" : "<"}${code}', 'fortran_order': False, 'shape': (${extents}), }`;
  const length = Math.ceil((10 + dict.length + 1) / ALIGNMENT) * ALIGNMENT - 10;
  const header = `${MAGIC}\x01\0${String.fromCharCode(length & 255, length >> 8)}${dict.padEnd(length - 1)}\n`;
  const file = new Uint8Array(header.length + data.byteLength);
  file.set(Array.from(header, (char) => char.charCodeAt(0)));
  file.set(bytesIn(data), header.length);
  return file;
}
