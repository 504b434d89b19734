import { assertEquals, assertThrows } from "@std/assert";
import { join } from "node:path";
import { encodeGreyPng, readPng } from "../../examples/png.ts";
import { temporaryFolder } from "../support/run_deno.ts";
import { pngFile } from "./png_file.ts";

function read(bytes) {
  using folder = temporaryFolder();
  Deno.writeFileSync(join(folder.path, "in.png"), bytes);
  return readPng(join(folder.path, "in.png"));
}

const isLit = (x, y) => (x * 3 + y * y) % 5 < 2;
const small = () => pngFile({ width: 9, height: 7, colourType: 0, depth: 8, samples: (x, y) => [x * y] });

Deno.test("every colour type, bit depth and interlacing reads as the same pixels", () => {
  const formats = [[0, [1, 2, 4, 8, 16]], [2, [8, 16]], [3, [1, 2, 4, 8]], [4, [8, 16]], [6, [8, 16]]]
    .flatMap(([colourType, depths]) => depths.map((depth) => ({ colourType, depth })))
    .flatMap((format) => [false, true].map((interlaced) => ({ ...format, interlaced })));
  for (const [width, height] of [[1, 1], [11, 9]]) {
    const expected = Array.from({ length: width * height }, (_, i) => isLit(i % width, Math.floor(i / width)) ? 255 : 0)
      .flatMap((level) => [level, level, level, 255]);
    for (const format of formats) {
      const full = 2 ** format.depth - 1;
      const samples = (x, y) => {
        const v = isLit(x, y) ? full : 0;
        return { 0: [v], 2: [v, v, v], 3: [v ? 0 : 1], 4: [v, full], 6: [v, v, v, full] }[format.colourType];
      };
      const palette = format.colourType === 3 ? [255, 255, 255, 0, 0, 0] : undefined;
      const { rgba } = read(pngFile({ width, height, ...format, palette, samples }));
      assertEquals([...rgba], expected, JSON.stringify(format));
    }
  }
});

Deno.test("a written picture reads back", () => {
  const { width, height, rgba } = read(encodeGreyPng(Uint8Array.of(0, 9, 255), 1, 3));
  assertEquals([width, height, ...rgba], [1, 3, 0, 0, 0, 255, 9, 9, 9, 255, 255, 255, 255, 255]);
});

Deno.test("bytes after the end of a PNG are ignored", () => {
  assertEquals(read(Uint8Array.of(...small(), 13, 10)), read(small()));
});

Deno.test("a file that is not a whole PNG of a sane size is refused", () => {
  assertThrows(() => read(new Uint8Array()), Error, "is not a PNG file");
  assertThrows(() => read(new Uint8Array(99).fill(0xff)), Error, "is not a PNG file");
  assertThrows(() => read(small().subarray(0, 60)), Error, "is damaged or cut short");
  assertThrows(() => read(small().with(50, 0xaa)), Error, "is damaged or cut short");
  assertThrows(() => read(small().with(17, 1).with(21, 1)), Error, "65545×65543, over the limit of 64 megapixels");
});
