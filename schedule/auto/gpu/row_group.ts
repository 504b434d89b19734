// Stages that work row by row can share one dispatch: a row's statistics stay with the threads that have the row. A row
// is a point of the first few axes, so softmax is a group, and so is any reduction with the stage that follows it.

import type { Block, BlockIter, Index, PrimFunc } from "../../../tir/mod.ts";
import { constantValue, regionsOf, sameExpr, sameExprs, spatialIters } from "../../../tir/mod.ts";
import { type Outline, outlineOf } from "../../legality/outline.ts";
import { operandsOf, reduceIters, volume } from "../facts.ts";
import { mayRegroup, rowAxisOf } from "../row_reduction.ts";
import { type Device, isFixed, powerOfTwoAbove, SMALL_WORKGROUP, SUBGROUP } from "./device.ts";

export interface RowGroup extends Workgroup {
  /** How many leading axes number the rows. */
  readonly rowAxes: number;
  /** The producers to compute with each row of the last stage, consumers first. */
  readonly members: readonly Block[];
}

interface Workgroup {
  readonly rows: number;
  readonly threadsPerRow: number;
  /** Whether neighbouring threads have neighbouring rows, rather than neighbouring elements of one. */
  readonly isAcrossRows: boolean;
}

/** Each primitive looks at the whole nest, so very long pipelines are cut. */
const MAX_MEMBERS = 16;
/** With this many rows, one thread for each fills a GPU. */
const MANY_ROWS = 8192;
/** With fewer rows than this, a workgroup for each does not fill a GPU, so each takes all the threads that it can use. */
const FEW_ROWS = 256;
/** The least that a thread reduces by itself, to pay for the barriers that join its result to the others'. */
const MIN_PER_THREAD = { alongRow: 4, acrossRows: 8 };
/** From this length threads share a strided reduction. Where the rows alone fill a GPU, it has to be far longer. */
const MIN_SHARED_LENGTH = { fewRows: 64, manyRows: 4096 };
/** Threads that each have a row of their own need no barrier, so a workgroup holds several subgroups of them. */
const UNSHARED_ROWS = 128;
/** A stage may have this many elements in a row for one thread, or this many times the reduction's for several. */
const MAX_SERIAL_ELEMENTS = 16;
const MAX_LENGTH_RATIO = 4;

/** The group that ends in `root` and holds the most reductions, if any holds one. */
export function findRowGroup(
  func: PrimFunc,
  root: Block,
  isFree: (block: Block) => boolean,
  device: Device,
): RowGroup | undefined {
  const canMove = (block: Block): boolean =>
    isFree(block) && !regionsOf(block).writes.some((buffer) => func.outputs.includes(buffer));
  let best: RowGroup | undefined;
  let most = 0;
  for (let rowAxes = spatialIters(root).length; rowAxes >= 0 && fitsRows(root, root, rowAxes); rowAxes--) {
    const members = membersOf(root, rowAxes, outlineOf(func), canMove);
    const reductions = [root, ...members].filter(reduces);
    if (reductions.length <= most) continue;
    const longest = reductions.reduce((a, b) => volume(reduceIters(a)) >= volume(reduceIters(b)) ? a : b);
    const workgroup = workgroupFor(longest, volume(spatialIters(root).slice(0, rowAxes)), device);
    if (![root, ...members].every((block) => suits(spatialIters(block).slice(rowAxes), longest, workgroup))) continue;
    [best, most] = [{ rowAxes, members, ...workgroup }, reductions.length];
  }
  return best;
}

function reduces(block: Block): boolean {
  return reduceIters(block).length > 0;
}

/** Whether the block has the root's rows, and if it reduces, one result for each. */
function fitsRows(block: Block, root: Block, rowAxes: number): boolean {
  const rowsOf = (it: Block): Index[] => spatialIters(it).slice(0, rowAxes).map(({ extent }) => extent);
  const rest = spatialIters(block).slice(rowAxes);
  return sameExprs(rowsOf(block), rowsOf(root)) && (!reduces(block) || (isFixed(rest) && volume(rest) === 1));
}

function membersOf(root: Block, rowAxes: number, outline: Outline, canMove: (block: Block) => boolean): Block[] {
  const group = new Set([root]);
  const candidates = new Set(outline.producersOf(root));
  for (const block of outline.blocks.toReversed()) {
    if (!candidates.has(block) || group.size > MAX_MEMBERS) continue;
    const staysInRow = (consumer: Block): boolean => group.has(consumer) && readsOwnRow(consumer, block, rowAxes);
    if (!canMove(block) || !fitsRows(block, root, rowAxes) || !outline.consumersOf(block).every(staysInRow)) continue;
    group.add(block);
    outline.producersOf(block).forEach((producer) => candidates.add(producer));
  }
  // A stage that no reduction feeds gains nothing here, and may be the one that finishes another's work.
  const fed = new Set<Block>();
  for (const block of [...group].slice(1).reverse()) {
    if (reduces(block) || outline.producersOf(block).some((producer) => fed.has(producer))) fed.add(block);
  }
  return [...fed].reverse();
}

function readsOwnRow(consumer: Block, producer: Block, rowAxes: number): boolean {
  const row = spatialIters(consumer).slice(0, rowAxes);
  return operandsOf(consumer).filter((load) => regionsOf(producer).writes.includes(load.buffer)).every(({ indices }) =>
    row.every(({ variable, extent }, axis) => sameExpr(indices[axis], variable) || constantValue(extent) === 1)
  );
}

/** Threads lie along whichever way the reduction reads memory in order. */
function workgroupFor(reduction: Block, rows: number, device: Device): Workgroup {
  const length = volume(reduceIters(reduction));
  if (rowAxisOf(reduction)) {
    // A row of unknown length may well be short.
    const wanted = isFixed(reduceIters(reduction)) || rows < FEW_ROWS
      ? powerOfTwoAbove(length / MIN_PER_THREAD.alongRow)
      : SMALL_WORKGROUP;
    const threadsPerRow = Math.min(wanted, device.threads);
    const most = Math.max(1, Math.min(Math.min(SMALL_WORKGROUP, device.threads) / threadsPerRow, device.threadsAlongY));
    return { rows: Math.min(rows, most), threadsPerRow, isAcrossRows: false };
  }
  const shares = mayRegroup(reduction) && length >= MIN_SHARED_LENGTH[rows < MANY_ROWS ? "fewRows" : "manyRows"];
  const across = Math.min(rows, device.threads, shares ? SUBGROUP : UNSHARED_ROWS);
  const along = Math.min(
    Math.floor(device.threads / across),
    device.threadsAlongY,
    powerOfTwoAbove(length / MIN_PER_THREAD.acrossRows),
  );
  return { rows: across, threadsPerRow: shares ? along : 1, isAcrossRows: true };
}

/** Whether the threads that suit the reduction also suit a stage that has these axes in each row. */
function suits(axes: readonly BlockIter[], reduction: Block, { threadsPerRow }: Workgroup): boolean {
  const reduced = reduceIters(reduction);
  if (!isFixed(axes) && isFixed(reduced)) return false;
  return volume(axes) <= Math.max(MAX_SERIAL_ELEMENTS, threadsPerRow > 1 ? MAX_LENGTH_RATIO * volume(reduced) : 0);
}
