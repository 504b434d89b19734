// The rule that ties stages together: in each iteration of the loops that a producer and a consumer share, the producer
// finishes everything that the consumer reads in that iteration. Lowering counts on it to shrink buffers.

import type { Analyzer, Block, BlockIter, Buffer, Condition, For, Index, PrimFunc, Var } from "../../tir/mod.ts";
import {
  allOf,
  buffersRead,
  conjuncts,
  inLoopTerms,
  int32,
  linearIn,
  reducesOver,
  regionsOf,
  storeAxes,
  usesVariable,
  within,
} from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { type Outline, outlineOf } from "./outline.ts";

/** Proves the rule for each buffer that a block reads or writes, except those for which it holds by construction. */
export function requireCoverage(func: PrimFunc, name: string, byConstruction: readonly Buffer[]): void {
  const outline = outlineOf(func);
  const block = outline.blockNamed(name)!;
  const { reads, writes } = regionsOf(block);
  for (const buffer of [...reads, ...writes].filter((buffer) => !byConstruction.includes(buffer))) {
    const producer = outline.writersOf(buffer).at(-1);
    if (!producer) continue;
    for (const consumer of reads.includes(buffer) ? [block] : outline.readersOf(buffer)) {
      requireEdge(outline, producer, consumer, buffer);
    }
  }
}

function requireEdge(outline: Outline, producer: Block, consumer: Block, buffer: Buffer): void {
  if (outline.comesLater(producer, consumer)) {
    throw new Refusal(
      `${label(consumer)} would run before ${label(producer)}, which computes its "${buffer.name}"`,
      "Move or inline the other block first",
      producer,
      consumer,
    );
  }
  const shared = outline.sharedLoops(producer, consumer);
  if (shared.length === 0) return;
  requireFinished(producer, shared);
  requireInitServed(consumer, buffer, shared);
  if (covers(outline, producer, consumer, buffer, shared)) return;
  throw new Refusal(
    `an iteration of ${label(shared.at(-1)!)} may not compute all of "${buffer.name}" that ${label(consumer)} reads`,
    "Place consumers before their producers, from the output backwards, or pick an outer loop",
    producer,
    consumer,
  );
}

/** Inside these loops, the producer's results are final. */
export function requireFinished(producer: Block, loops: readonly For[]): void {
  const unfinished = loops.find((loop) => reducesOver(producer, loop));
  if (!unfinished) return;
  throw new Refusal(
    `${label(producer)} reduces over ${label(unfinished)}, so its results are not final there`,
    `Pick a loop outside "${unfinished.variable.name}", or reorder it inwards`,
    unfinished,
  );
}

/** An init runs before its block's reduce loops, so it cannot read what is computed in them. */
export function requireInitServed(consumer: Block, buffer: Buffer, loops: readonly For[]): void {
  const late = loops.find((loop) => reducesOver(consumer, loop));
  if (!late || !consumer.init || !buffersRead(consumer.init).has(buffer)) return;
  throw new Refusal(
    `the init of ${label(consumer)} reads "${buffer.name}" before ${label(late)} starts`,
    `Pick a loop outside "${late.variable.name}"`,
    late,
  );
}

function covers(outline: Outline, producer: Block, consumer: Block, buffer: Buffer, shared: readonly For[]): boolean {
  const axes = storeAxes(producer, buffer);
  const inner = outline.loopsBetween(shared.at(-1), producer).filter((loop) => !reducesOver(producer, loop));
  const reading = within(outline.analyzer, outline.loopsAround(consumer)).assuming(consumer.predicate);
  const box = axes && writtenBox(axes, inner, reading);
  if (!box) return false;

  const writing = within(reading, inner).assuming(allOf(axes.flatMap((iter) => inRange(iter.value, iter.extent))));
  const reduceLoops = outline.loopsAround(producer).filter((loop) => reducesOver(producer, loop));
  const reduced = new Set<Var>(reduceLoops.map((loop) => loop.variable));
  if (!conjuncts(producer.predicate).every((guard) => usesVariable(guard, reduced) || writing.canProve(guard))) {
    return false;
  }

  const holds = (index: Index, axis: number): boolean =>
    reading.canProve(allOf([box[axis].base.le(0), box[axis].base.add(box[axis].extent).ge(axes[axis].extent)])) ||
    reading.canProve(allOf(inRange(inLoopTerms(consumer, index).sub(box[axis].base), box[axis].extent)));
  return regionsOf(consumer).loads.every((load) => load.buffer !== buffer || load.indices.every(holds));
}

function inRange(index: Index, extent: Index): Condition[] {
  return [index.ge(0), index.lt(extent)];
}

interface Run {
  readonly base: Index;
  readonly extent: Index;
}

/** The box that the loops sweep, if each drives one axis and together they leave no gaps. */
function writtenBox(axes: readonly BlockIter[], loops: readonly For[], analyzer: Analyzer): Run[] | undefined {
  const driven = (loop: For): number => axes.filter((iter) => usesVariable(iter.value, loop.variable)).length;
  if (!loops.every((loop) => driven(loop) === 1 || (driven(loop) === 0 && analyzer.canProve(loop.extent.gt(0))))) {
    return undefined;
  }
  const runs = axes.map(({ value }) =>
    denseRun(value, loops.filter((loop) => usesVariable(value, loop.variable)), analyzer)
  );
  return runs.every((run) => run !== undefined) ? runs : undefined;
}

function denseRun(value: Index, loops: readonly For[], analyzer: Analyzer): Run | undefined {
  let run: Run = { base: value, extent: int32(1) };

  const isUnit = (loop: For): boolean => analyzer.canProve(loop.extent.eq(1));
  const left = [...loops];
  while (left.length > 0) {
    const forms = left.map((loop) => linearIn(run.base, loop.variable));
    const next = forms.findIndex((form, i) =>
      form && (isUnit(left[i]) || analyzer.canProveEqual(form.stride, run.extent))
    );
    if (next < 0) return undefined;
    run = { base: forms[next]!.rest, extent: run.extent.mul(left.splice(next, 1)[0].extent) };
  }
  return run;
}
