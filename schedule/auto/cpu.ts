// The default schedule for CPUs. It reads each block's iterators and accesses, never an operator's name.

import { type Target, wasmOptions } from "../../targets/mod.ts";
import { type Block, constantValue, type Load, regionsOf, sameExprs, spatialIters } from "../../tir/mod.ts";
import type { BlockHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { blockSumsOf, scheduleBlockwise } from "./blockwise.ts";
import { chooserOf, keepGuess } from "./choice.ts";
import { type Contraction, scheduleContraction, stageContraction } from "./contraction.ts";
import { planContraction } from "./contraction_plan.ts";
import { isPointwise, isRegular, operandsOf, reduceIters } from "./facts.ts";
import { scheduleGroup, type Stages } from "./group.ts";
import { inlineCheapStages } from "./inlining.ts";
import type { CpuModel } from "./machine.ts";
import { cpuRowAxisOf } from "./row_reduction.ts";
import { bandSearch, searchOf } from "./search.ts";
import { attempt } from "./steps.ts";

export function scheduleForCpu(sch: Schedule, target: Target): void {
  const machine = { ...wasmOptions(target), choose: chooserOf(sch) };
  inlineCheapStages(sch);
  const blockwise = scheduleBlockwiseProducts(sch, machine);
  const { contractions, accumulators } = attachReductions(sch, machine, blockwise);

  const attached = [...accumulators.values()].flat().concat(
    [...contractions.values()].flatMap(({ block, packers, narrowPacker }) =>
      [block, ...packers, narrowPacker ?? []].flat()
    ),
  );
  const placed = new Set([...blockwise, ...attached.map(({ name }) => name), ...contractions.keys()]);
  for (const [name, contraction] of contractions) {
    const writer = sch.getBlock(name);
    const search = searchOf(sch, writer, contraction.plan, (other) => !placed.has(other));
    if (search) placed.add(search.name);
    scheduleContraction(
      sch,
      writer,
      contraction,
      machine,
      search && bandSearch(sch, search, writer, contraction.plan, machine),
    );
  }

  const stages: Stages = { placed, accumulators };
  for (const block of sch.getBlocks().reverse()) {
    if (!placed.has(block.name) && isRegular(sch.get(block))) scheduleGroup(sch, block, stages, machine);
  }
}

/** Gives the names of the stages that it has placed. */
function scheduleBlockwiseProducts(sch: Schedule, machine: CpuModel): Set<string> {
  const placed = new Set<string>();
  for (const totals of sch.getBlocks().filter((block) => sch.get(block).init)) {
    const sums = !placed.has(totals.name) && blockSumsOf(sch, totals);
    if (!sums || placed.has(sums.name)) continue;
    attempt(() =>
      sch.atomically(() => {
        sch.cacheWrite(totals, 0, "local");
        const writer = sch.getBlock(writerFor(sch, totals, (name) => !placed.has(name)));
        const packers = scheduleBlockwise(sch, writer, { sums, totals }, machine);
        for (const { name } of [sums, totals, writer, ...packers]) placed.add(name);
      })
    );
  }
  return placed;
}

/** By the name of the elementwise stage in whose tiles they are to be computed. */
interface Attachments {
  readonly contractions: Map<string, Contraction>;
  readonly accumulators: Map<string, BlockHandle[]>;
}

/** Gives each reduction that is tiled over its output a stage that writes the finished tile from registers. */
function attachReductions(sch: Schedule, machine: CpuModel, placed: ReadonlySet<string>): Attachments {
  const contractions = new Map<string, Contraction>();
  const accumulators = new Map<string, BlockHandle[]>();
  const reductions = sch.getBlocks().filter((block) =>
    !placed.has(block.name) && isTiledReduction(sch.get(block), machine)
  );

  // Staging inlines the producers of packed operands, so it is all done before any stage is picked as a writer.
  const staged = reductions.map((block) => {
    const plan = planContraction(sch.get(block), machine);
    return plan && stageContraction(sch, block, plan);
  });
  const packers = new Set(staged.flatMap((contraction) => contraction?.packers ?? []).map(({ name }) => name));
  const isFree = (name: string): boolean => !placed.has(name) && !contractions.has(name) && !packers.has(name);

  reductions.forEach((block, i) => {
    if (staged[i]) {
      contractions.set(writerFor(sch, block, (name) => isFree(name) && !accumulators.has(name)), staged[i]);
    } else {
      sch.cacheWrite(block, 0, "local");
      const writer = writerFor(sch, block, isFree);
      accumulators.set(writer, [...accumulators.get(writer) ?? [], block]);
    }
  });
  return { contractions, accumulators };
}

/** The stage that copies the reduction's result out, or better, the elementwise stage that alone reads that copy. */
export function writerFor(sch: Schedule, reduction: BlockHandle, isFree: (name: string) => boolean): string {
  const [copy] = sch.getConsumers(reduction);
  const [epilogue, ...others] = sch.getConsumers(copy);
  const merges = epilogue && others.length === 0 && isFree(epilogue.name) &&
    readsInStep(sch.get(epilogue), sch.get(copy)) && attempt(() => sch.computeInline(copy));
  return (merges ? epilogue : copy).name;
}

function readsInStep(consumer: Block, producer: Block): boolean {
  const { writes } = regionsOf(producer);
  const isAtPoint = ({ indices }: Load): boolean =>
    indices.length === consumer.iters.length &&
    // Along an axis of one element, broadcasting reads at 0.
    consumer.iters.every(({ variable, extent }, axis) => indices[axis] === variable || constantValue(extent) === 1);
  return isPointwise(consumer) && isRegular(consumer) &&
    sameExprs(consumer.iters.map((iter) => iter.extent), producer.iters.map((iter) => iter.extent)) &&
    operandsOf(consumer).every((load) => !writes.includes(load.buffer) || isAtPoint(load));
}

function isTiledReduction(block: Block, machine: CpuModel): boolean {
  if (!isRegular(block) || !block.init || reduceIters(block).length === 0) return false;
  if (regionsOf(block).writes.length > 1 || spatialIters(block).length === 0) return false;
  return planContraction(block, { ...machine, choose: keepGuess }) !== undefined || cpuRowAxisOf(block) === undefined;
}
