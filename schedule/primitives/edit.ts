// Edits of a function's outline.

import type { Block, Buffer, Condition, For, Index, PrimFunc, Stmt, Substitution } from "../../tir/mod.ts";
import {
  isNothing,
  mapChildren,
  NOTHING,
  redirectAccesses,
  seq,
  statementsOf,
  substitute,
  TRUE,
} from "../../tir/mod.ts";
import { outlineOf } from "../legality/outline.ts";

type Edit = (current: Stmt, original: Stmt) => Stmt;

/**
 * Rewrites each block and loop that `enters` picks, children first. `edit` also gets the original, and what is left
 * empty is dropped.
 */
function editOutline(stmt: Stmt, edit: Edit, enters: (stmt: Stmt) => boolean = () => true): Stmt {
  if (stmt.kind !== "seq" && !enters(stmt)) return stmt;
  if (stmt.kind === "block" && !stmt.isGroup) return edit(stmt, stmt);
  const current = mapChildren(stmt, (child) => editOutline(child, edit, enters));
  const isEmpty = (current.kind === "for" || current.kind === "block") && isNothing(current.body);
  return edit(isEmpty ? NOTHING : current, stmt);
}

/** Rewrites the targets and what lies round them. The rest of the function is not looked into. */
function editAt(func: PrimFunc, targets: readonly (Block | For)[], edit: Edit): PrimFunc {
  const outline = outlineOf(func);
  const onTheWay = new Set<Stmt>(targets.flatMap((target) => [...outline.pathTo(target), target]));
  const enters = (stmt: Stmt): boolean => onTheWay.has(stmt);
  let roots = outline.roots;
  for (const { root } of outline.nestsWith(targets)) {
    const edited = statementsOf(editOutline(root, edit, enters));
    // From the end, so that the places to come stay where they are. A statement may stand in a function twice.
    for (const place of placesOf(root, roots).reverse()) roots = roots.toSpliced(place, 1, ...edited);
  }
  return { ...func, body: roots.length === 1 ? roots[0] : { kind: "seq", body: roots } };
}

function placesOf(stmt: Stmt, stmts: readonly Stmt[]): number[] {
  const places: number[] = [];
  for (let place = stmts.indexOf(stmt); place >= 0; place = stmts.indexOf(stmt, place + 1)) places.push(place);
  return places;
}

export function replace(func: PrimFunc, replacements: Iterable<readonly [Block | For, Stmt]>): PrimFunc {
  const table = new Map(replacements);
  return editAt(func, [...table.keys()], (current, original) => table.get(original as Block | For) ?? current);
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
export interface InsertionPoint {
  readonly loop: For | undefined;
  readonly side: "before" | "after";
  readonly neighbor: Block;
}

/** Inserts a statement, and replaces blocks in the same step. */
export function insert(
  func: PrimFunc,
  stmt: Stmt,
  { loop, side, neighbor }: InsertionPoint,
  replacements: Iterable<readonly [Block, Stmt]> = [],
): PrimFunc {
  const child = outlineOf(func).nestIn(loop, neighbor);
  const table = new Map(replacements);
  return editAt(func, [child, ...table.keys()], (current, original) => {
    const edited = table.get(original as Block) ?? current;
    if (original !== child) return edited;
    return seq(side === "before" ? [stmt, edited] : [edited, stmt]);
  });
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
