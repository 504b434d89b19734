// Replaces loads of a buffer by the expression that defines it.

import type { Block, Buffer, Expr, Index, Load, Stmt, Var } from "../../tir/mod.ts";
import {
  exprKey,
  freshCopy,
  isPure,
  isReduction,
  letExpr,
  loadsIn,
  mapChildren,
  mapOperands,
  nodeCount,
  operandsOf,
  pointersIn,
  regionsOf,
  rewriteExpr,
  statementsOf,
  usesVariable,
  variable,
} from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { requirePlainStore } from "../legality/requirements.ts";

/** The most nodes that inlining may add to a block. A chain of stencils grows exponentially. */
const MAX_INLINED_NODES = 100_000;

/** A buffer's element as an expression of its indices. */
interface Definition {
  readonly buffer: Buffer;
  readonly indices: readonly Var[];
  readonly value: Expr;
}

/** The consumer, computing for itself every element that it read from the producer. */
export function inlineInto(consumer: Block, producer: Block): Block {
  const definitions = definitionsOf(producer);
  const { writes } = regionsOf(producer);
  const loads = regionsOf(consumer).loads.filter((load) => writes.includes(load.buffer));
  if (loads.some((load) => load.lanes > 1) || pointersIn(consumer).some(({ buffer }) => writes.includes(buffer))) {
    throw new Refusal(`${label(consumer)} reads it as vectors or through a pointer`, "Leave it in memory", consumer);
  }
  const added = new Set(loads.map(exprKey)).size * nodeCount(producer.body);
  if (added > MAX_INLINED_NODES) {
    throw new Refusal(
      `${label(consumer)} would grow by ${added} nodes, past the limit of ${MAX_INLINED_NODES}`,
      "Use computeAt for this stage",
      consumer,
    );
  }
  return definitions.reduce<Stmt>(inlineInStmt, consumer) as Block;
}

function definitionsOf(block: Block): Definition[] {
  const stmts = statementsOf(block.body);
  const { loads, stores, writes } = regionsOf(block);
  const updates = stores.length > writes.length || loads.some((load) => writes.includes(load.buffer));
  if (isReduction(block) || updates || !stmts.every((stmt) => stmt.kind === "store" || stmt.kind === "bind")) {
    throw new Refusal(
      `${label(block)} is not one expression for each element`,
      "Use computeAt or reverseComputeAt",
      block,
    );
  }
  const binds = stmts.filter((stmt) => stmt.kind === "bind");
  return stmts.filter((stmt) => stmt.kind === "store").map(({ buffer, value }) => ({
    buffer,
    indices: requirePlainStore(block, buffer).map((iter) => iter.variable),
    value: binds.reduceRight(
      (body, bind) => usesVariable(body, bind.variable) ? letExpr(bind.variable, bind.value, body) : body,
      value,
    ),
  }));
}

function inlineInStmt(stmt: Stmt, definition: Definition): Stmt {
  return mapChildren(stmt, (child) => inlineInStmt(child, definition), (expr) =>
    rewriteExpr(
      shareLoads(expr, definition.buffer),
      (node) => node.kind === "load" && node.buffer === definition.buffer ? elementAt(definition, node.indices) : node,
    ));
}

/** Indices that read memory or can fail are evaluated once. The others stay in view of the analyses. */
function elementAt({ indices: iters, value }: Definition, indices: readonly Index[]): Expr {
  const named = indices.map((index, axis) => isPure(index) ? undefined : variable(iters[axis].name));
  const body = freshCopy(value, new Map(iters.map((iter, axis) => [iter, named[axis] ?? indices[axis]])));
  return named.reduceRight((inner, name, axis) => name ? letExpr(name, indices[axis], inner) : inner, body);
}

/** Names each load of the buffer that is repeated, at the outermost place where it is sure to be evaluated. */
function shareLoads(expr: Expr, buffer: Buffer): Expr {
  const counts = new Map<string, number>();
  for (const load of loadsIn(expr)) {
    if (load.buffer === buffer) counts.set(exprKey(load), (counts.get(exprKey(load)) ?? 0) + 1);
  }
  if ([...counts.values()].every((count) => count === 1)) return expr;
  const repeated = certainLoads(expr, buffer).find((load) => counts.get(exprKey(load))! > 1);
  if (!repeated) return mapOperands(expr, (operand) => shareLoads(operand, buffer));
  const name = variable(buffer.name, buffer.dtype, repeated.lanes);
  const body = rewriteExpr(expr, (node) => node.kind === "load" && exprKey(node) === exprKey(repeated) ? name : node);
  return letExpr(name, repeated, shareLoads(body, buffer));
}

/** The loads of the buffer that run whenever the expression does, and that could run before it. Innermost first. */
function certainLoads(expr: Expr, buffer: Buffer): Load[] {
  const parts = operandsOf(expr).map((operand) => certainLoads(operand, buffer));
  if (expr.kind === "ifThenElse") {
    const otherwise = new Set(parts[2].map(exprKey));
    return [...parts[0], ...parts[1].filter((load) => otherwise.has(exprKey(load)))];
  }
  if (expr.kind === "let") return parts.flat().filter((load) => !usesVariable(load, expr.variable));
  return expr.kind === "load" && expr.buffer === buffer ? [...parts.flat(), expr] : parts.flat();
}
