// Two versions of some code, line by line.

import { codeBlock, highlight } from "../support/markup.ts";
import { type View, view } from "../support/view.ts";

type Line = readonly [mark: " " | "-" | "+", text: string];

const BACKGROUNDS = { " ": "none", "-": "rgba(240,80,70,0.18)", "+": "rgba(50,180,90,0.18)" };
/** Past this many pairs of lines, no search is made for the fewest changes. */
const MAX_PAIRS = 4_000_000;

export function showDiff(before: string, after: string): View {
  const lines = compare(before.split("\n"), after.split("\n"));
  const html = lines.map(([mark, text]) =>
    `<div style="background:${BACKGROUNDS[mark]}">${mark} ${highlight(text)}</div>`
  );
  return view(lines.map((line) => line.join(" ")).join("\n"), codeBlock(html.join("")));
}

/** By the longest common subsequence. A line that has only moved in or out is the same line. */
function compare(before: readonly string[], after: readonly string[]): Line[] {
  const [a, b] = [before, after].map((lines) => lines.map((line) => line.trim()));
  const width = b.length + 1;
  const common = new Uint16Array(a.length * b.length > MAX_PAIRS ? 0 : (a.length + 1) * width);
  for (let i = common.length > 0 ? a.length - 1 : -1; i >= 0; i--) {
    for (let j = b.length - 1, at = i * width + j; j >= 0; j--, at--) {
      common[at] = a[i] === b[j] ? common[at + width + 1] + 1 : Math.max(common[at + width], common[at + 1]);
    }
  }
  const lines: Line[] = [];
  for (let i = 0, j = 0; i < a.length || j < b.length;) {
    const drops = j === b.length || (i < a.length && !(common[(i + 1) * width + j] < common[i * width + j + 1]));
    if (a[i] === b[j]) lines.push([" ", after[i++, j++]]);
    else lines.push(drops ? ["-", before[i++]] : ["+", after[j++]]);
  }
  return lines;
}
