// Edits of a function's outline.

import { TRUE } from "../tir/build_expr.ts";
import type { Buffer, Condition, Index } from "../tir/expr.ts";
import { type Block, type For, isNothing, NOTHING, type PrimFunc, seq, type Stmt } from "../tir/stmt.ts";
import { redirectAccesses, substitute, type Substitution } from "../tir/substitute.ts";
import { mapChildren } from "../tir/traverse.ts";
import { outlineOf } from "./outline.ts";

/** Rewrites each block and loop, children first. `edit` also gets the original, and what is left empty is dropped. */
function editOutline(stmt: Stmt, edit: (current: Stmt, original: Stmt) => Stmt): Stmt {
  if (stmt.kind === "block" && !stmt.isGroup) return edit(stmt, stmt);
  const current = mapChildren(stmt, (child) => editOutline(child, edit));
  const isEmpty = (current.kind === "for" || current.kind === "block") && isNothing(current.body);
  return edit(isEmpty ? NOTHING : current, stmt);
}

export function replace(func: PrimFunc, replacements: Iterable<readonly [Block | For, Stmt]>): PrimFunc {
  const table = new Map<Stmt, Stmt>(replacements);
  return { ...func, body: editOutline(func.body, (current, original) => table.get(original) ?? current) };
}

/** Puts one intermediate buffer in the place of another, with each element where `move` sends it. */
export function replaceBuffer(
  func: PrimFunc,
  from: Buffer,
  to: Buffer,
  move: (indices: readonly Index[]) => readonly Index[] = (indices) => indices,
): PrimFunc {
  const body = redirectAccesses(
    func.body,
    ({ buffer, indices }) => buffer === from ? { buffer: to, indices: move(indices) } : undefined,
  );
  return { ...func, body, scratch: func.scratch.map((buffer) => buffer === from ? to : buffer) };
}

/** Where a statement goes: directly in `loop`, or at the top level, next to the child that holds `neighbor`. */
export interface Site {
  readonly loop: For | undefined;
  readonly side: "before" | "after";
  readonly neighbor: Block;
}

/** Inserts a statement, and replaces blocks in the same step. */
export function insert(
  func: PrimFunc,
  stmt: Stmt,
  { loop, side, neighbor }: Site,
  replacements: Iterable<readonly [Block, Stmt]> = [],
): PrimFunc {
  const child = outlineOf(func).nestIn(loop, neighbor);
  const table = new Map<Stmt, Stmt>(replacements);
  const body = editOutline(func.body, (current, original) => {
    const edited = table.get(original) ?? current;
    return original !== child ? edited : seq(side === "before" ? [stmt, edited] : [edited, stmt]);
  });
  return { ...func, body };
}

/** Gives loop variables new values in every block, which from then on runs only where `guard` holds. */
export function rebind(body: Stmt, values: Substitution, guard: Condition = TRUE): Stmt {
  return editOutline(body, (stmt) =>
    stmt.kind !== "block" || stmt.isGroup ? stmt : {
      ...stmt,
      iters: stmt.iters.map((iter) => ({ ...iter, value: substitute(iter.value, values) })),
      predicate: substitute(stmt.predicate, values).and(guard),
    });
}
