// From the detector's score for each pixel to upright boxes round the lines of text.

export interface Box {
  readonly left: number;
  readonly top: number;
  readonly right: number;
  readonly bottom: number;
}

const TEXT_SCORE = 0.3;
const MIN_SIDE = 3;
/** The detector marks a line's core. The line is wider all round, by this times the core's area over its perimeter. */
const GROWTH = 1.8;

/** Clears the scores that it uses. The boxes are `scale` times as large as in the scores. */
export function findBoxes(scores: Float32Array, width: number, scale: number): Box[] {
  const boxes: Box[] = [];
  for (let start = 0; start < scores.length; start++) {
    if (scores[start] <= TEXT_SCORE) continue;
    const { left, top, right, bottom } = flood(scores, width, start);
    const across = right - left;
    const down = bottom - top;
    if (Math.min(across, down) < MIN_SIDE) continue;
    const margin = GROWTH * across * down / (2 * (across + down));
    boxes.push({
      left: (left - margin) * scale,
      top: (top - margin) * scale,
      right: (right + margin) * scale,
      bottom: (bottom + margin) * scale,
    });
  }
  return boxes;
}

/** Clears the patch of text that a pixel is in, and gives its bounds. */
function flood(scores: Float32Array, width: number, start: number): Box {
  let left = Infinity;
  let top = Infinity;
  let right = 0;
  let bottom = 0;
  for (const stack = [start]; stack.length > 0;) {
    const at = stack.pop()!;
    if (!(scores[at] > TEXT_SCORE)) continue;
    scores[at] = 0;
    const x = at % width;
    const y = Math.floor(at / width);
    [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x + 1), Math.max(bottom, y + 1)];
    stack.push(at - width, at + width, x > 0 ? at - 1 : at, x + 1 < width ? at + 1 : at);
  }
  return { left, top, right, bottom };
}

/** Rows from the top, each from the left. */
export function inReadingOrder(boxes: readonly Box[]): Box[][] {
  const middle = ({ top, bottom }: Box): number => (top + bottom) / 2;
  const rows: Box[][] = [];
  for (const box of boxes.toSorted((a, b) => middle(a) - middle(b))) {
    const row = rows.at(-1);
    if (row && middle(box) < row[0].bottom && box.top < middle(row[0])) row.push(box);
    else rows.push([box]);
  }
  return rows.map((row) => row.sort((a, b) => a.left - b.left));
}
