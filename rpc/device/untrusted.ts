// What a client sends is read as data, and its Wasm is held to the one memory that it is given.

import { fromBase64 } from "../../support/base64.ts";
import { type ContainerFormat, unpack, type WasmCode, withSharedMemory } from "../../targets/runtime/mod.ts";

/** Custom, type, import, function, export and code. Tables and memories of its own would escape the limit. */
const SECTIONS = [0, 1, 2, 3, 7, 10];
const TYPE_SECTION = 1;
const FUNCTION_TYPE = 0x60;
const HEADER_BYTES = 8;
/** From v128 to i32. References would let it make objects on the JavaScript heap. */
const NUMBER_TYPES = [0x7b, 0x7c, 0x7d, 0x7e, 0x7f];

function isConfined(binary: Uint8Array): boolean {
  let at = HEADER_BYTES;
  const number = (): number => {
    let value = 0;
    for (let scale = 1; scale < 2 ** 35; scale *= 128) {
      value += (binary[at] & 127) * scale;
      if (!(binary[at++] & 128)) break;
    }
    return value;
  };
  const areNumbers = (): boolean => {
    const count = number();
    at += count;
    return binary.subarray(at - count, at).every((type) => NUMBER_TYPES.includes(type));
  };
  while (at < binary.length) {
    const id = binary[at++];
    const length = number();
    const end = at + length;
    if (!SECTIONS.includes(id)) return false;
    for (let left = id === TYPE_SECTION ? number() : 0; left > 0; left--) {
      if (!(binary[at++] === FUNCTION_TYPE && areNumbers() && areNumbers())) return false;
    }
    at = end;
  }
  return true;
}

/** Throws unless the code is confined both as it is and as it is loaded on shared memory. */
export function checkWasm(code: WasmCode): void {
  const isSound = code.binary instanceof Uint8Array && [code.binary, withSharedMemory(code)].every(isConfined);
  if (!isSound) {
    throw new TypeError(
      "The Wasm is not as Weft writes it: it may have only functions on numbers, and no memory of its own",
    );
  }
}

/** A built module holds its kernels as one string: a deflated container, in base 64. */
const CODE = /"(eN[A-Za-z0-9+/]{16,}={0,2})"/;
const MAX_CODE_BYTES = 2 ** 26;

/** The container in a file, which is one already or is a built module. The module's JavaScript is never run. */
export async function containerIn(file: Uint8Array | string): Promise<Uint8Array> {
  const text = typeof file === "string" ? file : new TextDecoder().decode(file);
  if (typeof file !== "string" && text.startsWith("weft-")) return file;
  const [, code] = CODE.exec(text) ?? [];
  if (!code) {
    throw new TypeError("The file is not a module that Weft built. Upload the .js file that `deno task build` wrote");
  }
  let length = 0;
  const bounded = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, stream) {
      length += chunk.length;
      if (length > MAX_CODE_BYTES) {
        throw new RangeError(`A module may hold ${MAX_CODE_BYTES} bytes of code`);
      }
      stream.enqueue(chunk);
    },
  });
  const deflated = new Blob([fromBase64(code)]).stream();
  return new Uint8Array(
    await new Response(deflated.pipeThrough(new DecompressionStream("deflate")).pipeThrough(bounded)).arrayBuffer(),
  );
}

export async function storedIn<Stored>(format: ContainerFormat, file: Uint8Array | string): Promise<Stored> {
  return unpack(format, await containerIn(file));
}
