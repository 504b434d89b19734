// A contraction, such as a GEMM, is a reduction with two output axes that no operand shares. A tile of results over
// those axes, the microkernel, loads each value once and uses it for a whole row or column, whatever the arithmetic is:
// matmul, convolution, distances.

import type { Block, BlockIter, Load } from "../../tir/mod.ts";
import {
  bytesOf,
  constantValue,
  dotFields,
  isFloat,
  regionsOf,
  sameExpr,
  spatialIters,
  usesVariable,
} from "../../tir/mod.ts";
import { chooseFlag, keepGuess, powersUpTo } from "./choice.ts";
import {
  dependsOn,
  estimate,
  exactStride,
  onlyIndexes,
  operandsOf,
  reduceIters,
  strideAlong,
  volume,
} from "./facts.ts";
import { type CpuModel, lanesOf } from "./machine.ts";
import { evenPiece } from "./steps.ts";

/** How to tile a contraction. Axes are positions among the block's iterators. */
export interface ContractionPlan {
  /** Along it, operands are loaded one value at a time and broadcast. */
  readonly rowAxis: number;
  /** Along it, operands are loaded as vectors. */
  readonly columnAxis: number;
  /** The other output axes on which the column operands depend. */
  readonly batchAxes: readonly number[];
  /** Outermost first. */
  readonly reduceAxes: readonly number[];
  /** How many of the last of them can run as one loop. */
  readonly fusedReduceAxes: number;
  readonly rows: number;
  /** The width of a panel. */
  readonly columns: number;
  /** How many panels a tile is wide. More than one only where it has few rows, and constants keep their usual panels. */
  readonly span: number;
  /** How many far-apart runs of memory the panels are dealt to. */
  readonly streams: number;
  /** How many tiles' widths of the column operands stay in the L2 cache while the rows pass by. */
  readonly panels: number;
  /** Whether the column operands are first copied into panels. */
  readonly packs: boolean;
  /** Whether they are constants, which are packed whole, in stages that can run once and for all. */
  readonly isPrepared: boolean;
}

/** A shorter reduction is not worth a loop. */
const MIN_DEPTH = 4;
/** A symbolic axis is tiled as if it were at least this long. */
const LONG_AXIS = 64;
/**
 * One row reads this many panels side by side. Memory delivers four long streams at twice the rate of four that are a
 * panel long, so a large matrix keeps neighbouring panels far apart.
 */
const STREAMS = 4;
/** With fewer, the streams are short either way, and padding to whole groups would waste over a tenth. */
const MIN_PANELS_FOR_STREAMS = 32;
/** More would take more pointers than there are registers. */
const MAX_ROWS = 8;
/** With fewer vectors than this, a tile waits on its own multiply-adds. */
const SUMS_TO_HIDE_LATENCY = 8;
/** In a row of more vectors than this, the padding of a tile of four is a small share. */
const WIDE_ROW_VECTORS = 16;
/** A load and a store of one vector, with their bounds checks. */
const COPY_CYCLES = 4;
/** The same where one side goes lane by lane. */
const SCATTER_CYCLES = 12;
/** An operand that is read in place misses the cache a little more often than a panel does. */
const UNPACKED_CYCLES = 0.15;
/** It only breaks ties: of two axes that tile equally well, the one whose rows are neighbours streams better. */
const SPREAD_CYCLES = 0.08;
/** Besides the tile and a row of operands, one register holds the broadcast value, and two more an unfused product. */
const SPARE_REGISTERS = { fused: 1, dot: 3, other: 3 };
/** What a tile pays at each step for its loop and its vector loads, whatever its height. */
const TILE_CYCLES = 1;

export function looksLikeContraction(block: Block): boolean {
  return axisPairs(block).length > 0;
}

export function planContraction(block: Block, machine: CpuModel): ContractionPlan | undefined {
  const guessed = axisPairs(block).flatMap(([row, column]) =>
    planFor(block, row, column, { ...machine, choose: keepGuess })
  );
  if (guessed.length === 0) return undefined;
  const ranked = guessed.reverse().sort((a, b) => a.cost - b.cost);
  const { rowAxis, columnAxis } = ranked[machine.choose("tile", "axes", [...ranked.keys()], 0)];
  return planFor(block, block.iters[rowAxis], block.iters[columnAxis], machine)[0];
}

export function axisPairs(block: Block): [row: BlockIter, column: BlockIter][] {
  if (regionsOf(block).writes.length !== 1 || volume(reduceIters(block)) < MIN_DEPTH) return [];
  const operands = operandsOf(block);
  const axes = spatialIters(block).filter(({ extent }) => (constantValue(extent) ?? Infinity) > 1);
  const isShared = (a: BlockIter, b: BlockIter): boolean => operands.some((it) => dependsOn(it, a) && dependsOn(it, b));
  const used = axes.filter((axis) => isShared(axis, axis));
  const pairs = used.flatMap((row) =>
    used.filter((column) => !isShared(row, column)).map((column) => [row, column] as [BlockIter, BlockIter])
  );
  // A vector times a constant matrix has one row, and still gains by reading the matrix in panels.
  const unit = spatialIters(block).findLast((iter) => !axes.includes(iter));
  const isProduct = axes.length === 1 && used.length === 1 && operands.length > 1 &&
    operands.every((operand) => Boolean(operand.buffer.isConstant) === dependsOn(operand, axes[0]));
  return unit && isProduct ? [[unit, axes[0]]] : pairs;
}

/** Two suit most tiles. Few rows need more, to hide the latency of a multiply-add, and few columns need no padding. */
function vectorsPerRow(rows: number, vectors: number, step: Step): number {
  if (rows <= 2) return evenPiece(vectors, SUMS_TO_HIDE_LATENCY / rows);
  if (vectors <= 3) return vectors;
  // Several instructions for each product leave few to spare, and a wider tile has fewer loads.
  if (step !== "dot") return 2;
  if (vectors % 3 === 0) return 3;
  return vectors % 4 === 0 || vectors > WIDE_ROW_VECTORS ? 4 : 2;
}

/** What a tile does for each product: one instruction, a dot product in several, or anything else. */
type Step = "fused" | "dot" | "other";

function stepOf({ body }: Block, { relaxedSimd, fusedDot }: CpuModel): Step {
  const term = body.kind === "store" && body.value.kind === "binary" && body.value.op === "add" && body.value.b;
  const fields = term && term.kind === "call" && dotFields(term.op);
  // A built module has code with relaxed SIMD and without. Their tiles are equally wide, so that they share the weights.
  if (fields && (!fusedDot || !String(fields).startsWith("below128,int8"))) return "dot";
  if (fields) return relaxedSimd ? "fused" : "other";
  const isProduct = term && term.kind === "binary" && term.op === "mul" && term.a.kind === "load" &&
    term.b.kind === "load";
  return relaxedSimd && isProduct && isFloat(term.dtype) ? "fused" : "other";
}

/** Costs are in cycles for each vector of useful results and step of the reduction. */
function planFor(
  block: Block,
  row: BlockIter,
  column: BlockIter,
  machine: CpuModel,
): (ContractionPlan & { cost: number })[] {
  const { stores: [result] } = regionsOf(block);
  const vectors = operandsOf(block).filter((operand) => dependsOn(operand, column));
  const others = spatialIters(block).filter((iter) => iter !== column);
  const batch = others.filter((iter) => vectors.some((operand) => dependsOn(operand, iter)));
  const reuse = volume(others.filter((iter) => !batch.includes(iter)));
  const depth = volume(reduceIters(block));

  const isContiguous = vectors.every((operand) => strideAlong(operand, column) === 1);
  const canPack = vectors.every((operand) => isPackable(operand, column, vectors));
  if (!canPack && !isContiguous) return [];

  const lanes = lanesOf(machine, result.buffer.dtype);
  const { choose } = machine;
  const step = stepOf(block, machine);
  const isPrepared = vectors.every(({ buffer }) => buffer.isConstant);
  // A tile that suits many rows loses little on a few, and one that suits a few loses much on many.
  const [height, breadth] = [row, column].map(({ extent }) =>
    constantValue(extent) ?? Math.max(estimate(extent), LONG_AXIS)
  );
  const needed = Math.ceil(breadth / lanes);
  // A weight has one layout, whatever the number of rows.
  const guess = vectorsPerRow(isPrepared ? LONG_AXIS : height, needed, step);
  const width = choose("tile", "vectors", [1, 2, 3, 4, 6, 8].filter((count) => count <= needed), guess);
  const columns = width * lanes;
  // One panel of dot products keeps up with memory, which delivers one long stream faster than several short ones.
  const canSpan = isPrepared && canPack && !(step === "dot" && height === 1);
  const span = canSpan ? Math.max(1, Math.floor(vectorsPerRow(height, needed, step) / width)) : 1;
  const isLargeMatrix = vectors.every(({ indices }) => indices.length === 2) &&
    needed >= MIN_PANELS_FOR_STREAMS * width;
  const mayBeOneRow = (constantValue(row.extent) ?? 1) === 1;
  const streams = isPrepared && canPack && step !== "dot" && isLargeMatrix && mayBeOneRow ? STREAMS : 1;
  const most = maxRows(step, width * span, machine);
  const heights = Array.from({ length: Math.min(most + 1, height) }, (_, i) => i + 1);
  const rows = choose(
    "tile",
    "rows",
    heights,
    bestRows(row.extent.kind === "const" ? height : most, width * span, most),
  );
  const panelCount = Math.ceil(estimate(column.extent) / (columns * span));
  const panelBytes = depth * columns * span * vectors.reduce((sum, operand) => sum + bytesOf(operand.dtype), 0);
  // With one tile of rows, each value is used once, and copying it first only doubles the traffic.
  const isReused = reuse > 2 * rows || (reuse > rows && panelCount * panelBytes > machine.l2Bytes);
  const packs = canPack && (isPrepared || !isContiguous || chooseFlag(choose, "location", "packs", isReused));

  const tiling = rowCycles(estimate(row.extent), width * span, rows) / estimate(row.extent) * panelCount * columns *
    span /
    estimate(column.extent);
  const copying = isPrepared ? 0 : (isContiguous ? COPY_CYCLES : SCATTER_CYCLES) / reuse;
  const packing = packs ? copying : UNPACKED_CYCLES;
  const scattering = strideAlong(result, column) === 1 ? 0 : SCATTER_CYCLES / depth;
  const spreading = SPREAD_CYCLES *
    others.slice(others.indexOf(row) + 1).filter((iter) => estimate(iter.extent) > 1).length;

  const position = (iter: BlockIter): number => block.iters.indexOf(iter);
  const inPlace = operandsOf(block).filter((operand) => !packs || !vectors.includes(operand));
  const run = longestRun(block, inPlace, packs ? vectors : []);
  return [{
    rowAxis: position(row),
    columnAxis: position(column),
    batchAxes: batch.map(position),
    reduceAxes: [...reduceIters(block).filter((iter) => !run.includes(iter)), ...run].map(position),
    fusedReduceAxes: run.length,
    rows,
    columns,
    span,
    streams,
    panels: choose("tile", "panels", powersUpTo(panelCount), evenPiece(panelCount, machine.l2Bytes / panelBytes)),
    packs,
    isPrepared,
    cost: tiling + packing + scattering + spreading,
  }];
}

/** The reduce axes for the innermost loop: the longest chain along which every operand moves at one steady stride. */
function longestRun(block: Block, inPlace: readonly Load[], packed: readonly Load[]): BlockIter[] {
  const iters = reduceIters(block);
  const isSteady = (iter: BlockIter): boolean =>
    iter.extent.kind === "const" && onlyIndexes(block, new Set([iter.variable])) &&
    packed.every((operand) =>
      operand.indices.some((index, axis) =>
        index === iter.variable && sameExpr(operand.buffer.shape[axis], iter.extent)
      )
    );
  const continues = (outer: BlockIter, inner: BlockIter): boolean =>
    isSteady(outer) && isSteady(inner) && inPlace.every((operand) => {
      const [far, near] = [outer, inner].map((iter) => exactStride(operand, iter));
      return near !== undefined && far === near * estimate(inner.extent);
    });
  const extend = (run: BlockIter[]): BlockIter[] => {
    const next = iters.find((iter) => !run.includes(iter) && continues(iter, run[0]));
    return next ? extend([next, ...run]) : run;
  };
  return iters.map((iter) => extend([iter])).reduce((a, b) => volume(a) > volume(b) ? a : b);
}

/** Whether one axis of the buffer is the column axis itself, in every operand that reads the buffer. */
function isPackable(operand: Load, column: BlockIter, all: readonly Load[]): boolean {
  const axis = operand.indices.indexOf(column.variable);
  return axis >= 0 &&
    all.filter((other) => other.buffer === operand.buffer).every(({ indices }) =>
      indices.every((index, i) => i === axis ? index === column.variable : !usesVariable(index, column.variable))
    );
}

/** The tallest microkernel that stays in registers. */
function maxRows(step: Step, width: number, { vectorRegisters }: CpuModel): number {
  return Math.max(1, Math.min(MAX_ROWS, Math.floor((vectorRegisters - width - SPARE_REGISTERS[step]) / width)));
}

function bestRows(extent: number, width: number, most: number): number {
  let best = Math.min(most, extent);
  for (let rows = best - 1; rows * width >= SUMS_TO_HIDE_LATENCY; rows--) {
    if (rowCycles(extent, width, rows) < rowCycles(extent, width, best)) best = rows;
  }
  return best;
}

function rowCycles(extent: number, width: number, rows: number): number {
  const tile = (height: number): number =>
    height === 0 ? 0 : (Math.max(height * width, SUMS_TO_HIDE_LATENCY) + TILE_CYCLES) / width;
  return Math.floor(extent / rows) * tile(rows) + tile(extent % rows);
}
