// A tensor as grids of its last two axes, with the middle of each long axis left out.

import { rounded, type View, view } from "../support/view.ts";
import { checkHostTensor, formatShape, type HostInput } from "../targets/runtime/mod.ts";
import { type HostTensor, readElement } from "../tir/mod.ts";

const EDGE = 4;
const MAX_GRIDS = 3;

type Cell = number | bigint | undefined;

export function showTensor(tensor: HostInput): View {
  const { shape, dtype } = checkHostTensor(tensor, "The tensor to show");
  const [rows, columns] = [1, 1, ...shape].slice(-2);
  const count = rows * columns === 0 ? 0 : tensor.data.length / (rows * columns);
  const grids = Array.from({ length: Math.min(count, MAX_GRIDS) }, (_, grid) => ({
    label: shape.length > 2 ? `[${[...positionOf(grid, shape.slice(0, -2)), ":", ":"].join(", ")}]` : "",
    cells: shown(rows).map((row) =>
      shown(columns).map((column): Cell =>
        row < 0 || column < 0
          ? undefined
          : readElement(tensor.data as HostTensor["data"], dtype, (grid * rows + row) * columns + column)
      )
    ),
  }));
  const title = dtype + formatShape(shape);
  const more = count > MAX_GRIDS ? `… and ${count - MAX_GRIDS} more` : "";
  const text = [title, ...grids.flatMap(({ label, cells }) => [label, gridText(cells)]), more];
  const html = [`<b>${title}</b>`, ...grids.flatMap(({ label, cells }) => [label, gridHtml(cells)]), more];
  return view(text.filter(Boolean).join("\n"), html.filter(Boolean).map((part) => `<div>${part}</div>`).join(""));
}

/** The positions to show, with -1 for the gap. */
function shown(extent: number): number[] {
  const length = Math.min(extent, 2 * EDGE + 1);
  const positions = Array.from({ length }, (_, i) => i < EDGE ? i : extent - length + i);
  return length === extent ? positions : positions.with(EDGE, -1);
}

function positionOf(flat: number, shape: readonly number[]): number[] {
  return shape.map((extent, axis) => Math.floor(flat / shape.slice(axis + 1).reduce((a, b) => a * b, 1)) % extent);
}

const cellText = (cell: Cell): string => cell === undefined ? "…" : rounded(cell);

function gridText(cells: readonly Cell[][]): string {
  const width = Math.max(...cells.flat().map((cell) => cellText(cell).length));
  return cells.map((row) => row.map((cell) => cellText(cell).padStart(width + 2)).join("")).join("\n");
}

/** Blue for what is above zero, and orange for what is below. */
function gridHtml(cells: readonly Cell[][]): string {
  const most = Math.max(...cells.flat().map((cell) => Math.abs(Number(cell))).filter(Number.isFinite));
  const cellHtml = (cell: Cell): string => {
    const strength = Math.min(0.45, 0.45 * Math.abs(Number(cell)) / most) || 0;
    const colour = `rgba(${Number(cell) < 0 ? "230,120,30" : "60,130,230"},${strength.toFixed(2)})`;
    return `<td style="padding:2px 8px;text-align:right;background:${colour}">${cellText(cell)}</td>`;
  };
  const body = cells.map((row) => `<tr>${row.map(cellHtml).join("")}</tr>`).join("");
  return `<table style="border-collapse:collapse;margin:4px 0;font-family:monospace">${body}</table>`;
}
