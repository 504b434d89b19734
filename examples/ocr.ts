// Prints the text in a screenshot: deno run -A examples/ocr.ts picture.png [target]
//
// PP-OCRv4's detector marks where text is, and its recogniser reads each line. Weft compiles both from their ONNX files.

import { relay } from "../mod.ts";
import { DETECTOR, RECOGNISER } from "./ocr/assets.ts";
import { type Box, findBoxes, inReadingOrder } from "./ocr/boxes.ts";
import { decode } from "./ocr/decode.ts";
import { toInput } from "./ocr/to_input.ts";
import { type Picture, readPng } from "./png.ts";

/** The detector's input is a multiple of this each way. */
const STRIDE = 32;
const MAX_DETECTED_PIXELS = 2.5e6;
const LINE_HEIGHT = 48;

async function detect(model: relay.Model, picture: Picture): Promise<Box[]> {
  const scale = Math.min(1, Math.sqrt(MAX_DETECTED_PIXELS / (picture.width * picture.height)));
  const [width, height] = [picture.width, picture.height].map((extent) => Math.ceil(extent * scale / STRIDE) * STRIDE);
  const whole = { left: 0, top: 0, right: width / scale, bottom: height / scale };
  const [scores] = Object.values(await model.run({ x: toInput(picture, whole, width, height) }));
  return findBoxes(scores.data as Float32Array, width, 1 / scale);
}

async function read(model: relay.Model, picture: Picture, box: Box): Promise<string> {
  const width = Math.ceil(LINE_HEIGHT * (box.right - box.left) / (box.bottom - box.top) / 8) * 8;
  const [{ data, shape }] = Object.values(await model.run({ x: toInput(picture, box, width, LINE_HEIGHT) }));
  return decode(data as Float32Array, shape);
}

try {
  const [path, target = "wasm"] = Deno.args;
  if (path === undefined) throw new Error("Give a picture: deno run -A examples/ocr.ts picture.png");
  const picture = readPng(path);
  using detector = await relay.build(await relay.loadOnnx(DETECTOR), { target });
  using recogniser = await relay.build(await relay.loadOnnx(RECOGNISER), { target });
  for (const row of inReadingOrder(await detect(detector, picture))) {
    const texts = await Array.fromAsync(row, (box) => read(recogniser, picture, box));
    if (texts.some(Boolean)) console.log(texts.filter(Boolean).join(" "));
  }
} catch (error) {
  console.error(`error: ${(error as Error).message}`);
  Deno.exitCode = 1;
}
