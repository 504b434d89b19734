// A tile is a nest of unrolled or vectorized loops. Tails, padding and clamps put conditions in it that hold
// everywhere but at the edges. This pass tests once for the whole tile, and keeps two copies:
//
//   for io in …:                      for io in …:
//     unrolled ii in 0..6:              if io * 6 + 5 < n:
//       if io * 6 + ii < n: …             unrolled ii in 0..6: …
//                                       else: (the tile as it was)
//
// Both copies are the same code, so the pass cannot be wrong. It is the simplifier that then strips the first.

import { exprKey } from "../analysis/expr_key.ts";
import { definedVariables, freeVariables, isPure, nodeCount, usesVariable } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import { mapChildrenIn } from "../arith/context.ts";
import { extremeOf } from "../arith/span.ts";
import { allOf, conjuncts } from "../build_expr.ts";
import type { Buffer, Condition, Index, Var } from "../expr.ts";
import { type For, ifStmt, type PrimFunc, type Stmt } from "../stmt.ts";
import { freshCopy } from "../substitute.ts";
import { visitStmts } from "../traverse.ts";
import { interiorInequalities } from "./interior.ts";
import { fitsRegisters, rollTile } from "./roll_tile.ts";
import { analyzerFor, simplifyStmt } from "./simplify.ts";

/** How many tests may fail on the way to a copy. Two lets the interior of a border row be fast as well. */
const EDGE_DEPTH = 2;
/** Larger statements are left for the loops inside them to version. */
const MAX_NODES = 4000;
/** The edge copy of a tile with a larger body is always rolled back into loops. */
const MAX_UNROLLED_EDGE_NODES = 150;

/** Gives each tile a copy for the interior, where no guard, padding test or clamp can fire. */
export function versionTiles(func: PrimFunc, lanes: number): PrimFunc {
  const registers = new Set<Buffer>();

  /** `stepping` is the variable of the nearest ordinary loop. The conditions that it settles are tested just inside it. */
  function descend(stmt: Stmt, analyzer: Analyzer, stepping: Var | undefined, depth: number): Stmt {
    if (stmt.kind === "allocate" && fitsRegisters(stmt.buffer)) registers.add(stmt.buffer);
    let inner = stepping;
    if (stmt.kind === "for") inner = isTile(stmt) ? undefined : stmt.variable;
    return mapChildrenIn(stmt, analyzer, (child, known) => version(child, known, inner, depth));
  }

  function version(stmt: Stmt, analyzer: Analyzer, stepping: Var | undefined, depth: number): Stmt {
    const eligible = stmt.kind === "for" && stepping && depth > 0 && nodeCount(stmt) <= MAX_NODES;
    const test = eligible ? interiorTest(stmt, stepping, analyzer) : undefined;
    if (!eligible || !test || test.kind === "const") return descend(stmt, analyzer, stepping, depth);

    const copy = (tile: Stmt, known: Analyzer, depth: number): Stmt =>
      descend(simplifyStmt(freshCopy(tile), known), known, undefined, depth);
    const edge = isBetterRolled(stmt, test, stepping) ? rollTile(stmt, registers, lanes) : stmt;
    return ifStmt(
      test,
      copy(stmt, analyzer.assuming(test), depth),
      copy(edge, analyzer.assuming(test.not()), depth - 1),
    );
  }

  return { ...func, body: descend(func.body, analyzerFor(func), undefined, EDGE_DEPTH) };
}

/**
 * Unrolling decides the guards of a tail whose length is known, and leaves a smaller tile. Any other condition would be
 * repeated in every copy of the body, and for every lane, which costs much code for little speed.
 */
function isBetterRolled(root: For, test: Condition, stepping: Var): boolean {
  const lanes = new Set<Var>();
  visitStmts(root, (stmt) => {
    if (stmt.kind === "for" && stmt.mode === "vectorized") lanes.add(stmt.variable);
  });
  const inequalities = interiorInequalities(root).map(({ a, b }) => a.sub(b));
  const masksLanes = inequalities.some((excess) => usesVariable(excess, stepping) && usesVariable(excess, lanes));
  // Here the edge holds a long loop, and its guards are only branches.
  if (!isTile(root) && !masksLanes) return false;
  const isKnownTail = conjuncts(test).length === 1 && ![...freeVariables(test)].some(({ isSize }) => isSize);
  return !isKnownTail || (isTile(root) && nodeCount(root) > MAX_UNROLLED_EDGE_NODES);
}

function isTile(loop: For): boolean {
  return loop.mode === "unrolled" || loop.mode === "vectorized";
}

function interiorTest(root: For, stepping: Var, analyzer: Analyzer): Condition {
  const tiles = new Map<Var, For>();
  visitStmts(root, (stmt) => {
    if (stmt.kind === "for" && isTile(stmt)) tiles.set(stmt.variable, stmt);
  });
  const unsettled = new Set([...definedVariables(root)].filter((variable) => !tiles.has(variable)));

  const tests = new Map<string, Condition>();
  for (const { a, b, isClamp } of tiles.size === 0 ? [] : interiorInequalities(root)) {
    const excess = a.sub(b);
    if (!isPure(excess) || !usesVariable(excess, stepping) || usesVariable(excess, unsettled)) continue;
    if (isClamp && !isTile(root) && !isCostlyClamp(excess, tiles)) continue;
    const worst = extremeOf(excess, tiles, "max", analyzer);
    const test = worst && analyzer.simplify(worst.le(0));
    if (test && test.kind !== "const") tests.set(exprKey(test), test);
  }
  return analyzer.simplify(allOf([...tests.values()]));
}

/** Round a loop, a clamp costs something only if it scatters lanes, or hides that two taps read the same element. */
function isCostlyClamp(excess: Index, tiles: ReadonlyMap<Var, For>): boolean {
  const loops = [...freeVariables(excess)].flatMap((variable) => tiles.get(variable) ?? []);
  return loops.length > 1 || loops.some(({ mode }) => mode === "vectorized");
}
