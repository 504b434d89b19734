// A stage as a nest of loops round one block.

import type { BlockIter, Buffer, Combiner, Condition, Expr, Index, Stmt, Var } from "../tir/mod.ts";
import {
  bind,
  block,
  forLoop,
  freshCopy,
  ifStmt,
  isPure,
  letIn,
  load,
  nest,
  NOTHING,
  seq,
  store,
  substitute,
  variable,
  visitExprs,
} from "../tir/mod.ts";
import type { Axis, Reduction, Stage } from "./stage.ts";

/** Every variable in the result is new, so stages and functions can share axes. */
export function stageToLoops(stage: Stage, name: string): Stmt {
  if ("body" in stage) return block({ name, span: stage.span, iters: [], body: freshCopy(stage.body) });
  const { outputs, values, reduction, span } = stage;
  const axes = [...stage.axes, ...reduction?.axes ?? []];
  const loops = axes.map((axis) => forLoop(variable(axis.variable.name), axis.extent, NOTHING));
  const iters = loops.map(({ variable: value, extent }, i): BlockIter => (
    { variable: variable(`v${value.name}`), role: i < stage.axes.length ? "spatial" : "reduce", extent, value }
  ));
  const at = iters.slice(0, stage.axes.length).map((iter) => iter.variable);
  const bound = (stmt: Stmt): Stmt => freshCopy(stmt, positions(axes, iters));
  const storeAll = (exprs: readonly Expr[]): Stmt => seq(outputs.map((output, i) => store(output, at, exprs[i])));
  if (!reduction) return nest(loops, block({ name, span, iters, body: bound(storeAll(values)) }));

  const { combiner, identities, guards, filters } = reduction;
  const init = storeAll(identities);
  const step = update(outputs, at, combiner, values);
  if (reduction.loops.length > 0) {
    return nest(loops, block({ name, span, iters, body: bound(seq([init, loopsInBody(reduction, step)])) }));
  }
  const body = onlyIf([...guards, ...filters], step);
  if (reduction.axes.length === 0) return nest(loops, block({ name, span, iters, body: bound(seq([init, body])) }));
  return nest(loops, block({ name, span, iters, init: bound(init), body: bound(body), combiner }));
}

/** Each axis in terms of the iterators, which run from 0. */
function positions(axes: readonly Axis[], iters: readonly BlockIter[]): Map<Var, Expr> {
  const values = new Map<Var, Expr>();
  axes.forEach((axis, i) => values.set(axis.variable, iters[i].variable.add(substitute(axis.min, values))));
  return values;
}

function loopsInBody({ guards, loops, filters }: Reduction, step: Stmt): Stmt {
  const heads = loops.map(({ variable, min, extent }) => ({ ...forLoop(variable, extent, NOTHING), min }));
  return onlyIf(guards, nest(heads, onlyIf(filters, step)));
}

/** Tests the conditions in turn. Those that cannot fail join the one before. */
function onlyIf(conditions: readonly Condition[], body: Stmt): Stmt {
  const tests: Condition[] = [];
  for (const condition of conditions) {
    tests.push(tests.length > 0 && isPure(condition) ? tests.pop()!.and(condition) : condition);
  }
  return tests.reduceRight((inner, test) => ifStmt(test, inner), body);
}

/** Joins one more value into each running result. */
function update(outputs: readonly Buffer[], at: readonly Index[], combiner: Combiner, sources: readonly Expr[]): Stmt {
  const { left, right, results } = combiner;
  const totals = outputs.map((output) => load(output, at));
  if (outputs.length === 1) {
    const join = (source: Expr): Expr => substitute(results[0], new Map([[left[0], totals[0]], [right[0], source]]));
    return store(outputs[0], at, countUses(results[0], right[0]) > 1 ? letIn(sources[0], join) : join(sources[0]));
  }
  // Every new result needs the old ones, so those are read before any store.
  return seq([
    ...left.map((name, i) => bind(name, totals[i])),
    ...right.map((name, i) => bind(name, sources[i])),
    ...outputs.map((output, i) => store(output, at, results[i])),
  ]);
}

function countUses(expr: Expr, used: Var): number {
  let count = 0;
  visitExprs(expr, (node) => count += Number(node === used));
  return count;
}
