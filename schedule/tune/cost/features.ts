// What a cost model sees of a schedule: a row of numbers for each store. Saved models depend on their order and meaning.

import { product } from "../../../support/numbers.ts";
import type { Access, Block, Expr, For, PrimFunc, Var } from "../../../tir/mod.ts";
import {
  binaryScalar,
  bytesOf,
  constantValue,
  flatIndex,
  nodeCount,
  regionsOf,
  unclamped,
  usesVariable,
} from "../../../tir/mod.ts";
import { arithmeticOf, operandsOf, reduceIters } from "../../auto/facts.ts";
import { outlineOf } from "../../legality/outline.ts";

/** One store of a schedule. A model predicts the logarithm of its time for each execution. */
export interface StoreFeatures {
  readonly executions: number;
  readonly values: readonly number[];
}

const LINE_BYTES = 64;
const CACHE_BYTES = [2 ** 12, 2 ** 15, 2 ** 19];
/** The store, and the operands that move the most. */
const ACCESSES = 3;

interface Level {
  readonly extent: number;
  readonly mode: For["mode"];
  readonly reduces: boolean;
}

/** An access, with how many elements it moves for a step of each loop. */
interface Walk {
  readonly strides: readonly number[];
  readonly bytes: number;
  readonly elements: number;
}

const log = (value: number): number => Math.log2(1 + value);

/** What a cost model sees of a scheduled function, given a value for each symbolic size. */
export function featuresOf(func: PrimFunc, sizes: Readonly<Record<string, number>> = {}): StoreFeatures[] {
  const outline = outlineOf(func);
  return outline.blocks.map((block) => {
    const loops = outline.loopsAround(block).filter(({ extent }) => constantValue(extent) !== 1);
    const levels = loops.map(({ extent, mode, variable }) => ({
      extent: Math.max(1, evaluate(extent, new Map(), sizes)),
      mode,
      reduces: reduceIters(block).some(({ value }) => usesVariable(value, variable)),
    }));
    const [store, ...loads] = [...regionsOf(block).stores.slice(0, 1), ...operandsOf(block)].map((access) =>
      walkOf(access, block, loops, levels, sizes)
    );
    const walks = store ? [store, ...loads.sort((a, b) => inTile(b, levels) - inTile(a, levels))] : [];
    const executions = product(levels.map(({ extent }) => extent));
    const needed = product(block.iters.map(({ extent }) => evaluate(extent, new Map(), sizes)));
    const values = [
      ...[executions, arithmeticOf(block), nodeCount(block.predicate), loads.length].map(log),
      Math.log2(executions / Math.max(1, needed)),
      ...loopFeatures(levels),
      ...Array.from({ length: ACCESSES }, (_, i) => accessFeatures(walks[i], levels)).flat(),
      log(walks.reduce((total, walk) => total + inTile(walk, levels), 0)),
      Math.log2((1 + loads.reduce((total, walk) => total + inTile(walk, levels), 0)) / tileSize(levels)),
      ...CACHE_BYTES.map((bytes) => Math.log2(1e-4 + traffic(walks, levels, bytes) / executions)),
    ];
    return { executions, values: values.map((value) => Number.isFinite(value) ? value : 0) };
  });
}

/** What is not arithmetic on indices counts as 0. */
function evaluate(expr: Expr, values: ReadonlyMap<Var, number>, sizes: Readonly<Record<string, number>>): number {
  if (expr.kind === "const") return Number(expr.value);
  if (expr.kind === "var") return values.get(expr) ?? (expr.isSize ? sizes[expr.name] : 0) ?? 0;
  if (expr.kind !== "binary" || expr.dtype !== "int32") return 0;
  return Number(binaryScalar(expr.op, evaluate(expr.a, values, sizes), evaluate(expr.b, values, sizes), "int32"));
}

function walkOf(
  { buffer, indices }: Access,
  block: Block,
  loops: readonly For[],
  levels: readonly Level[],
  sizes: Readonly<Record<string, number>>,
): Walk {
  const index = flatIndex(buffer, indices.map(unclamped));
  const addressAt = (steps: ReadonlyMap<Var, number>): number =>
    evaluate(
      index,
      new Map(block.iters.map(({ variable, value }) => [variable, evaluate(value, steps, sizes)])),
      sizes,
    );
  const start = addressAt(new Map());
  const strides = loops.map(({ variable }, i) => {
    const moved = (steps: number): number => Math.abs(addressAt(new Map([[variable, steps]])) - start) / steps;
    // A fused loop may move an access only now and then.
    return moved(1) || moved(Math.max(1, levels[i].extent - 1));
  });
  return {
    strides,
    bytes: bytesOf(buffer.dtype),
    elements: product(buffer.shape.map((extent) => evaluate(extent, new Map(), sizes))),
  };
}

const isInTile = ({ mode }: Level): boolean => mode === "vectorized" || mode === "unrolled";

function tileSize(levels: readonly Level[]): number {
  return product(levels.filter(isInTile).map(({ extent }) => extent));
}

/** The instructions that one tile takes for an access. */
function inTile({ strides }: Walk, levels: readonly Level[]): number {
  return product(levels.map((level, i) => {
    if (!isInTile(level) || strides[i] === 0) return 1;
    return level.mode === "vectorized" && strides[i] === 1 ? Math.ceil(level.extent / 4) : level.extent;
  }));
}

function loopFeatures(levels: readonly Level[]): number[] {
  const total = (test: (level: Level) => boolean): number =>
    log(product(levels.filter(test).map(({ extent }) => extent)));
  const plain = levels.filter((level) => !isInTile(level));
  const inRegisters = plain.slice(plain.findLastIndex((level) => !level.reduces) + 1);
  return [
    ...["vectorized", "parallel", "threadIdx", "blockIdx"].map((name) => total(({ mode }) => mode.startsWith(name))),
    ...[false, true].map((reduces) => total((level) => level.mode === "unrolled" && level.reduces === reduces)),
    total((level) => isInTile(level) && !level.reduces),
    total((level) => inRegisters.includes(level)),
    log(plain.at(-1)?.extent ?? 0),
    log(plain.at(-2)?.extent ?? 0),
    plain.length,
  ];
}

function accessFeatures(walk: Walk | undefined, levels: readonly Level[]): number[] {
  if (!walk) return [0, 0, 0, 0, 0];
  const strideAt = (test: (level: Level) => boolean): number => log(walk.strides[levels.findLastIndex(test)] ?? 0);
  return [
    strideAt(({ mode }) => mode === "vectorized" || mode === "threadIdx.x"),
    strideAt(({ mode }) => mode === "unrolled"),
    strideAt((level) => !isInTile(level)),
    log(inTile(walk, levels)),
    log(walk.elements),
  ];
}

/** The bytes that come into a cache: all that the largest nest which fits touches, for each time that it runs. */
function traffic(walks: readonly Walk[], levels: readonly Level[], cacheBytes: number): number {
  const footprint = (depth: number): number =>
    walks.reduce((total, { strides, bytes, elements }) => {
      const moving = [...levels.keys()].slice(depth).filter((i) => strides[i] > 0).sort((a, b) =>
        strides[a] - strides[b]
      );
      // Steps that fall within what is covered already only lengthen the run. Any other repeats it.
      let run = 1;
      let runs = 1;
      for (const i of moving) {
        if (strides[i] <= Math.max(run, LINE_BYTES / bytes)) run += strides[i] * (levels[i].extent - 1);
        else runs *= levels[i].extent;
      }
      return total + Math.min(elements * bytes, runs * Math.ceil(run * bytes / LINE_BYTES) * LINE_BYTES);
    }, 0);
  let depth = levels.length;
  while (depth > 0 && footprint(depth) <= cacheBytes) depth--;
  return footprint(depth) * product(levels.slice(0, depth).map(({ extent }) => extent));
}
