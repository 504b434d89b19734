import type { Picture } from "../png.ts";
import type { Box } from "./boxes.ts";

/** A part of the picture, resampled to this size, as planes of blue, green and red from -1 to 1. */
export function toInput(
  picture: Picture,
  box: Box,
  width: number,
  height: number,
): { data: Float32Array; shape: number[] } {
  const data = new Float32Array(3 * height * width);
  const stepX = (box.right - box.left) / width;
  const stepY = (box.bottom - box.top) / height;
  for (let plane = 0, i = 0; plane < 3; plane++) {
    for (let y = 0; y < height; y++) {
      const v = box.top + (y + 0.5) * stepY - 0.5;
      for (let x = 0; x < width; x++) {
        data[i++] = sample(picture, box.left + (x + 0.5) * stepX - 0.5, v, 2 - plane) / 127.5 - 1;
      }
    }
  }
  return { data, shape: [1, 3, height, width] };
}

function sample(picture: Picture, x: number, y: number, channel: number): number {
  const left = Math.floor(x);
  const top = Math.floor(y);
  const across = (row: number): number =>
    mix(pixel(picture, left, row, channel), pixel(picture, left + 1, row, channel), x - left);
  return mix(across(top), across(top + 1), y - top);
}

/** The edges go on for ever, and white shows through what is transparent. */
function pixel({ rgba, width, height }: Picture, x: number, y: number, channel: number): number {
  const at = 4 * (Math.min(Math.max(y, 0), height - 1) * width + Math.min(Math.max(x, 0), width - 1));
  return mix(255, rgba[at + channel], rgba[at + 3] / 255);
}

function mix(a: number, b: number, share: number): number {
  return a + (b - a) * share;
}
