// Figures as Markdown.

import type { Timing } from "./race.ts";

/** A table's row: each cell under its heading. */
export type Row = Record<string, string>;

export function formatTable(rows: readonly Row[]): string {
  const headings = [...new Set(rows.flatMap(Object.keys))];
  const body = rows.map((row) => headings.map((heading) => row[heading] ?? ""));
  const widths = headings.map((heading, i) => Math.max(3, heading.length, ...body.map((cells) => cells[i].length)));
  return [headings, widths.map((width) => "-".repeat(width)), ...body]
    .map((cells) => `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(" | ")} |`)
    .join("\n");
}

function formatTiming({ ms, ranOnce }: Timing): string {
  return `${ms >= 100 ? ms.toFixed(0) : ms.toPrecision(3)}${ranOnce ? " (one run; too slow to race)" : ""}`;
}

export function timingCells(timings: Iterable<[string, Timing]>): Row {
  return Object.fromEntries(Array.from(timings, ([name, timing]) => [name, formatTiming(timing)]));
}

export const times = (ratio: number): string => `${ratio.toFixed(2)}×`;
export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;

/** A figure beside the least that it should be. */
export function atLeast(goal: number, value: number, format: (value: number) => string): string {
  return `${format(value)} (goal ${format(goal)}: ${value >= goal ? "met" : "MISSED"})`;
}

/** A figure beside the most that it should be. */
export function atMost(goal: number, value: number, unit: string, digits = 1): string {
  return `${value.toFixed(digits)} ${unit} (goal ${goal} ${unit}: ${value <= goal ? "met" : "MISSED"})`;
}
