// Ramps, broadcasts and shuffles.

import { fromLanes, type Lane } from "../../analysis/lanes.ts";
import { allLanes, broadcast, constantValue, extractLane, int32, ramp, shuffle } from "../../build_expr.ts";
import { isInt } from "../../dtype.ts";
import type { Binary, Expr, Index, Shuffle } from "../../expr.ts";
import { endLanes } from "../conditions.ts";
import { isIndex } from "../polynomial.ts";
import type { Reasoner } from "../reasoner.ts";
import { type Rule, rule } from "./rule.ts";

/** A ramp, or a broadcast of an integer as a ramp that stays level. */
function asLine(expr: Expr): { base: Expr; stride: Expr | 0 } | undefined {
  if (expr.kind === "ramp") return expr;
  return expr.kind === "broadcast" && isInt(expr.dtype) ? { base: expr.value, stride: 0 } : undefined;
}

function addLines({ op, a, b, lanes }: Binary): Expr | undefined {
  const x = asLine(a);
  const y = asLine(b);
  if (!x || !y) return undefined;
  const step = op === "sub" && y.stride !== 0 ? y.stride.neg() : y.stride;
  return ramp(
    op === "add" ? x.base.add(y.base) : x.base.sub(y.base),
    x.stride === 0 ? step : x.stride.add(step),
    lanes,
  );
}

/** Only if the lanes step over whole periods, or all stay within one. */
function divideRamp({ op, a, b, lanes }: Binary, reasoner: Reasoner): Expr | undefined {
  if (a.kind !== "ramp" || b.kind !== "broadcast" || !isIndex(b.value)) return undefined;
  const base = a.base as Index;
  const stride = constantValue(a.stride);
  const divisor = b.value;
  if (stride === undefined || !endLanes(a, reasoner) || !reasoner.canProve(divisor.gt(0))) return undefined;
  const quotient = base.floorDiv(divisor);
  const remainder = reasoner.simplify(base.floorMod(divisor));
  const period = constantValue(divisor);
  if (period !== undefined && stride % period === 0) {
    return op === "floorDiv" ? ramp(quotient, stride / period, lanes) : broadcast(remainder, lanes);
  }
  const remainders = ramp(remainder, stride, lanes);
  if (!reasoner.canProve(remainders.ge(0).and(remainders.lt(divisor)))) return undefined;
  return op === "floorDiv" ? broadcast(quotient, lanes) : remainders;
}

/** Where each lane of a shuffle comes from. */
function sourcesOf({ vectors, indices }: Shuffle): Lane[] {
  const all = vectors.flatMap((vector) => Array.from({ length: vector.lanes }, (_, lane) => ({ vector, lane })));
  return indices.map((index) => all[index]);
}

/** A shuffle instruction takes two vectors. With more, the lanes move one by one. */
const MAX_SHUFFLED = 2;

function vectorsOf(sources: readonly Lane[]): Set<Expr> {
  return new Set(sources.map(({ vector }) => vector));
}

export const VECTOR_RULES: readonly Rule[] = [
  rule({
    name: "a sum of ramps and broadcasts is a ramp",
    on: ["add", "sub"],
    example: ({ x, y }) => ramp(x, 3, 4).sub(ramp(y, x, 4)),
    rewrite: addLines,
  }),
  rule({
    name: "a multiple of a ramp is a ramp",
    on: ["mul"],
    example: ({ x, y }) => y.mul(ramp(x, 3, 4)),
    rewrite({ a, b, lanes }) {
      const [line, scale] = a.kind === "ramp" ? [a, b] : [b, a];
      if (line.kind !== "ramp" || scale.kind !== "broadcast") return undefined;
      return ramp(line.base.mul(scale.value), line.stride.mul(scale.value), lanes);
    },
  }),
  rule({
    name: "the negation of a ramp is a ramp",
    on: ["neg"],
    example: ({ x, y }) => ramp(x, y, 4).neg(),
    rewrite: ({ value, lanes }) =>
      value.kind === "ramp" ? ramp(value.base.neg(), value.stride.neg(), lanes) : undefined,
  }),
  rule({
    name: "a ramp divides as its base does, if its lanes do not wrap",
    on: ["floorDiv", "floorMod"],
    example: ({ i }) => ramp(i.mul(4), 1, 4).floorMod(12),
    rewrite: divideRamp,
  }),
  rule({
    name: "any or all of one value is that value",
    on: ["call"],
    example: ({ p }) => allLanes(broadcast(p, 4)),
    rewrite: ({ op, args: [mask] }) =>
      (op === "any" || op === "all") && mask.kind === "broadcast" ? mask.value : undefined,
  }),
  rule({
    name: "a shuffle of one scalar is a broadcast, and evenly spaced lanes of a ramp are a ramp",
    on: ["shuffle"],
    example: ({ x }) => shuffle([ramp(x, int32(3), 8)], [6, 4, 2, 0]),
    rewrite(node) {
      const sources = sourcesOf(node);
      const [{ vector, lane: first }] = sources;
      if (sources.some((source) => source.vector !== vector)) return undefined;
      if (vector.lanes === 1 || vector.kind === "broadcast") return broadcast(extractLane(vector, 0), node.lanes);
      const step = (sources[1]?.lane ?? first) - first;
      if (vector.kind !== "ramp" || sources.some(({ lane }, i) => lane !== first + i * step)) return undefined;
      const stride = vector.stride.mul(Math.abs(step));
      return ramp(extractLane(vector, first), step < 0 ? stride.neg() : stride, node.lanes);
    },
  }),
  rule({
    name: "a shuffle looks through shuffles if it stays one instruction, and drops vectors that it does not use",
    on: ["shuffle"],
    example: ({ x, y }) => shuffle([shuffle([x, y, x.add(y)]), x.neg()], [2, 0]),
    rewrite(node) {
      const sources = sourcesOf(node);
      const deeper = sources.map((from) => from.vector.kind === "shuffle" ? sourcesOf(from.vector)[from.lane] : from);
      const looksThrough = sources.some(({ vector }) => vector.kind === "shuffle") &&
        [...vectorsOf(deeper)].filter(({ lanes }) => lanes > 1).length <= MAX_SHUFFLED;
      if (looksThrough) return fromLanes(deeper);
      const used = vectorsOf(sources);
      return node.vectors.every((vector) => used.has(vector)) ? undefined : fromLanes(sources);
    },
  }),
];
