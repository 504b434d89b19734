// Plain data with arrays in it, as one file: a magic word, the length of a JSON header as four little-endian bytes, the
// header, and then the bytes of the arrays that the header refers to by offset.

import { fromBase64 } from "../../support/base64.ts";
import { ARRAY_CLASSES, bytesIn } from "../../support/typed_arrays.ts";
import { classOf } from "./host_tensor.ts";

export interface ContainerFormat {
  readonly magic: string;
  /** The one that is written. Each only adds to those before it, so they are read alike. */
  readonly version: number;
  /** What a file holds, and the function that writes one. Errors name both. */
  readonly subject: string;
  readonly writer: string;
}

export function pack({ magic, version }: ContainerFormat, contents: object): Uint8Array<ArrayBuffer> {
  const parts: Uint8Array[] = [];
  let length = 0;
  const json = JSON.stringify(contents, (_, value) => {
    if (!ArrayBuffer.isView(value)) return value;
    parts.push(bytesIn(value as Uint8Array));
    const start = length;
    length += value.byteLength;
    return { array: classOf(value), start, end: length };
  });
  const header = new TextEncoder().encode(`${magic}    {"version":${version},"length":${length},"contents":${json}}`);
  new DataView(header.buffer).setUint32(magic.length, header.length - magic.length - 4, true);
  const file = new Uint8Array(header.length + length);
  [header, ...parts].reduce((offset, part) => (file.set(part, offset), offset + part.length), 0);
  return file;
}

export function unpack<Contents>(format: ContainerFormat, file: Uint8Array): Contents {
  const { magic, subject, writer } = format;
  const text = (start: number, end: number): string => new TextDecoder().decode(file.subarray(start, end));
  const refusal = (reason: string): SyntaxError => new SyntaxError(`Cannot load the ${subject}: ${reason}`);
  if (!(file instanceof Uint8Array) || text(0, magic.length) !== magic) throw refusal(`${writer} did not write it`);
  const start = magic.length + 4;
  const end = file.length < start
    ? Infinity
    : start + new DataView(file.buffer, file.byteOffset).getUint32(magic.length, true);
  if (end > file.length) throw refusal("it is cut short");
  const { version, length } = JSON.parse(text(start, end));
  if (!(Number.isInteger(version) && version >= 1 && version <= format.version)) {
    throw refusal(`it is in version ${version} of the format, and this Weft reads ${format.version}. Upgrade Weft`);
  }
  if (end + length !== file.length) {
    throw refusal(end + length > file.length ? "it is cut short" : "it has bytes past its end");
  }
  // Arrays lie end to end, so a small file cannot ask for the same bytes many times over.
  let taken = 0;
  return JSON.parse(text(start, end), (_, value) => {
    if (typeof value?.array !== "string") return value;
    const Data = [...Object.values(ARRAY_CLASSES), Uint8ClampedArray].find(({ name }) => name === value.array);
    const count = (value.end - taken) / Data?.BYTES_PER_ELEMENT!;
    if (value.start !== taken || !Number.isInteger(count) || count < 0 || value.end > length) {
      throw refusal("it is damaged");
    }
    taken = value.end;
    return new Data!(new Uint8Array(file.subarray(end + value.start, end + value.end)).buffer, 0, count);
  }).contents;
}

/** The file that a built module holds as text: deflated, and then in base 64. */
export async function inflateText(text: string): Promise<Uint8Array> {
  const stream = new Response(fromBase64(text)).body!.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}
