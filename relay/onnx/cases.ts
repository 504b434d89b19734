// A setting that is data, and has few possible values, gets a branch for each. So the model is still compiled once.

import { type Expr, fail, ifThenElse, nameInUse, toAxis } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { ensure, range } from "../ops/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { type Node, wait, Waiting } from "./node.ts";

/** Every choice of axes of a tensor of rank 6. Past this, the node is compiled when its axes are known. */
const MAX_CASES = 64;

/** A condition on sizes, which is 0 or 1, as a node. */
export function flagOf(holds: Dim): Expr {
  return op.sizes({ values: [holds], shape: [], dtype: "bool" });
}

/** Fails the run, in the name of the node that is being imported. */
export function failure(fault: string): Expr {
  return fail(`Cannot run the node "${nameInUse()}": ${fault}`);
}

/** The result, if a condition on sizes holds. `fault` tells what is wrong if it does not. */
export function provided(holds: Dim, fault: string, result: () => Expr): Expr {
  ensure(holds !== 0, fault);
  return typeof holds === "number" ? result() : ifThenElse(flagOf(holds), result(), failure(fault));
}

/** 1 if a value, which may count from the end, is this axis, and otherwise 0. */
export function whetherAxis(given: Dim, axis: number, rank: number): Dim {
  if (typeof given === "number") return Number(toAxis(given, rank) === axis);
  return dim.max(dim.whetherEqual(given, axis), dim.whetherEqual(given, axis - rank));
}

/** 1 if each value is an axis of a tensor of this rank, and otherwise 0. */
export function whetherAxes(given: readonly Dim[], rank: number): Dim {
  const tests = given.flatMap((value) => [dim.whetherLess(-rank - 1, value), dim.whetherLess(value, rank)]);
  return tests.reduce(dim.min, 1);
}

function subsets(rank: number, count: number, least = 0): number[][] {
  if (count === 0) return [[]];
  const firsts = range(Math.max(0, rank - count - least + 1), least);
  return firsts.flatMap((first) => subsets(rank, count - 1, first + 1).map((rest) => [first, ...rest]));
}

function countSubsets(rank: number, count: number): number {
  return range(count).reduce((total, i) => total * (rank - i) / (i + 1), 1);
}

/** A case that does not fit the shapes is an error only if it comes up. */
function ifPossible(convert: () => Expr): Expr | undefined {
  try {
    return convert();
  } catch (error) {
    if (error instanceof Waiting) throw error;
    return undefined;
  }
}

/**
 * What `convert` gives for the set of axes in an input, or in the attribute "axes", whose order must not matter to it. `mayRepeat` allows an axis to come twice,
 * which only a result whose rank stays the same can.
 */
export function forAxes(
  node: Node,
  position: number,
  rank: number,
  convert: (axes: readonly number[]) => Expr,
  { mayRepeat = false } = {},
): Expr {
  const given = node.dimList("axes", position);
  if (dim.isStatic(given)) return convert(given.map((axis) => toAxis(axis, rank)));
  const counts = mayRepeat ? range(Math.min(given.length, rank), 1) : [given.length];
  if (counts.reduce((total, count) => total + countSubsets(rank, count), 0) > MAX_CASES) wait(position);
  const isGiven = range(rank).map((axis) => given.map((value) => whetherAxis(value, axis, rank)).reduce(dim.max));
  const fault = `its axes do not fit a tensor of rank ${rank}`;
  const chosen = counts.flatMap((count) => subsets(rank, count)).reduce((otherwise, axes) => {
    const holds = isGiven.map((flag, axis) => axes.includes(axis) ? flag : dim.sub(1, flag)).reduce(dim.min);
    const result = ifPossible(() => convert(axes));
    return result ? ifThenElse(flagOf(holds), result, otherwise) : otherwise;
  }, failure(fault));
  return provided(whetherAxes(given, rank), fault, () => chosen);
}
