// Turns an expression with shared nodes into a tree, so that no later pass pays for a node more than once.

import type { Condition, DType, Expr, IfThenElse, Reduce, Var } from "../tir/mod.ts";
import { ifThenElse, letExpr, mapOperands, operandsOf, variable } from "../tir/mod.ts";
import { checkDepth, postorder } from "./dag.ts";

/** A shared expression up to this size is repeated, which keeps indices and conditions plain to see. */
const SMALL = 32;
/** Branches that share a value each get their own copy, so a tree can still be far larger than what it came from. */
const MAX_OPERATIONS = 100_000;

/** One turn on the way to a lazy branch. */
export interface Guard {
  readonly test: Condition;
  readonly holds: boolean;
}

/** Gives what stands in for a reduction that is evaluated only under `guards`. */
export type Hoist = (reduce: Reduce, guards: readonly Guard[]) => Expr;

/** Flattens the expressions of one definition, within one budget. */
export class Flattener {
  readonly #subject: string;
  readonly #certain = new Map<IfThenElse, readonly Expr[]>();
  #operations = 0;

  constructor(subject: string) {
    this.#subject = subject;
  }

  /**
   * Binds each large shared node with a let, in the outermost branch that is sure to evaluate it, and hands reductions
   * to `hoist`. `root` must have no lets of its own.
   */
  flatten<D extends DType>(root: Expr<D>, hoist: Hoist = (reduce) => reduce): Expr<D> {
    const nodes = postorder(root, (node) => node.kind === "reduce" ? [] : operandsOf(node));
    const rank = new Map(nodes.map((node, i) => [node, i]));
    const shared = repeated(nodes.flatMap((node) => node.kind === "reduce" ? [] : operandsOf(node)));
    const inSight = new Map<Expr, { tree: Expr; size: number }>();

    const branch = (top: Expr, guards: readonly Guard[]): Expr => {
      const own = postorder(top, (node) => inSight.has(node) ? [] : this.#certainOperands(node))
        .filter((node) => !inSight.has(node))
        .sort((a, b) => rank.get(a)! - rank.get(b)!);
      this.#spend(own.length);
      const lets: [Var, Expr][] = [];
      for (const node of own) {
        const tree = rebuild(node, guards);
        const size = sizeOf(node);
        const named = shared.has(node) && size > SMALL && node !== top && variable("t", node.dtype, node.lanes);
        if (named) lets.push([named, tree]);
        inSight.set(node, named ? { tree: named, size: 1 } : { tree, size });
      }
      const body = inSight.get(top)!.tree;
      for (const node of own) inSight.delete(node);
      return lets.reduceRight((inner, [named, value]) => letExpr(named, value, inner), body);
    };

    const rebuild = (node: Expr, guards: readonly Guard[]): Expr => {
      if (node.kind === "reduce") return hoist(node, guards);
      if (node.kind !== "ifThenElse") return mapOperands(node, (operand) => inSight.get(operand)!.tree);
      const { condition: test, whenTrue, whenFalse } = node;
      return ifThenElse(
        inSight.get(test)!.tree as Condition,
        branch(whenTrue, [...guards, { test, holds: true }]),
        branch(whenFalse, [...guards, { test, holds: false }]),
      );
    };

    // Math functions count as large, and so do branches, which may hold lets that must not appear twice.
    const sizeOf = (node: Expr): number => {
      if (node.kind === "reduce") return 1;
      if (node.kind === "call" || node.kind === "ifThenElse") return SMALL + 1;
      return operandsOf(node).reduce((size, operand) => size + inSight.get(operand)!.size, 1);
    };

    const tree = branch(root, []) as Expr<D>;
    checkDepth(tree, this.#subject);
    return tree;
  }

  /** What is evaluated whenever `node` is. For an ifThenElse, that is its condition and what both branches use. */
  #certainOperands(node: Expr): readonly Expr[] {
    if (node.kind === "reduce") return [];
    if (node.kind !== "ifThenElse") return operandsOf(node);
    if (!this.#certain.has(node)) {
      const other = new Set(postorder(node.whenFalse, (inner) => this.#certainOperands(inner)));
      const reached = postorder(node.whenTrue, (inner) => other.has(inner) ? [] : this.#certainOperands(inner));
      this.#certain.set(node, [node.condition, ...reached.filter((inner) => other.has(inner))]);
    }
    return this.#certain.get(node)!;
  }

  #spend(operations: number): void {
    this.#operations += operations;
    if (this.#operations > MAX_OPERATIONS) {
      throw new RangeError(
        `${this.#subject} has more than ${MAX_OPERATIONS} operations, counting a value once for each ifThenElse ` +
          `branch that needs it. Use select where both values are safe to evaluate, or split it over several computes`,
      );
    }
  }
}

function repeated<T>(items: readonly T[]): Set<T> {
  const once = new Set<T>();
  const again = new Set<T>();
  for (const item of items) (once.has(item) ? again : once).add(item);
  return again;
}
