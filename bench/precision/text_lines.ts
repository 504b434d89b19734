// Lines of seeded random text, as Chromium draws them, in the form that the OCR recogniser takes.

import { toInput } from "../../examples/ocr/to_input.ts";
import { Random } from "../../support/random.ts";
import { openPage } from "../../tests/support/browser.ts";

export const HEIGHT = 48;
export const WIDTH = 480;

export interface Line {
  readonly text: string;
  readonly x: { data: Float32Array; shape: number[] };
}

const WORDS = ("the of and to in is for on with as by at from order total price invoice Monday Friday March October " +
  "street avenue London Tokyo Quebec Zurich number account shipping window button settings message quick brown jumps " +
  "lazy vector matrix kernel memory browser compile weight height export value Please Thank Warning Error Save Cancel " +
  "EXIT OPEN SALE PDF USB balance receipt journey oxygen puzzle quality example kitchen yellow").split(" ");
const FONTS = ["sans-serif", "serif", "monospace"];
const STYLES = ["", "", "bold", "italic"];
/** Ink and paper. */
const COLOURS = [["#000", "#fff"], ["#333", "#f4f0e6"], ["#fff", "#222"], ["#1a4fa0", "#fff"], ["#777", "#ddd"], [
  "#fe8",
  "#246",
]];

function draft(random: Random): { text: string; font: string; size: number; colours: string[] } {
  const token = (): string =>
    random.next() < 0.2
      ? (1000 * random.next()).toFixed(random.pick([0, 0, 2]))
      : random.pick(WORDS) + random.pick(["", "", "", ",", ":"]);
  const tokens = [token()];
  for (let next = token(); [...tokens, next].join(" ").length <= 21; next = token()) tokens.push(next);
  const size = 11 + Math.floor(22 * random.next());
  return {
    text: tokens.join(" "),
    font: `${random.pick(STYLES)} ${size}px ${random.pick(FONTS)}`,
    size,
    colours: random.pick(COLOURS),
  };
}

/** Each is drawn at its own size, from 11 to 32 pixels, and then scaled, as a line cut from a screenshot would be. */
export async function renderLines(count: number, seed: number): Promise<Line[]> {
  const random = new Random(seed);
  await using browser = await openPage({ webGpu: false });
  return await Array.fromAsync(Array.from({ length: count }, () => draft(random)), async (line) => {
    const height = Math.round(1.5 * line.size);
    const width = height * WIDTH / HEIGHT;
    const pixels: string = await browser.page.evaluate(`(({ text, font, size, colours }) => {
      const context = new OffscreenCanvas(${width}, ${height}).getContext("2d");
      context.fillStyle = colours[1];
      context.fillRect(0, 0, ${width}, ${height});
      Object.assign(context, { font, fillStyle: colours[0] });
      context.fillText(text, 0.3 * size, 1.1 * size, ${width} - size);
      return new Uint8Array(context.getImageData(0, 0, ${width}, ${height}).data.buffer).toBase64();
    })(${JSON.stringify(line)})`);
    const picture = { width, height, rgba: Uint8Array.fromBase64(pixels) };
    return { text: line.text, x: toInput(picture, { left: 0, top: 0, right: width, bottom: height }, WIDTH, HEIGHT) };
  });
}
