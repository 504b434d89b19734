// One schedule cannot suit every size. A product of one row wants no tile, and a picture's three channels are no vector.
// So a function gets a few more copies, each scheduled for one value of one size, and a call picks between them.

import type { Assert, Block, Buffer, Expr, Hoisted, PrimFunc, Stmt, Var } from "../../tir/mod.ts";
import {
  bitsOf,
  freshCopy,
  hoistConstants,
  ifStmt,
  int32,
  redirectAccesses,
  someStmt,
  spatialIters,
  structuralEqual,
  substitute,
  usesVariable,
  visitStmts,
} from "../../tir/mod.ts";
import { axisPairs } from "./contraction_plan.ts";
import { isPointwise, operandsOf, workOf } from "./facts.ts";
import { mergedCount } from "./merged_axes.ts";

/** Each version costs a compile, so a function of more stages gets none. */
const MAX_STAGES = 8;
/** In a smaller product, at typical sizes, a wrong tile wastes too little to matter. */
const MIN_PRODUCT_WORK = 5_000_000;
const CHANNEL_COUNTS = [3, 4];

/** A size, and the value for which it has a version. */
export interface SizeVersion {
  readonly size: Var<"int32">;
  readonly value: number;
}

export function sizeVersionsOf(func: PrimFunc): SizeVersion[] {
  const blocks: Block[] = [];
  visitStmts(func.body, (stmt) => stmt.kind === "block" && blocks.push(stmt));
  // An allocation inside a block has a shape that no substitution reaches.
  if (blocks.length > MAX_STAGES || someStmt(func.body, ({ kind }) => kind === "allocate" || kind === "hostCall")) {
    return [];
  }
  const [heaviest] = blocks.toSorted((a, b) => workOf(b) - workOf(a));
  const [pair = []] = heaviest && workOf(heaviest) >= MIN_PRODUCT_WORK ? axisPairs(heaviest) : [];
  const units = [...new Set(pair.map(({ extent }) => extent))].filter(isSize).map((size) => ({ size, value: 1 }));
  const channels = channelSizeOf(func, blocks);
  return channels && pair.length === 0 ? CHANNEL_COUNTS.map((value) => ({ size: channels, value })) : units;
}

/** The sizes that count the rows of a product. Decoders and recurrences mostly have one. */
export function rowSizesOf(func: PrimFunc): Var<"int32">[] {
  const blocks: Block[] = [];
  visitStmts(func.body, (stmt) => stmt.kind === "block" && blocks.push(stmt));
  if (someStmt(func.body, ({ kind }) => kind === "allocate" || kind === "hostCall")) return [];
  return [...new Set(blocks.flatMap(rowExtentsOf))].filter(isSize);
}

/** The one extent that is free, or where there are more, that of the tile's outer axis. */
function rowExtentsOf(block: Block): Expr[] {
  const [pair] = axisPairs(block);
  if (!pair) return [];
  const free = block.iters.map(({ extent }) => extent).filter(({ kind }) => kind !== "const");
  if (free.length <= 1) return free;
  const hasWeights = operandsOf(block).some(({ buffer }) => buffer.isConstant);
  return hasWeights ? [] : [block.iters.find((iter) => pair.includes(iter))!.extent];
}

function isSize(extent: Expr): extent is Var<"int32"> {
  return extent.kind === "var" && extent.isSize;
}

/** The last axis of a picture in bytes, unless every stage can run through it as part of a longer axis. */
function channelSizeOf({ params }: PrimFunc, blocks: readonly Block[]): Var<"int32"> | undefined {
  const picture = params.find(({ dtype, shape }) => bitsOf(dtype) === 8 && shape.length >= 3 && isSize(shape.at(-1)!));
  const size = picture?.shape.at(-1) as Var<"int32"> | undefined;
  const merges = (block: Block): boolean => isPointwise(block) && mergedCount(block, spatialIters(block)) > 1;
  return size && blocks.some((block) => usesVariable(block, size) && !merges(block)) ? size : undefined;
}

/** Schedules each version of the function, and joins them to its `general` schedule. */
export function withSizeVersions(
  func: PrimFunc,
  general: PrimFunc,
  versions: readonly SizeVersion[],
  schedule: (func: PrimFunc) => PrimFunc,
): PrimFunc {
  return versions.reduceRight(
    (others, version) => joined(others, schedule(specialized(func, version)), version),
    general,
  );
}

/**
 * The same for a function with constant operands, whose packing has been split off. A version is kept only if it packs
 * them as the general schedule does, so that there is one copy.
 */
export function withHoistedVersions(
  func: PrimFunc,
  general: Hoisted,
  versions: readonly SizeVersion[],
  schedule: (func: PrimFunc) => PrimFunc,
): Hoisted {
  return versions.reduceRight((others, version) => {
    const { prologue, rest } = hoistConstants(schedule(specialized(func, version)));
    const isAlike = prologue && others.prologue
      ? structuralEqual(prologue, others.prologue)
      : prologue === others.prologue;
    return isAlike ? { ...others, rest: joined(others.rest, rest, version) } : others;
  }, general);
}

function joined(others: PrimFunc, fixed: PrimFunc, { size, value }: SizeVersion): PrimFunc {
  const views = new Map(fixed.params.map((param, i) => [param, viewOf(others.params[i], param)]));
  const body = redirectAccesses(
    fixed.body,
    (at) => views.has(at.buffer) ? { ...at, buffer: views.get(at.buffer)! } : undefined,
  );
  const isChosen = size.eq(value);
  const added = fixed.preconditions.map((it): Assert => ({ ...it, condition: isChosen.not().or(it.condition) }));
  return {
    ...others,
    scratch: [...others.scratch, ...fixed.scratch],
    preconditions: [...others.preconditions, ...added],
    body: ifStmt(isChosen, body, others.body),
  };
}

function viewOf(param: Buffer, fixed: Buffer): Buffer {
  return fixed === param ? param : { ...fixed, viewOf: param };
}

/** A copy with the size fixed. It has no preconditions, since the whole function checks those. */
function specialized(func: PrimFunc, { size, value }: SizeVersion): PrimFunc {
  const values = new Map<Var, Expr>([[size, int32(value)]]);
  const fix = (buffer: Buffer): Buffer => ({
    ...buffer,
    shape: buffer.shape.map((extent) => substitute(extent, values)),
  });
  const isAffected = (buffer: Buffer): boolean => buffer.shape.some((extent) => usesVariable(extent, size));
  const buffers = new Map([...func.params.filter(isAffected), ...func.scratch].map((buffer) => [buffer, fix(buffer)]));
  const renamed = (buffer: Buffer): Buffer => buffers.get(buffer) ?? buffer;
  const body: Stmt = redirectAccesses(freshCopy(func.body, values), (at) => ({ ...at, buffer: renamed(at.buffer) }));
  const [params, outputs, scratch] = [func.params, func.outputs, func.scratch].map((list) => list.map(renamed));
  return { ...func, params, outputs, scratch, preconditions: [], body };
}
