// Reads and writes the examples' pictures.

import { Buffer } from "node:buffer";
// @ts-types="npm:@types/pngjs@6.0.5"
import { PNG } from "npm:pngjs@7.0.0";

export interface Picture {
  readonly width: number;
  readonly height: number;
  /** Four bytes a pixel, row by row. */
  readonly rgba: Uint8Array;
}

/** The signature, then the length and name of the header chunk, which holds the width and height. */
const PNG_START = Buffer.from("\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "latin1");
const MAX_PIXELS = 64e6;

function readFile(path: string): Buffer {
  try {
    return Buffer.from(Deno.readFileSync(path));
  } catch (cause) {
    const reason = cause instanceof Deno.errors.NotFound ? "there is no such file" : (cause as Error).message;
    throw new Error(`Cannot read ${path}: ${reason}. Give the path of a PNG`, { cause });
  }
}

/** Reads a PNG of any colour type and bit depth. */
export function readPng(path: string): Picture {
  const bytes = readFile(path);
  if (bytes.length < PNG_START.length + 8 || !PNG_START.equals(bytes.subarray(0, PNG_START.length))) {
    throw new Error(`${path} is not a PNG file. Convert the picture to PNG first`);
  }
  const [width, height] = [0, 4].map((offset) => bytes.readUInt32BE(PNG_START.length + offset));
  if (width * height > MAX_PIXELS) {
    throw new Error(`${path} is ${width}×${height}, over the limit of ${MAX_PIXELS / 1e6} megapixels. Scale it down`);
  }
  try {
    return { width, height, rgba: new Uint8Array(PNG.sync.read(withoutTrailer(bytes)).data) };
  } catch (cause) {
    throw new Error(`${path} is damaged or cut short (${(cause as Error).message}). Save it again`, { cause });
  }
}

/** Some programs leave bytes after the last chunk. Viewers ignore them, but pngjs does not. */
function withoutTrailer(bytes: Buffer): Buffer {
  const lastChunk = Buffer.from("\0\0\0\0IEND\xae\x42\x60\x82", "latin1");
  const at = bytes.indexOf(lastChunk);
  return at < 0 ? bytes : bytes.subarray(0, at + lastChunk.length);
}

export function encodeGreyPng(grey: Uint8Array, width: number, height: number): Uint8Array {
  const png = Object.assign(new PNG(), { width, height, data: Buffer.from(grey) });
  return PNG.sync.write(png, { colorType: 0, inputColorType: 0, inputHasAlpha: false });
}
