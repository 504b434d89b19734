// Symbolic bounds: the least or greatest value of an index as some variables run over their ranges.

import { freeVariables } from "../analysis/uses.ts";
import { int32 } from "../build_expr.ts";
import type { Index, Var } from "../expr.ts";
import { someExpr } from "../traverse.ts";
import type { Analyzer } from "./analyzer.ts";
import { INT32 } from "./interval.ts";
import {
  cofactor,
  constantPolynomial,
  fromPolynomial,
  negated,
  plus,
  type Polynomial,
  replaceFactor,
  type Term,
  toPolynomial,
} from "./polynomial.ts";
import type { Range } from "./reasoner.ts";
import { summaryOf } from "./summary.ts";

export type Side = "min" | "max";

/** The variables to get rid of, each with its range if it has one, and an analyzer that knows those ranges. */
export interface Sweep {
  readonly variables: ReadonlyMap<Var, Range | undefined>;
  readonly analyzer: Analyzer;
}

/**
 * A bound of the index over the inner variables, which it does not use. For an affine index it is attained. Undefined if
 * none is found, or if the index might wrap. It says nothing when a loop that the index depends on is empty.
 */
export function extremeOf(
  index: Index,
  inner: ReadonlyMap<Var, Range>,
  side: Side,
  analyzer: Analyzer,
): Index | undefined {
  const sweep = sweepFor(index, inner, analyzer);
  const bound = boundIndex(sweep.analyzer.simplify(index), side, sweep);
  return bound && sweep.analyzer.simplify(bound);
}

/** Enters only the loops that the index depends on. Another may be empty while the index is still used. */
export function sweepFor(index: Index, inner: ReadonlyMap<Var, Range>, outside: Analyzer): Sweep {
  const variables = new Map<Var, Range>();
  let analyzer = outside;
  const enter = (user: Index): void => {
    for (const variable of freeVariables(user)) {
      const range = inner.get(variable);
      if (!range || variables.has(variable)) continue;
      enter(range.min);
      enter(range.extent);
      variables.set(variable, range);
      analyzer = analyzer.withRange(variable, range.min, range.extent);
    }
  };
  enter(index);
  return { variables, analyzer };
}

/** Over the unbounded integers. The result reads no memory. `sweep.variables` must list outer loops first. */
export function boundPolynomial(polynomial: Polynomial, side: Side, sweep: Sweep): Polynomial | undefined {
  const next = innermostFactor(polynomial, sweep);
  if (!next) return polynomial;
  const { term, factor } = next;
  const scale = cofactor(term, factor);
  const rises = sweep.analyzer.isNonNegative(scale);
  if (!rises && !sweep.analyzer.isNonNegative(negated(scale))) return undefined;
  const bound = boundAtom(factor, rises === (side === "max") ? "max" : "min", sweep);
  const replaced = bound && replaceFactor(polynomial, term, factor, bound);
  return replaced && boundPolynomial(replaced, side, sweep);
}

/** An inner loop's range may use an outer loop's variable, so it goes first to let terms cancel. */
function innermostFactor({ terms }: Polynomial, sweep: Sweep): { term: Term; factor: Index } | undefined {
  const all = terms.flatMap((term) => term.factors.map((factor) => ({ term, factor })));
  const compound = all.find(({ factor }) => factor.kind !== "var" && varies(factor, sweep));
  if (compound) return compound;
  const variable = [...sweep.variables.keys()].findLast((swept) => all.some(({ factor }) => factor === swept));
  return all.find(({ factor }) => factor === variable);
}

function varies(index: Index, { variables }: Sweep): boolean {
  return !summaryOf(index).pure || someExpr(index, (expr) => expr.kind === "var" && variables.has(expr));
}

/** A bound that is itself an int32, of an index that does not wrap. */
function boundIndex(index: Index, side: Side, sweep: Sweep): Index | undefined {
  if (!varies(index, sweep)) return index;
  const polynomial = toPolynomial(index);
  const bound = sweep.analyzer.isExact(polynomial) ? boundPolynomial(polynomial, side, sweep) : undefined;
  return bound && sweep.analyzer.isExact(bound) ? fromPolynomial(bound) : undefined;
}

function boundAtom(atom: Index, side: Side, sweep: Sweep): Polynomial | undefined {
  const { analyzer } = sweep;
  const range = atom.kind === "var" ? sweep.variables.get(atom) : undefined;
  if (range) {
    const first = analyzer.exactValue(range.min);
    return side === "min" ? first : plus(plus(first, analyzer.exactValue(range.extent)), -1);
  }
  const symbolic = boundOperation(atom, side, sweep);
  if (symbolic) return analyzer.exactValue(analyzer.simplify(symbolic));
  const limit = analyzer.interval(atom)[side];
  return limit === INT32[side] ? undefined : constantPolynomial(limit);
}

function boundOperation(atom: Index, side: Side, sweep: Sweep): Index | undefined {
  const bound = (operand: Index): Index | undefined => boundIndex(operand, side, sweep);
  const both = (op: Side, a: Index, b: Index): Index | undefined => {
    const x = bound(a);
    const y = bound(b);
    if (x && y) return x[op](y);
    return op === side ? undefined : x ?? y;
  };
  if (atom.kind === "select" || atom.kind === "ifThenElse") return both(side, atom.whenTrue, atom.whenFalse);
  if (atom.kind === "checkedIndex") return side === "max" ? bound(atom.extent)?.sub(1) : undefined;
  if (atom.kind !== "binary") return undefined;
  const { op, a, b } = atom;
  if (op === "min" || op === "max") return both(op, a, b);
  if (op !== "floorDiv" && op !== "div" && op !== "floorMod") return undefined;
  if (varies(b, sweep) || !sweep.analyzer.canProve(op === "floorMod" ? b.gt(0) : b.ge(0))) return undefined;
  if (op !== "floorMod") return bound(a)?.[op](b);
  // With a constant divisor the interval is at least as tight.
  if (b.kind === "const") return undefined;
  return side === "min" ? int32(0) : b.sub(1);
}
