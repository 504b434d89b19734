// When a block's init runs. Lowering has its own account of this, and is tested against this one.

import { usesVariable } from "../analysis/uses.ts";
import { allOf, conjuncts } from "../build_expr.ts";
import type { Condition, Var } from "../expr.ts";
import { bind, type Block, type For, ifStmt, isNothing, NOTHING, seq, type Stmt } from "../stmt.ts";
import { mapChildren } from "../traverse.ts";

/**
 * Moves each init to a block of its own, before the outermost loop that its block reduces over. It keeps the loops in
 * between that are not for the reduction alone, and the conditions that use none of those that are.
 */
export function hoistInits(stmt: Stmt): Stmt {
  if (stmt.kind !== "for") return mapChildren(stmt, hoistInits);
  const inits: Stmt[] = [];
  const strip = (inner: Stmt, path: readonly Stmt[]): Stmt => {
    if (inner.kind !== "block") return mapChildren(inner, (child) => strip(child, [...path, stepTo(inner, child)]));
    if (!inner.init || !drives(stmt, inner, "reduce")) return inner;
    inits.push(initAlong(path, inner, inner.init));
    return { ...inner, init: undefined };
  };
  const stripped = strip(stmt, []);
  return seq([...inits, mapChildren(stripped, hoistInits)]);
}

function drives(loop: For, block: Block, role: "spatial" | "reduce"): boolean {
  return block.iters.some((iter) => iter.role === role && usesVariable(iter.value, loop.variable));
}

/** What of `parent` bears on `child`: for a branch its condition, and for a sequence the names bound before it. */
function stepTo(parent: Stmt, child: Stmt): Stmt {
  if (parent.kind === "if" && child !== parent.whenTrue) return { ...parent, condition: parent.condition.not() };
  if (parent.kind !== "seq") return parent;
  const before = parent.body.slice(0, parent.body.indexOf(child));
  return { kind: "seq", body: before.filter((stmt) => stmt.kind === "bind") };
}

function initAlong(path: readonly Stmt[], block: Block, init: Stmt): Stmt {
  const dropped = new Set<Var>();
  for (const step of path) {
    if (step.kind === "for" && drives(step, block, "reduce") && !drives(step, block, "spatial")) {
      dropped.add(step.variable);
    }
  }
  const relax = (condition: Condition): Condition =>
    allOf(conjuncts(condition).filter((part) => !usesVariable(part, dropped)));
  const innermost: Stmt = {
    kind: "block",
    name: block.name,
    iters: block.iters.filter((iter) => iter.role === "spatial"),
    predicate: relax(block.predicate),
    body: init,
  };
  return path.reduceRight((body, step) => {
    if (step.kind === "if") return ifStmt(relax(step.condition), body, NOTHING);
    if (step.kind === "seq") return isNothing(step) ? body : seq([step, body]);
    if (step.kind !== "for") return body;
    return dropped.has(step.variable) ? seq([bind(step.variable, step.min), body]) : { ...step, body };
  }, innermost);
}
