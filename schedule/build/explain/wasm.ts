// Reads how each stage runs on Wasm from the loops that lowering makes, with the very functions that decide it.

import { type Target, TO_SCHEDULED_LOOPS, wasmOptions } from "../../../targets/mod.ts";
import type { Block, For, PrimFunc, Stmt } from "../../../tir/mod.ts";
import {
  Analyzer,
  analyzerFor,
  annotated,
  carriesDependence,
  channelCount,
  childrenOf,
  constantValue,
  Divergence,
  hasEffects,
  hasNote,
  isTile,
  mapChildren,
  mapChildrenIn,
  naturalLanes,
  nodeCount,
  obstacleTo,
  SETTLED,
  someStmt,
  spatialIters,
  STAGES,
  stagesOf,
  stripWidths,
  visitExprs,
} from "../../../tir/mod.ts";
import { workOf } from "../../auto/facts.ts";
import { MIN_PARALLEL_WORK } from "../../auto/machine.ts";
import { checkMiss, gatherMiss, laneByLaneMisses, scalarMiss } from "./misses.ts";
import type { StageReport } from "./stage_report.ts";

/** A smaller loop only copies or fills, and so waits on memory. */
const MAX_COPY_NODES = 15;

/** A vectorized loop, or an innermost scalar one, and how it runs. */
interface Leaf extends Omit<StageReport, "name"> {
  readonly stages: readonly string[];
  /** It is the tail of a loop whose other iterations run in vectors, or it joins their lanes. */
  readonly isRemainder: boolean;
}

export function explainWasm(scheduled: PrimFunc, target: Target): StageReport[] {
  const blocks: Block[] = [];
  const tagged = { ...scheduled, body: tag(scheduled.body, blocks) };
  const loops = target.scope(() => TO_SCHEDULED_LOOPS(tagged));
  const leaves = new LeafFinder(target).find(loops);
  return blocks.map((block) => {
    const own = leaves.filter(({ stages }) => stages.includes(block.name));
    const main = own.filter(({ isRemainder }) => !isRemainder);
    const all = (list: "gathers" | "checks" | "misses"): string[] => [...new Set(main.flatMap((leaf) => leaf[list]))];
    // A stage's last loop is its main one. Those before only fill buffers.
    const { lanes = 1, tile = [], threads = 1 } = main.at(-1) ?? {};
    const misses = [...all("misses"), ...threads === 1 ? threadMisses(block, target) : []];
    return { name: block.name, lanes, tile, threads, gathers: all("gathers"), checks: all("checks"), misses };
  });
}

/** Notes on each loop the blocks that it runs, and lists them all. */
function tag(stmt: Stmt, blocks: Block[], within?: Block): Stmt {
  const before = blocks.length;
  const isStage = stmt.kind === "block" && !stmt.isGroup && !within;
  if (isStage) blocks.push(stmt);
  const visited = mapChildren(stmt, (child) => tag(child, blocks, isStage ? stmt : within));
  if (visited.kind !== "for") return visited;
  const names = (within ? [within] : blocks.slice(before)).map(({ name }) => name);
  return annotated(visited, { [STAGES]: JSON.stringify(names) });
}

function threadMisses(block: Block, target: Target): string[] {
  if (wasmOptions(target).threads === 1 || hasEffects(block)) return [];
  if (block.iters.length === 0) {
    return independentLoop(block.body).map((name) =>
      `it runs on one thread, but the iterations over "${name}" are independent. In te.extern, give that loop { mode: "parallel" }`
    );
  }
  if (workOf(block) < MIN_PARALLEL_WORK) return [];
  const isReduced = spatialIters(block).every(({ extent }) => (constantValue(extent) ?? Infinity) <= 4);
  const advice = isReduced ? "It has too few results to share: use rfactor, and then" : "Call";
  return [`it runs on one thread. ${advice} sch.parallel on an outer loop`];
}

/** The name of the outermost long loop that computes, and could be parallel, if there is one. */
function independentLoop(stmt: Stmt): string[] {
  const isLong = stmt.kind === "for" && stmt.mode === "serial" && stmt.extent.kind !== "const";
  const computes = isLong && nodeCount(stmt.body) > MAX_COPY_NODES;
  if (computes && !carriesDependence(new Divergence(stmt), new Analyzer())) return [stmt.variable.name];
  return childrenOf(stmt).flatMap(independentLoop).slice(0, 1);
}

class LeafFinder {
  readonly #leaves: Leaf[] = [];
  readonly #vectorBytes: number;
  readonly #threads: number;

  constructor(target: Target) {
    const { vectorBits, threads } = wasmOptions(target);
    this.#vectorBytes = vectorBits / 8;
    this.#threads = threads;
  }

  find(func: PrimFunc): Leaf[] {
    this.#visit(func.body, analyzerFor(func), []);
    return this.#leaves;
  }

  #visit(stmt: Stmt, analyzer: Analyzer, around: readonly For[]): Stmt {
    if (stmt.kind !== "for") {
      return mapChildrenIn(stmt, analyzer, (child, known) => this.#visit(child, known, around));
    }
    const loops = [...around, stmt];
    if (stmt.mode === "vectorized" && !obstacleTo(stmt)) this.#leaves.push(this.#vectorized(stmt, around));
    else if (stmt.mode !== "unrolled" && !someStmt(stmt.body, isRealLoop)) {
      this.#leaves.push(this.#scalar(stmt, around, analyzer));
    } else mapChildrenIn(stmt, analyzer, (child, known) => this.#visit(child, known, loops));
    return stmt;
  }

  #common(loop: For, around: readonly For[]): Pick<Leaf, "stages" | "threads" | "checks"> {
    const nest = [...around, loop];
    const checks = new Set<string>();
    visitExprs(loop.body, (expr) => expr.kind === "checkedIndex" && checks.add(expr.subject));
    const isShared = nest.some((it) => it.mode === "parallel" && !hasEffects(it));
    const stages = nest.map(stagesOf).findLast((names) => names.length > 0) ?? [];
    return { stages, threads: isShared ? this.#threads : 1, checks: [...checks] };
  }

  #vectorized(loop: For, around: readonly For[]): Leaf {
    const common = this.#common(loop, around);
    const divergence = new Divergence(loop);
    const natural = naturalLanes(divergence, this.#vectorBytes);
    const extent = constantValue(loop.extent) ?? Infinity;
    const isWhole = hasNote(loop, SETTLED) || isTile(loop, natural);
    const strip = isWhole
      ? extent
      : Math.min(extent, stripWidths(divergence, this.#vectorBytes).wide) * channelCount(loop);
    const gathers = [...new Set(divergence.gathers.map(({ buffer }) => buffer.name))];
    const parent = around.at(-1);
    // Of the strips of a reduction, the widest comes first.
    const isRemainder = hasNote(loop, SETTLED) &&
      (!parent || !hasNote(parent, SETTLED) ||
        this.#leaves.some((it) =>
          !it.isRemainder && it.stages.join() === common.stages.join() && it.tile.at(-1)! > strip
        ));
    return {
      ...common,
      lanes: Math.min(natural, strip),
      tile: [...unrolledExtents(loop, around), strip],
      gathers,
      misses: [...divergence.gathers.map(gatherMiss), ...common.checks.map(checkMiss), ...laneByLaneMisses(divergence)],
      isRemainder,
    };
  }

  #scalar(loop: For, around: readonly For[], analyzer: Analyzer): Leaf {
    const common = this.#common(loop, around);
    const misses = [...scalarMiss(loop, around, analyzer), ...common.checks.map(checkMiss)];
    return {
      ...common,
      lanes: 1,
      tile: unrolledExtents(loop, around),
      gathers: [],
      misses,
      isRemainder: hasNote(loop, SETTLED),
    };
  }
}

function isRealLoop(stmt: Stmt): boolean {
  return stmt.kind === "for" && stmt.mode !== "unrolled";
}

/** Those of the unrolled loops just outside it, and of the deepest nest of them inside. */
function unrolledExtents(loop: For, around: readonly For[]): number[] {
  const outside = around.slice(around.findLastIndex(({ mode }) => mode !== "unrolled") + 1);
  const inside = (stmt: Stmt): For[] => {
    const deepest = childrenOf(stmt).map(inside).reduce((a, b) => b.length > a.length ? b : a, []);
    return stmt.kind === "for" && stmt.mode === "unrolled" ? [stmt, ...deepest] : deepest;
  };
  return [...outside, ...inside(loop.body)].flatMap(({ extent }) => constantValue(extent) ?? []);
}
