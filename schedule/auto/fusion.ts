// Which stages run inside another's outer loops, a row or a band of rows at a time, so that their results stay in cache.

import {
  Analyzer,
  type Block,
  type BlockIter,
  constantValue,
  freeVariables,
  int32,
  isPure,
  regionsOf,
  spanOf,
  spatialIters,
  unclamped,
} from "../../tir/mod.ts";
import { estimate, operandsOf, reduceIters } from "./facts.ts";
import { vectorAxisOf } from "./vector_axes.ts";

/** A stage, and the producers to compute within its first `outerAxes` loops. */
export interface Fusion {
  readonly outerAxes: number;
  /** Consumers first. */
  readonly members: readonly Block[];
  /** How many more rows than the last stage the first must compute. */
  readonly halo: number;
  /** Whether a part of the last axis, such as some of a picture's channels, needs only that part of each member. */
  readonly splitsLastAxis: boolean;
}

/** The iterator of a member that moves with one of the root's outer axes, and how far it reaches past it. */
interface Follower {
  readonly iter: BlockIter;
  readonly halo: number;
}

/** A stage that reaches further past a band would mostly be computed twice. */
const MAX_HALO = 16;
/** Each primitive looks at the whole nest, so very long pipelines are cut. */
const MAX_MEMBERS = 24;

/** How the stages that are free to move are wired. */
export interface Graph {
  producersOf(block: Block): readonly Block[];
  comesLater(a: Block, b: Block): boolean;
  consumersOf(block: Block): readonly Block[];
}

/** The choice of outer axes that takes in the most producers, and of those, the one with the most axes. */
export function planFusion(root: Block, graph: Graph): Fusion {
  const candidates = ancestorsOf(root, graph);
  let best: Fusion = { outerAxes: 0, members: [], halo: 0, splitsLastAxis: false };
  const axes = spatialIters(root);
  // Unless the stage reduces along another, its vector axis is cut into bands only as a last resort.
  const whole = reduceIters(root).length > 0 ? axes.length : Math.max(0, vectorAxisOf(axes));
  const choices = Array.from({ length: whole }, (_, i) => whole - i);
  for (const outerAxes of whole < axes.length ? [...choices, whole + 1] : choices) {
    const fusion = fuseAlong(root, outerAxes, candidates, graph);
    if (fusion.members.length > best.members.length) best = fusion;
  }
  return best;
}

/** Last first, so that each comes after its consumers. */
function ancestorsOf(root: Block, graph: Graph): Block[] {
  const found = new Set([root]);
  for (const block of found) {
    if (found.size <= MAX_MEMBERS) graph.producersOf(block).forEach((producer) => found.add(producer));
  }
  return [...found].slice(1).sort((a, b) => graph.comesLater(a, b) ? -1 : 1);
}

function fuseAlong(root: Block, outerAxes: number, candidates: readonly Block[], graph: Graph): Fusion {
  const outer = spatialIters(root).slice(0, outerAxes).filter((iter) => estimate(iter.extent) > 1);
  const followers = new Map<Block, readonly Follower[]>([[root, outer.map((iter) => ({ iter, halo: 0 }))]]);
  for (const block of outer.length > 0 ? candidates : []) {
    const consumers = graph.consumersOf(block);
    if (consumers.length === 0 || !consumers.every((consumer) => followers.has(consumer))) continue;
    const found = outer.map((_, axis) => follow(block, consumers, (consumer) => followers.get(consumer)![axis]));
    // Only the last outer axis is cut into bands. On any other, a halo would multiply the work.
    const fits = found.every((it, axis) => it && it.halo <= (axis === outer.length - 1 ? MAX_HALO : 0));
    if (fits) followers.set(block, found as Follower[]);
  }
  const halo = Math.max(0, ...[...followers.values()].map((axes) => axes.at(-1)?.halo ?? 0));
  const lastAxis = spatialIters(root).indexOf(outer.at(-1)!);
  const members = [...followers.keys()].slice(1);
  const splitsLastAxis = lastAxis + 1 < spatialIters(root).length && followLastAxis(root, members, graph);
  return { outerAxes: lastAxis + 1, members, halo, splitsLastAxis };
}

function followLastAxis(root: Block, members: readonly Block[], graph: Graph): boolean {
  const lastOf = (block: Block): Follower => ({ iter: spatialIters(block).at(-1)!, halo: 0 });
  return [root, ...members].every((block) => spatialIters(block).length > 0) && members.every((block) => {
    const found = follow(block, graph.consumersOf(block), lastOf);
    return found?.halo === 0 && found.iter === lastOf(block).iter;
  });
}

/** The producer's axis that every consumer reads near its own follower. */
function follow(
  producer: Block,
  consumers: readonly Block[],
  followerOf: (consumer: Block) => Follower,
): Follower | undefined {
  const { writes } = regionsOf(producer);
  for (const [axis, iter] of spatialIters(producer).entries()) {
    const halos = consumers.map((consumer) => {
      const indices = operandsOf(consumer).filter((it) => writes.includes(it.buffer)).map((it) => it.indices[axis]);
      const taps = new Map(reduceIters(consumer).map(({ variable, extent }) => [variable, { min: int32(0), extent }]));
      const span = indices.every(isPure) ? spanOf(indices.map(unclamped), taps, new Analyzer()) : undefined;
      const { iter: followed, halo } = followerOf(consumer);
      const moves = span && [...freeVariables(span.base)].filter((variable) => !variable.isSize);
      if (!span || moves?.length !== 1 || moves[0] !== followed.variable) return Infinity;
      return halo + (constantValue(span.extent) ?? Infinity) - 1;
    });
    if (Math.max(...halos) < Infinity) return { iter, halo: Math.max(...halos) };
  }
}
