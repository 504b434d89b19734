// Splits the body of one compute into stages: each reduction nested in it becomes a tensor of its own.

import type { Buffer, Condition, DType, Expr, Index, Reduce, Var } from "../tir/mod.ts";
import { Analyzer, buffer, constantValue, load, operandsOf, sameExpr } from "../tir/mod.ts";
import { freeIterators, postorder, treeSize } from "./dag.ts";
import { Flattener, type Guard } from "./flatten.ts";
import { coverRanges } from "./reduce_bounds.ts";
import { toShape } from "./shape.ts";
import { type Axis, defineStage } from "./stage.ts";

/** Where an expression is evaluated. */
interface EvaluationContext {
  readonly axes: readonly Axis[];
  readonly guards: readonly Guard[];
}

interface Hoisted {
  readonly reduce: Reduce;
  readonly guards: readonly Guard[];
  readonly results: readonly Expr[];
}

/** Defines the stage that gives `outputs` their `values`, which have no lets, after the stages that it needs. */
export function splitStages(name: string, outputs: readonly Buffer[], axes: readonly Axis[], values: Expr[]): void {
  const splitter = new Splitter(name);
  const place = { axes, guards: [] };
  if (!isOneReduction(values)) {
    return defineStage({ name, outputs, axes, values: values.map((value) => splitter.flatten(value, place)) });
  }
  const results = values[0].sources.map(({ dtype }, position) =>
    outputs[values.findIndex((value) => value.position === position)] ??
      buffer(`${name}_unused`, dtype, outputs[0].shape)
  );
  splitter.defineReduction(name, results, values[0], place);
}

class Splitter {
  readonly #name: string;
  readonly #flattener: Flattener;
  readonly #hoisted: Hoisted[] = [];

  constructor(name: string) {
    this.#name = name;
    this.#flattener = new Flattener(`"${name}"`);
  }

  flatten<D extends DType>(expr: Expr<D>, { axes, guards }: EvaluationContext): Expr<D> {
    const hoist = (reduce: Reduce, inner: readonly Guard[]): Expr =>
      this.#hoist(reduce, { axes, guards: [...guards, ...inner] })[reduce.position];
    return this.#flattener.flatten(expr, hoist);
  }

  defineReduction(name: string, outputs: readonly Buffer[], reduce: Reduce, place: EvaluationContext): void {
    const cover = coverRanges(reduce.axes, place.axes);
    const inside = { axes: [...place.axes, ...cover?.axes ?? []], guards: [...place.guards] };
    const guards = place.guards.map(({ test, holds }, i) =>
      this.flatten(holds ? test : test.not(), { axes: place.axes, guards: place.guards.slice(0, i) })
    );
    const loops = (cover ? [] : reduce.axes).map(({ variable, min, extent }) => (
      { variable, min: this.flatten(min, place), extent: this.flatten(extent, place) }
    ));
    const filters: Condition[] = [];
    for (const test of [...cover?.conditions ?? [], reduce.where]) {
      filters.push(this.flatten(test, inside));
      if (constantValue(test) !== 1) inside.guards.push({ test, holds: true });
    }
    const values = reduce.sources.map((source) => this.flatten(source, inside));
    const { combiner, identities } = reduce;
    const reduction = { combiner, identities, guards, axes: cover?.axes ?? [], loops, filters };
    defineStage({ name, outputs, axes: place.axes, values, reduction });
  }

  /** Reads of a stage that holds the reduction's results. It spans only the axes that they vary along. */
  #hoist(reduce: Reduce, place: EvaluationContext): readonly Expr[] {
    const known = place.guards.flatMap(splitGuard);
    const serves = (done: Hoisted): boolean =>
      isSameReduction(done.reduce, reduce) &&
      done.guards.every((a) => known.some((b) => a.test === b.test && a.holds === b.holds));
    const done = this.#hoisted.find(serves);
    if (done) return done.results;

    const enclosing = place.axes.filter((axis) => !reduce.axes.some((own) => own.variable === axis.variable));
    const guards = isSafeAnywhere(reduce, enclosing) ? [] : guardsWithin(known, enclosing);
    const axes = this.#axesOf([reduce, ...guards.map(({ test }) => test)], enclosing);
    const name = `${this.#name}_reduce`;
    const shape = toShape(name, axes.map(({ extent }) => new Analyzer().simplify(extent.max(0))));
    const outputs = reduce.sources.map(({ dtype }) => buffer(name, dtype, shape));
    this.defineReduction(name, outputs, reduce, { axes, guards });
    const results = outputs.map((output) => load(output, axes.map(({ variable, min }) => variable.sub(min))));
    this.#hoisted.push({ reduce, guards, results });
    return results;
  }

  #axesOf(exprs: readonly Expr[], enclosing: readonly Axis[]): Axis[] {
    const needed = new Set(exprs.flatMap((expr) => [...freeIterators(expr)]));
    const axes: Axis[] = [];
    for (const axis of enclosing.toReversed()) {
      if (!needed.delete(axis.variable)) continue;
      axes.unshift(axis);
      freeIterators(axis.min).forEach((variable) => needed.add(variable));
    }
    const [unbounded] = needed;
    if (unbounded) {
      throw new TypeError(
        `In "${this.#name}", an inner reduction uses the axis "${unbounded.name}", whose range is not known from ` +
          `sizes alone. Give the inner reduction a te.compute of its own, and read that`,
      );
    }
    return axes;
  }
}

/** Whether the values are different results of the same reduction, which can then write them itself. */
function isOneReduction(values: Expr[]): values is Reduce[] {
  return values.every((value): value is Reduce => value.kind === "reduce") &&
    values.every((value) => isSameReduction(value, values[0])) &&
    new Set(values.map((value) => value.position)).size === values.length;
}

function isSameReduction(a: Reduce, b: Reduce): boolean {
  if (a.combiner !== b.combiner) return false;
  const others = operandsOf(b);
  return operandsOf(a).every((operand, i) => operand === others[i]);
}

/** A guard that uses an axis which the new stage cannot have says nothing about that stage's reads. */
function guardsWithin(guards: readonly Guard[], axes: readonly Axis[]): Guard[] {
  const known = new Set<Var>(axes.map(({ variable }) => variable));
  return guards.filter(({ test }) => [...freeIterators(test)].every((free) => known.has(free)));
}

function splitGuard(guard: Guard): Guard[] {
  const { test, holds } = guard;
  const isJoint = (node: Expr): boolean => node.kind === "binary" && node.op === (holds ? "and" : "or");
  return postorder(test, (node) => isJoint(node) ? operandsOf(node) : [])
    .filter((node) => !isJoint(node))
    .map((part) => ({ test: part as Condition, holds }));
}

/** Whether each index is plainly an axis over the whole extent. Such a reduction needs no guard, and is faster without. */
function isSafeAnywhere(reduce: Reduce, enclosing: readonly Axis[]): boolean {
  const nodes = postorder(reduce);
  const ranges = [...enclosing, ...nodes.flatMap((node) => node.kind === "reduce" ? node.axes : [])];
  const spans = (index: Index, whole: Index): boolean =>
    ranges.some(({ variable, min, extent }) =>
      variable === index && constantValue(min) === 0 && treeSize(extent) === treeSize(whole) && sameExpr(extent, whole)
    );
  return nodes.every((node) =>
    node.kind !== "load" || node.indices.every((index, axis) => spans(index, node.buffer.shape[axis]))
  );
}
