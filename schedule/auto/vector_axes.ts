// Which axis of a stage goes across lanes, and what becomes of the few channels that may follow it.

import type { Block, BlockIter, Expr, Index, Load } from "../../tir/mod.ts";
import {
  constantValue,
  Divergence,
  exprKey,
  forLoop,
  isPure,
  MAX_CHANNELS,
  operandsOf as childrenOfExpr,
  someStmt,
  usesVariable,
  visitStmts,
} from "../../tir/mod.ts";
import { onlyIndexes, operandsOf, reduceIters, strideAlong, volume } from "./facts.ts";

/**
 * How the channels of interleaved data sit in vectors.
 * - `dense`: as in memory, so a vector holds whole pixels.
 * - `planar`: each channel in a vector of its own, by shuffles. What the channels share is then done once.
 * - `single`: one pixel to a vector, where neighbouring pixels are not neighbours in memory.
 */
export type ChannelLayout = "dense" | "planar" | "single";

/** Taking a channel out of interleaved data, or putting one in, is about this many operations. */
const SHUFFLE_COST = 3;
const CALL_COST = 10;

export function isChannel(extent: Index): boolean {
  return (constantValue(extent) ?? Infinity) <= MAX_CHANNELS;
}

/** The last axis that is longer than a pixel. Failing that, the last that has several elements. */
export function vectorAxisOf(axes: readonly { readonly extent: Index }[]): number {
  const long = axes.findLastIndex(({ extent }) => !isChannel(extent));
  return long >= 0 ? long : axes.findLastIndex(({ extent }) => constantValue(extent)! > 1);
}

/** A block, and its iterators for the vector axis and the channel. */
export interface Pixels {
  readonly block: Block;
  readonly along: BlockIter;
  readonly channel: BlockIter;
}

export function chooseChannelLayout(stages: readonly Pixels[]): ChannelLayout {
  if (stages.some(isScattered)) return "single";
  // A choice by the channel's number is settled when the channels are unrolled.
  if (stages.some(({ block, channel }) => !onlyIndexes(block, new Set([channel.variable])))) return "planar";
  if (stages.some(hasTablePerChannel)) return "planar";
  const channels = constantValue(stages[0].channel.extent)!;
  const total = (cost: (counts: Counts) => number): number =>
    stages.reduce((sum, stage) => sum + cost(countsOf(stage)) * volume(reduceIters(stage.block)), 0);
  const dense = total(({ shared, own, sharedLoads }) => channels * (shared + own + SHUFFLE_COST * sharedLoads));
  const planar = total(({ shared, own, sharedLoads, ownLoads }) =>
    shared + channels * own + SHUFFLE_COST * (sharedLoads + channels * ownLoads)
  );
  return dense <= planar + SHUFFLE_COST * channels ? "dense" : "planar";
}

function hasTablePerChannel({ block, channel }: Pixels): boolean {
  return operandsOf(block).some(({ indices }) => indices[0] === channel.variable && !indices.every(isPure));
}

function isScattered({ block, along, channel }: Pixels): boolean {
  const divergence = divergenceAlong(block, along);
  const isFar = (load: Load): boolean => divergence.isGather(load);
  return boundsDependOn(block, along) || operandsOf(block).some((it) => isFar(it) && strideAlong(it, channel) === 1);
}

export function divergenceAlong({ body }: Block, { variable, extent }: BlockIter): Divergence {
  return new Divergence(forLoop(variable, extent, body));
}

/** Whether the block has a loop of its own, whose length differs along the axis. */
export function boundsDependOn({ body }: Block, { variable }: BlockIter): boolean {
  return someStmt(body, (it) => it.kind === "for" && [it.min, it.extent].some((end) => usesVariable(end, variable)));
}

/** For each pixel: the operations and loads that all its channels share, and those that each has for itself. */
interface Counts {
  readonly shared: number;
  readonly own: number;
  readonly sharedLoads: number;
  readonly ownLoads: number;
}

function countsOf({ block, along, channel }: Pixels): Counts {
  const counts = { shared: 0, own: 0, sharedLoads: 0, ownLoads: 0 };
  const seen = new Set<string>();
  const operands = operandsOf(block);
  function count(expr: Expr): void {
    if (expr.kind === "var" || !usesVariable(expr, along.variable) || seen.has(exprKey(expr))) return;
    seen.add(exprKey(expr));
    const isOwn = usesVariable(expr, channel.variable);
    if (expr.kind === "load" && expr.indices.every(isPure)) {
      if (operands.includes(expr)) counts[isOwn ? "ownLoads" : "sharedLoads"]++;
      return;
    }
    counts[isOwn ? "own" : "shared"] += expr.kind === "call" ? CALL_COST : 1;
    childrenOfExpr(expr).forEach(count);
  }
  visitStmts(block.body, (stmt) => (stmt.kind === "store" || stmt.kind === "bind") && count(stmt.value));
  return counts;
}
