// Walks over expressions as users build them: with shared nodes and of any depth. Each visits a node once, and none
// recurses.

import { postorderOf } from "../support/postorder.ts";
import { type Expr, mapOperands, operandsOf, type Var } from "../tir/mod.ts";

/** The passes recurse on expressions, and this is well within what their stack holds. */
export const MAX_DEPTH = 500;

/** Every distinct node, operands first. */
export function postorder(root: Expr, operands: (expr: Expr) => readonly Expr[] = operandsOf): Expr[] {
  return postorderOf(root, operands);
}

/** Works out something of each node from the same of its operands, and gives the root's. */
export function fold<T>(root: Expr, combine: (node: Expr, of: (operand: Expr) => T) => T): T {
  const results = new Map<Expr, T>();
  const of = (operand: Expr): T => results.get(operand)!;
  for (const node of postorder(root)) results.set(node, combine(node, of));
  return of(root);
}

export function checkDepth(root: Expr, subject: string): void {
  const depth = fold<number>(root, (node, of) => 1 + Math.max(0, ...operandsOf(node).map(of)));
  if (depth > MAX_DEPTH) {
    throw new RangeError(
      `${subject} nests ${depth} operations deep, and the limit is ${MAX_DEPTH}. ` +
        `Write a long sum as te.sum, or split the expression over several computes`,
    );
  }
}

/** The number of nodes if none were shared. */
export function treeSize(root: Expr): number {
  return fold<number>(root, (node, of) => operandsOf(node).reduce((size, operand) => size + of(operand), 1));
}

/** Replaces each let's variable by its value, which is then shared. */
export function dissolveLets<E extends Expr>(root: E): Expr<E["dtype"]> {
  return fold<Expr>(root, (node, of) => {
    if (node.kind !== "let") return mapOperands(node, of);
    return fold<Expr>(of(node.body), (inner, innerOf) => {
      return inner === node.variable ? of(node.value) : mapOperands(inner, innerOf);
    });
  });
}

/** The variables, sizes aside, that no reduction inside binds. The expression must have no lets. */
export function freeIterators(root: Expr): ReadonlySet<Var> {
  return fold<ReadonlySet<Var>>(root, (node, of) => {
    if (node.kind === "var") return new Set(node.isSize ? [] : [node]);
    const free = new Set(operandsOf(node).flatMap((operand) => [...of(operand)]));
    if (node.kind === "reduce") node.axes.forEach((axis) => free.delete(axis.variable));
    return free;
  });
}

/** Whether an expression is made from variables and constants alone. */
export function isArithmetic(root: Expr): boolean {
  return postorder(root).every(({ kind }) => kind !== "load" && kind !== "reduce" && kind !== "checkedIndex");
}
