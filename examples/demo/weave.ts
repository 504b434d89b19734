import type { Picture } from "../png.ts";

/** Coloured threads in a plain weave. */
export function drawWeave(width: number, height: number): Picture {
  const pitch = 80;
  const gap = 18;
  const rgba = new Uint8Array(width * height * 4);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const u = x + 24 * Math.sin(y / 130) + pitch;
      const v = y + 24 * Math.sin(x / 170) + pitch;
      const onWarp = u % pitch > gap;
      const onWeft = v % pitch > gap;
      const warpIsOver = (Math.floor(u / pitch) + Math.floor(v / pitch)) % 2 === 0;
      const underWarp = onWeft ? [250, 200, 90] : [15, 15, 25];
      const colour = onWarp && (warpIsOver || !onWeft) ? [40, 110, 200] : underWarp;
      rgba.set([...colour, 255], (y * width + x) * 4);
    }
  }
  return { width, height, rgba };
}
