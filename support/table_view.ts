import { escapeHtml } from "./markup.ts";
import { type View, view } from "./view.ts";

/** The first row holds the headings, and the first few columns numbers. Each note is a line under it. */
export function showTable(
  given: readonly (readonly string[])[],
  numberColumns: number,
  notes: readonly string[],
): View {
  const plain = (text: string): string => text.replace(/\p{Cc}/gu, " ");
  const rows = given.map((row) => row.map(plain));
  const widths = rows[0].map((_, i) => rows.reduce((widest, row) => Math.max(widest, row[i].length), 0));
  const lines = rows.map((row) =>
    row.map((cell, i) => i < numberColumns ? cell.padStart(widths[i]) : cell.padEnd(widths[i])).join("  ").trimEnd()
  );
  const markup = rows.map((row, position) => {
    const tag = position === 0 ? "th" : "td";
    const cells = row.map((cell, i) =>
      `<${tag} style="text-align:${i < numberColumns ? "right" : "left"}">${escapeHtml(cell)}</${tag}>`
    );
    return `<tr>${cells.join("")}</tr>`;
  });
  return view(
    [...lines, "", ...notes.map(plain)].join("\n"),
    `<div style="max-height:40em;overflow:auto"><table style="white-space:nowrap">${markup.join("")}</table></div>` +
      notes.map((note) => `<div>${escapeHtml(note)}</div>`).join(""),
  );
}
