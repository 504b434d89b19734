// Times as bars.

import { escapeHtml } from "../support/markup.ts";
import { rounded, type View, view } from "../support/view.ts";

const TEXT_WIDTH = 30;

/** Each is in milliseconds, with a note to follow it. */
export function showBars(rows: readonly (readonly [label: string, ms: number, note: string])[]): View {
  const longest = Math.max(...rows.map(([, ms]) => ms)) || 1;
  const width = Math.max(...rows.map(([label]) => label.length));
  const text = rows.map(([label, ms, note]) => {
    const bar = "█".repeat(Math.ceil(TEXT_WIDTH * ms / longest)).padEnd(TEXT_WIDTH);
    return `${label.padEnd(width)}  ${bar}  ${rounded(ms)} ms  ${note}`.trimEnd();
  });
  const html = rows.map(([label, ms, note]) => {
    const bar = `<div style="height:1em;min-width:1px;width:${
      (100 * ms / longest).toFixed(1)
    }%;background:#4184e4"></div>`;
    return `<tr><td style="text-align:left">${escapeHtml(label)}</td><td style="width:40%">${bar}</td>` +
      `<td style="text-align:right;white-space:nowrap">${rounded(ms)} ms</td><td style="text-align:left">${
        escapeHtml(note)
      }</td></tr>`;
  });
  return view(
    text.join("\n"),
    `<table style="width:100%;max-width:48em;border-spacing:8px 2px">${html.join("")}</table>`,
  );
}
