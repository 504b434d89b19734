// A graph as SVG. Nodes go in rows by their depth, and weights are left out.

import { isConstant } from "../relay/evaluate/mod.ts";
import { allNodes, childrenOf, type Expr, type Func, isFused, postorder, showType } from "../relay/ir/mod.ts";
import { escapeHtml } from "../support/markup.ts";

const WIDTH = 220;
const HEIGHT = 40;
const GAP = 22;
const MAX_NODES = 1000;
const MAX_CHARS = 32;

interface Box {
  readonly node: Expr;
  readonly row: number;
  readonly column: number;
  readonly sources: readonly Box[];
}

export function drawGraph({ body }: Func): string {
  const all = layOut(body);
  const boxes = all.slice(0, MAX_NODES);
  const edges = boxes.flatMap((box) => box.sources.map((source) => drawEdge(source, box)));
  const width = Math.max(0, ...boxes.map(({ column }) => column + 1)) * (WIDTH + GAP) + 2 * GAP;
  const height = Math.max(0, ...boxes.map(({ row }) => row + 1)) * (HEIGHT + GAP);
  const more = all.length > MAX_NODES ? `<div>… and ${all.length - MAX_NODES} more nodes</div>` : "";
  return `<div style="max-height:40em;overflow:auto"><svg xmlns="http://www.w3.org/2000/svg" width="${width}" ` +
    `height="${height}" font-family="monospace" font-size="11" text-anchor="middle">` +
    `<g fill="none" stroke="#848d97">${edges.join("")}</g>${boxes.map(drawBox).join("")}</svg>${more}</div>`;
}

function layOut(body: Expr): Box[] {
  const operandsOf = (node: Expr): readonly Expr[] =>
    (isFused(node) ? node.args : childrenOf(node)).filter((each) => !isConstant(each));
  const boxes = new Map<Expr, Box>();
  const filled: number[] = [];
  for (const node of postorder(body, operandsOf)) {
    const sources = operandsOf(node).map((operand) => boxes.get(operand)!);
    const row = sources.reduce((deepest, source) => Math.max(deepest, source.row + 1), 0);
    filled[row] = (filled[row] ?? -1) + 1;
    boxes.set(node, { node, row, column: filled[row], sources });
  }
  return [...boxes.values()];
}

function labelOf(node: Expr): string {
  if (isFused(node)) return allNodes(node.callee.body).filter(({ kind }) => kind === "call").map(labelOf).join(" · ");
  if (node.kind === "call") return node.op.name;
  return node.kind === "variable" ? node.name : node.kind;
}

const cornerOf = ({ row, column }: Box): number[] => [2 * GAP + column * (WIDTH + GAP), 1 + row * (HEIGHT + GAP)];

function drawBox(box: Box): string {
  const [x, y] = cornerOf(box);
  const lines = [labelOf(box.node), showType(box.node.type)];
  const [label, type] = lines.map((line) =>
    escapeHtml(line.length > MAX_CHARS ? `${[...line].slice(0, MAX_CHARS - 1).join("")}…` : line)
  );
  const fill = box.node.kind === "variable" ? "#dff3e4" : "#e3edfc";
  return `<g transform="translate(${x} ${y})"><title>${escapeHtml(lines.join("\n"))}</title>` +
    `<rect width="${WIDTH}" height="${HEIGHT}" rx="6" fill="${fill}" stroke="#848d97"/>` +
    `<text x="${WIDTH / 2}" y="16" font-weight="600" fill="#1c2128">${label}</text>` +
    `<text x="${WIDTH / 2}" y="31" fill="#57606a">${type}</text></g>`;
}

/** An edge that skips rows goes round the side, so that it does not hide behind the boxes between. */
function drawEdge(from: Box, to: Box): string {
  const [[x1, y1], [x2, y2]] = [from, to].map(cornerOf);
  if (to.row === from.row + 1) return `<path d="M${x1 + WIDTH / 2} ${y1 + HEIGHT}L${x2 + WIDTH / 2} ${y2}"/>`;
  const side = Math.min(x1, x2) - 2 * GAP;
  const start = y1 + HEIGHT / 2;
  const end = y2 + HEIGHT / 2;
  return `<path d="M${x1} ${start}C${side} ${start} ${side} ${end} ${x2} ${end}"/>`;
}
