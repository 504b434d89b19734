// Writes PNG files of the kinds that pngjs cannot write, to test reading them.

import { Buffer } from "node:buffer";
import { crc32, deflateSync } from "node:zlib";

/** The first column, first row, column step and row step of each pass. */
const ADAM7 = [[0, 0, 8, 8], [4, 0, 8, 8], [0, 4, 4, 8], [2, 0, 4, 4], [0, 2, 2, 4], [1, 0, 2, 2], [0, 1, 1, 2]];

export interface PngSpec {
  readonly width: number;
  readonly height: number;
  readonly colourType: number;
  readonly depth: number;
  readonly interlaced?: boolean;
  readonly palette?: readonly number[];
  samples(x: number, y: number): number[];
}

function uint32(value: number): number[] {
  return [24, 16, 8, 0].map((shift) => value >>> shift & 255);
}

function chunk(name: string, data: Iterable<number>): number[] {
  const body = Buffer.from([...Buffer.from(name), ...data]);
  return [...uint32(body.length - 4), ...body, ...uint32(crc32(body))];
}

function scanlines({ width, height, depth, interlaced, samples }: PngSpec): number[] {
  const bytes: number[] = [];
  for (const [left, top, across, down] of interlaced ? ADAM7 : [[0, 0, 1, 1]]) {
    for (let y = top; y < height && left < width; y += down) {
      let bits = "";
      for (let x = left; x < width; x += across) {
        bits += samples(x, y).map((sample) => sample.toString(2).padStart(depth, "0")).join("");
      }
      bytes.push(0, ...bits.match(/.{1,8}/g)!.map((byte) => parseInt(byte.padEnd(8, "0"), 2)));
    }
  }
  return bytes;
}

export function pngFile(spec: PngSpec): Uint8Array {
  const { width, height, depth, colourType, interlaced = false, palette } = spec;
  return Uint8Array.from([
    ...Buffer.from("\x89PNG\r\n\x1a\n", "latin1"),
    ...chunk("IHDR", [...uint32(width), ...uint32(height), depth, colourType, 0, 0, Number(interlaced)]),
    ...palette ? chunk("PLTE", palette) : [],
    ...chunk("IDAT", deflateSync(Uint8Array.from(scanlines(spec)))),
    ...chunk("IEND", []),
  ]);
}
