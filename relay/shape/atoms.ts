// The operations of shape arithmetic besides sums and products. Each makes an atom only if it cannot do without one.
// A truth value is a polynomial that is 0 or 1.

import { type Index, MAX_EXTENT, select, type Var } from "../../tir/mod.ts";
import type { Atom, Polynomial, Range, Term } from "./polynomial.ts";
import {
  atomOf,
  commonFactor,
  exactQuotient,
  fromAtom,
  fromNumber,
  fromTerms,
  minus,
  numberOf,
  plus,
  times,
  toIndex,
  unionOfSymbols,
} from "./polynomial.ts";
import { provesAtMost, provesEqual, provesNonNegative } from "./prover.ts";

const UNBOUNDED: Range = [-Infinity, Infinity];

function compound(
  kind: Atom["kind"],
  args: readonly Polynomial[],
  range: Range,
  write: (...exprs: Index[]) => Index,
): Polynomial {
  if (range[0] === range[1]) return fromNumber(range[0]);
  const key = args.map((arg) => arg.key).join("; ");
  return fromAtom(kind, key, unionOfSymbols(args), () => ({ args, range, expr: write(...args.map(toIndex)) }));
}

/** A size is never negative. Any other variable is a whole number that was read from data. */
export function symbol(variable: Var<"int32">): Polynomial {
  const range: Range = variable.isSize ? [0, MAX_EXTENT] : UNBOUNDED;
  return fromAtom("symbol", "", [variable], () => ({ args: [], expr: variable, range }));
}

/** Dividing by zero gives 0, or else the quotient with the zero cancelled. */
export function floorQuotient(a: Polynomial, b: Polynomial): Polynomial {
  const divisor = numberOf(b);
  if (divisor === 0) return b;
  if (divisor !== undefined) return byNumber(times(a, Math.sign(divisor)), Math.abs(divisor));
  const exact = exactQuotient(a, b);
  if (exact) return exact;
  const common = commonFactor([...a.terms, ...b.terms]);
  if (numberOf(common) !== 1) return floorQuotient(exactQuotient(a, common)!, exactQuotient(b, common)!);
  const range: Range = provesNonNegative(a) && provesNonNegative(b) ? [0, a.range[1]] : UNBOUNDED;
  return compound("floorDiv", [a, b], range, (x, y) => x.floorDiv(y));
}

function byNumber(a: Polynomial, divisor: number): Polynomial {
  const comesOut = ({ coefficient, atoms }: Term): boolean => atoms.length === 0 || coefficient % divisor === 0;
  const outside = fromTerms(
    a.terms.filter(comesOut).map(({ coefficient, atoms }) => ({
      coefficient: Math.floor(coefficient / divisor),
      atoms,
    })),
  );
  const inside = minus(a, times(outside, divisor));
  const varying = inside.terms.filter(({ atoms }) => atoms.length > 0);
  if (varying.length === 0) return outside;
  const offset = inside.terms[varying.length]?.coefficient ?? 0;

  const common = numberOf(commonFactor([...varying, { coefficient: divisor, atoms: [] }]))!;
  if (common > 1) {
    const reduced = exactQuotient(fromTerms(varying), fromNumber(common))!;
    return plus(outside, byNumber(plus(reduced, Math.floor(offset / common)), divisor / common));
  }
  const inner = atomOf(fromTerms(varying));
  const earlier = inner?.kind === "floorDiv" ? numberOf(inner.args[1]) : undefined;
  if (earlier && earlier * divisor <= MAX_EXTENT) {
    return plus(outside, byNumber(plus(inner!.args[0], earlier * offset), earlier * divisor));
  }
  const range: Range = [Math.floor(inside.range[0] / divisor), Math.floor(inside.range[1] / divisor)];
  return plus(outside, compound("floorDiv", [inside, fromNumber(divisor)], range, (x, y) => x.floorDiv(y)));
}

/** Rounds towards zero. */
export function truncatedQuotient(a: Polynomial, b: Polynomial): Polynomial {
  const exact = exactQuotient(a, b);
  if (exact) return exact;
  const magnitude = floorQuotient(absolute(a), absolute(b));
  return choice(isZero(minus(isNonNegative(a), isNonNegative(b))), magnitude, times(magnitude, -1));
}

export function absolute(a: Polynomial): Polynomial {
  return choice(isNonNegative(a), a, times(a, -1));
}

/** The arguments of an associative operation, with those of nested ones, once each and in a fixed order. */
function flattened(kind: Atom["kind"], given: readonly Polynomial[]): Polynomial[] {
  const all = given.flatMap((each) => atomOf(each)?.kind === kind ? atomOf(each)!.args : [each]);
  const age = ({ terms }: Polynomial): number => terms[0]?.atoms[0]?.id ?? Number.MAX_SAFE_INTEGER;
  return [...new Map(all.map((each) => [each.key, each])).values()]
    .sort((a, b) => age(a) - age(b) || (a.key < b.key ? -1 : 1));
}

export function extreme(kind: "min" | "max", a: Polynomial, b: Polynomial): Polynomial {
  const beats = (x: Polynomial, y: Polynomial): boolean => kind === "min" ? provesAtMost(x, y) : provesAtMost(y, x);
  if (beats(a, b)) return a;
  if (beats(b, a)) return b;
  let args = flattened(kind, [a, b]);
  for (const arg of args) {
    if (args.some((other) => other !== arg && beats(other, arg))) args = args.filter((other) => other !== arg);
  }
  if (args.length === 1) return args[0];
  const end = (side: 0 | 1): number => Math[kind](...args.map((arg) => tightRange(arg)[side]));
  return compound(kind, args, [end(0), end(1)], (...exprs) => exprs.reduce((x, y) => x[kind](y)));
}

function tightRange(a: Polynomial): Range {
  return a.range[0] < 0 && provesNonNegative(a) ? [0, a.range[1]] : a.range;
}

function hull(args: readonly Polynomial[]): Range {
  return [Math.min(...args.map((arg) => tightRange(arg)[0])), Math.max(...args.map(({ range }) => range[1]))];
}

/** The extent that two stretch to. Each must be that or 1, which is for the operator to check. */
export function broadcastExtent(a: Polynomial, b: Polynomial): Polynomial {
  const args = flattened("broadcast", [a, b]).filter((arg) => numberOf(arg) !== 1);
  const settled = args.findLast(({ range }) => range[0] > 1 || range[1] < 1);
  if (settled || args.length < 2) return settled ?? args[0] ?? a;
  if (provesEqual(a, b)) return a;
  return compound("broadcast", args, hull(args), (...exprs) => exprs.reduceRight((y, x) => select(x.eq(1), y, x)));
}

/** The extents that broadcast to this one. If it is no broadcast, itself. */
export function sidesOf(extent: Polynomial): readonly Polynomial[] {
  return flattened("broadcast", [extent]);
}

export function isNonNegative(a: Polynomial): Polynomial {
  if (provesNonNegative(a)) return fromNumber(1);
  if (provesAtMost(a, fromNumber(-1))) return fromNumber(0);
  return compound("isNonNegative", [a], [0, 1], (x) => x.ge(0).cast("int32"));
}

export function isZero(a: Polynomial): Polynomial {
  if (a.range[0] >= 0 && a.range[1] <= 1) return minus(fromNumber(1), a);
  if (a.range[0] >= -1 && a.range[1] <= 0) return plus(a, 1);
  if (provesAtMost(fromNumber(1), a) || provesAtMost(a, fromNumber(-1))) return fromNumber(0);
  if (provesEqual(a, fromNumber(0))) return fromNumber(1);
  return compound("isZero", [times(a, Math.sign(a.terms[0].coefficient))], [0, 1], (x) => x.eq(0).cast("int32"));
}

export function choice(condition: Polynomial, whenTrue: Polynomial, whenFalse: Polynomial): Polynomial {
  const known = numberOf(condition);
  if (known !== undefined || whenTrue.key === whenFalse.key) return known ? whenTrue : whenFalse;
  const range = hull([whenTrue, whenFalse]);
  return compound("select", [condition, whenTrue, whenFalse], range, (test, x, y) => select(test.ne(0), x, y));
}
