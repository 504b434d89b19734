// The conditions without which a statement does nothing.

import type { Analyzer } from "../arith/analyzer.ts";
import { summaryOf } from "../arith/summary.ts";
import { conjuncts } from "../build_expr.ts";
import type { Buffer, Condition } from "../expr.ts";
import type { For, Stmt } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { expressionsOf } from "../traverse.ts";
import { exprKey } from "./expr_key.ts";
import { isPure, usesVariable } from "./uses.ts";

/** Undefined stands for a statement that never does anything. */
type Guards = readonly Condition[] | undefined;

/**
 * Where any of these fails, the statement writes only buffers that it allocates itself, so it need not run. They read no
 * memory, and use no variable that the statement defines.
 */
export function guardsOf(stmt: Stmt, analyzer: Analyzer): readonly Condition[] {
  return guardsIn(stmt, analyzer, []) ?? [];
}

function guardsIn(stmt: Stmt, analyzer: Analyzer, own: readonly Buffer[]): Guards {
  if (expressionsOf(stmt).some((expr) => summaryOf(expr).checked)) return [];
  switch (stmt.kind) {
    case "store":
      return own.includes(stmt.buffer) ? undefined : [];
    case "bind":
      return undefined;
    case "allocate":
      return guardsIn(stmt.body, analyzer, [...own, stmt.buffer]);
    case "seq": {
      const bound = new Set(stmt.body.flatMap((child) => child.kind === "bind" ? [child.variable] : []));
      const shared = stmt.body.reduce<Guards>(
        (guards, child) => guards?.length === 0 ? guards : common(guards, guardsIn(child, analyzer, own)),
        undefined,
      );
      return shared?.filter((guard) => !usesVariable(guard, bound));
    }
    case "if": {
      const taken = guardsIn(stmt.whenTrue, analyzer, own);
      const tests = conjuncts(stmt.condition).filter(isPure);
      return common(taken && [...tests, ...taken], guardsIn(stmt.whenFalse, analyzer, own));
    }
    case "for": {
      const inside = analyzer.withRange(stmt.variable, stmt.min, stmt.extent);
      return guardsIn(stmt.body, inside, own)?.flatMap((guard) => atFirstIteration(guard, stmt, inside));
    }
    default:
      return [];
  }
}

function common(a: Guards, b: Guards): Guards {
  if (!a || !b) return a ?? b;
  const keys = new Set(b.map(exprKey));
  return a.filter((guard) => keys.has(exprKey(guard)));
}

/** A tail's guard that fails in the first iteration fails in all. */
function atFirstIteration(guard: Condition, loop: For, inside: Analyzer): Condition[] {
  if (!usesVariable(guard, loop.variable)) return [guard];
  if (!isPure(loop.min)) return [];
  const first = substitute(guard, new Map([[loop.variable, loop.min]]));
  return inside.assuming(guard).canProve(first) ? [first] : [];
}
