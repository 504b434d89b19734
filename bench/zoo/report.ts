// The zoo's results, as Markdown.

import { geometricMean } from "../race.ts";
import { formatTable, type Row, times } from "../table.ts";
import type { Cell, Column } from "./protocol.ts";

const MAX_CAUSE_LINES = 6;
const MAX_LINE_LENGTH = 300;

export interface Result {
  readonly name: string;
  readonly cells: readonly Cell[];
}

export function resultsTable(results: readonly Result[], columns: readonly Column[]): string {
  return formatTable(results.map(({ name, cells }) => {
    const row: Row = { Model: name };
    for (const column of columns) row[column] = cells.find((cell) => cell.column === column)?.text ?? "-";
    return row;
  }));
}

export function shapesTable(results: readonly Result[]): string {
  return formatTable(results.flatMap((result) =>
    timingsOf(result).map(({ label, weftMs, peerMs, ratio }) => ({
      "Model": result.name,
      "Shape": label,
      "Weft, ms": weftMs.toFixed(2),
      "onnxruntime-web, ms": peerMs.toFixed(2),
      "Speed": times(ratio),
    }))
  ));
}

export function failures({ name, cells }: Result): string[] {
  return cells.filter(({ cause }) => cause).map(({ column, cause }) => {
    const lines = cause!.split("\n").slice(0, MAX_CAUSE_LINES).map((line) => line.slice(0, MAX_LINE_LENGTH));
    return [`${name}, ${column}:`, ...lines].join("\n  ");
  });
}

export function meanSpeed(results: readonly Result[]): string {
  const timed = results.map(timingsOf).filter(({ length }) => length > 0);
  if (timed.length === 0) return "No model was built and right, so none was timed.";
  const mean = geometricMean(timed.map((timings) => geometricMean(timings.map(({ ratio }) => ratio))));
  return `Geometric mean: ${times(mean)} onnxruntime-web, over ${timed.length} of ${results.length} models.`;
}

function timingsOf({ cells }: Result): NonNullable<Cell["timings"]> {
  return cells.flatMap(({ timings }) => timings ?? []);
}
