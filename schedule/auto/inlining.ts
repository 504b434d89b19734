import { bitsOf, type Block, constantValue, exprKey, nodeCount, regionsOf, someExpr } from "../../tir/mod.ts";
import type { BlockHandle } from "../handles.ts";
import type { Schedule } from "../schedule.ts";
import { chooseFlag, chooserOf } from "./choice.ts";
import { looksLikeContraction } from "./contraction_plan.ts";
import { arithmeticOf, elementsOf, isPointwise, operandsOf, volume } from "./facts.ts";
import { attempt } from "./steps.ts";

/** A stage stops absorbing its producers at this size, so a long chain compiles in linear time. */
const MAX_NODES = 600;
/** Storing a value and loading it again costs about as much as this many operations. */
const COST_OF_STORING = 3;

/** One tile takes up to this many rows, so it reads each weight once, and may as well widen it in a register. */
const MAX_ROWS_TO_WIDEN_FOR = 4;

/** Whether each element is a conversion of the same one of a constant that is stored narrower. */
export function widensConstant(block: Block): boolean {
  const [source, ...others] = operandsOf(block);
  return isPointwise(block) && Boolean(source?.buffer.isConstant) &&
    others.every((other) => exprKey(other) === exprKey(source)) &&
    bitsOf(source.dtype) < bitsOf(regionsOf(block).writes[0].dtype) &&
    source.indices.length === block.iters.length &&
    block.iters.every(({ variable, extent }, axis) => source.indices[axis] === variable || constantValue(extent) === 1);
}

/** Inlines each elementwise stage that is cheaper to compute where it is used than to store. */
export function inlineCheapStages(sch: Schedule): void {
  for (const block of sch.getBlocks()) inlineIfCheap(sch, block);
}

export function inlineIfCheap(sch: Schedule, handle: BlockHandle): void {
  const block = sch.get(handle);
  const { writes } = regionsOf(block);
  if (!isPointwise(block) || nodeCount(block.body) > MAX_NODES) return;
  if (writes.some((buffer) => sch.func.outputs.includes(buffer))) return;
  const consumers = sch.getConsumers(handle).map((consumer) => sch.get(consumer));
  // What is read once for each element is never worth storing.
  const inlines = repeatsOf(block, consumers) <= 0 ||
    chooseFlag(chooserOf(sch), "location", "inlines", isCheap(block, consumers));
  if (inlines) attempt(() => sch.computeInline(handle));
}

/** How many more times than once each element is read. */
function repeatsOf(block: Block, consumers: readonly Block[]): number {
  const { writes } = regionsOf(block);
  const evaluations = consumers.reduce((sum, consumer) => {
    const loads = operandsOf(consumer).filter((load) => writes.includes(load.buffer));
    return sum + new Set(loads.map(exprKey)).size * volume(consumer.iters);
  }, 0);
  return evaluations / Math.max(1, elementsOf(writes[0])) - 1;
}

function isCheap(block: Block, consumers: readonly Block[]): boolean {
  if (widensConstant(block) && repeatsOf(block, consumers) < MAX_ROWS_TO_WIDEN_FOR) return true;
  // A contraction packs its operands anyway, and its inner loop has no room for tests or conversions.
  if (consumers.some(looksLikeContraction)) return false;
  // Padding is cheaper to store, a band at a time, than to test for at each tap of a window.
  if (someExpr(block.body, (expr) => expr.kind === "ifThenElse") && !consumers.every(isPointwise)) return false;
  const converts = someExpr(block.body, (expr) => expr.kind === "cast") ? 1 : 0;
  const extraLoads = Math.max(0, operandsOf(block).length - 1);
  return repeatsOf(block, consumers) * (arithmeticOf(block) + converts + extraLoads) <= COST_OF_STORING;
}
