import type { Binary, BinaryOp, Condition, Expr, Index, UnaryOp } from "../../expr.ts";
import type { Reasoner } from "../reasoner.ts";

/** The variables that examples are written in. */
export interface Samples {
  /** In 0..84. */
  readonly i: Index;
  /** In 0..8. */
  readonly j: Index;
  /** A size of at least 1. */
  readonly n: Index;
  /** In 0..n. */
  readonly k: Index;
  /** Any int32. */
  readonly x: Index;
  /** Any int32. */
  readonly y: Index;
  /** Any float32. */
  readonly f: Expr<"float32">;
  readonly p: Condition;
}

/** The operator of a unary or binary node, and the kind of any other. */
export type Head = BinaryOp | UnaryOp | Exclude<Expr["kind"], "unary" | "binary">;

export type NodeWith<H extends Head> = H extends BinaryOp ? Binary
  : Extract<Expr, { kind: H extends UnaryOp ? "unary" : H }>;

/** One way to make an expression simpler. */
export interface Rule<Node extends Expr = Expr> {
  readonly name: string;
  readonly on: readonly Head[];
  /** Something that the rule rewrites. The tests check that it does, and that the value stays the same. */
  example(samples: Samples): Expr;
  /** Gets a node whose operands are simple already. What it gives is simplified again. */
  rewrite(node: Node, reasoner: Reasoner): Expr | undefined;
}

/** Types a rule's node by the heads that it is listed under. */
export function rule<H extends Head>(definition: Rule<NodeWith<H>> & { readonly on: readonly H[] }): Rule {
  return definition;
}

export function headOf(expr: Expr): Head {
  return expr.kind === "unary" || expr.kind === "binary" ? expr.op : expr.kind;
}
