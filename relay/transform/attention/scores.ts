// Reads the nodes from q · kᵀ to the softmax's weights as the operands and attributes of attention. Each step takes
// what its operand is known to be, and says what it makes of that, or gives up.

import { type DType, isFloat, isHalf } from "../../../tir/mod.ts";
import { scalarOf } from "../../evaluate/mod.ts";
import { type Call, constant, type Expr, isCall } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { shapeOf, stretch, typeOf } from "../../ops/mod.ts";
import { equalShapes, type Shape } from "../../shape/mod.ts";
import { isPlainCall } from "../canonicalize.ts";
import { batchOf, flipped, isAny, matrixOf, stretchedTo, withBatch } from "./shapes.ts";

/** A node's value, but for how its batch axes are grouped. */
export interface Scores extends Pick<op.AttentionAttrs, "softcap" | "fill" | "zeroRows"> {
  /** The two have the same batch axes. */
  readonly q: Expr;
  readonly k: Expr;
  readonly scale: number;
  /** It broadcasts to the batch axes of `q`, so they are not regrouped once there is one. */
  readonly mask?: Expr;
  /** The nodes that this stands for. */
  readonly nodes: readonly Expr[];
}

/** More steps than any exporter takes. Both operands of a sum are tried, so the search must be bounded. */
const MAX_STEPS = 10;
/** Adding a number this low gives the number, whatever the score. */
const ABSORBING = -1e30;

function through(node: Expr, scores: Scores | undefined): Scores | undefined {
  return scores && { ...scores, nodes: [...scores.nodes, node] };
}

/** The weights that multiply values of this dtype. */
export function weightsIn(node: Expr, dtype: DType, steps = MAX_STEPS): Scores | undefined {
  if (steps === 0 || !isPlainCall(node) || shapeOf(node).length < 2) return undefined;
  const inner = (x: Expr): Scores | undefined => weightsIn(x, dtype, steps - 1);
  const [x, zero, guarded] = node.args;
  if (isCall(node, op.softmax)) {
    return node.attrs.axis === shapeOf(node).length - 1 ? through(node, scoresIn(x, dtype, MAX_STEPS)) : undefined;
  }
  if (isAny(node, op.where)) {
    const isGuard = isAny(x, op.isnan) && x.args[0] === guarded && scalarOf(zero) === 0 &&
      equalShapes(shapeOf(node), shapeOf(guarded));
    const weights = isGuard ? through(x, inner(guarded)) : undefined;
    return through(node, weights && { ...weights, zeroRows: "undefined" });
  }
  const keepsRows = x && equalShapes(shapeOf(x).slice(-1), shapeOf(node).slice(-1));
  return keepsRows ? through(node, moved(node, dtype, inner)) : undefined;
}

function scoresIn(node: Expr, dtype: DType, steps: number): Scores | undefined {
  if (steps === 0 || !isPlainCall(node) || shapeOf(node).length < 2) return undefined;
  const inner = (x: Expr): Scores | undefined => scoresIn(x, dtype, steps - 1);
  if (isAny(node, op.matmul)) return product(node);
  return through(node, moved(node, dtype, inner) ?? scaled(node, inner) ?? capped(node, inner) ?? masked(node, inner));
}

type Reader = (x: Expr) => Scores | undefined;

function product(node: Call): Scores | undefined {
  if (node.args.some((arg) => shapeOf(arg).length < 2)) return undefined;
  const [left, right] = node.args.map(withoutFactors);
  const [q, k] = [left.rest, flipped(right.rest)].map((x) => stretchedTo(x, [...batchOf(node), ...matrixOf(x)]));
  const plain: Scores = { q, k, scale: 1, softcap: 0, fill: -Infinity, zeroRows: "none", nodes: [node] };
  return [...left.factors, ...right.factors].reduce(times, plain);
}

/** One number that multiplies or divides. */
interface Factor {
  readonly value: Expr;
  readonly divides: boolean;
}

function factorIn(node: Expr): { factor: Factor; rest: Expr } | undefined {
  if (!isAny(node, op.multiply, op.divide)) return undefined;
  const divides = node.op === op.divide.op;
  for (const [rest, value] of divides ? [node.args] : [node.args, node.args.toReversed()]) {
    const isFactor = shapeOf(value).every((extent) => extent === 1) && equalShapes(shapeOf(rest), shapeOf(node));
    if (isFactor) return { factor: { value, divides }, rest };
  }
}

function withoutFactors(x: Expr): { factors: Factor[]; rest: Expr } {
  if (isAny(x, stretch)) {
    const { factors, rest } = withoutFactors(x.args[0]);
    return { factors, rest: stretchedTo(rest, shapeOf(x)) };
  }
  const found = factorIn(x);
  if (!found) return { factors: [], rest: x };
  const { factors, rest } = withoutFactors(found.rest);
  return { factors: [...factors, found.factor], rest };
}

function numberOf({ value, divides }: Factor): number {
  const known = scalarOf(value) ?? NaN;
  return divides ? 1 / known : known;
}

/** A factor that is not a constant, such as one worked out from a free size, goes on the queries. */
function times(scores: Scores, factor: Factor): Scores {
  const scale = scores.scale * numberOf(factor);
  if (Number.isFinite(scale)) return { ...scores, scale };
  const value = op.cast(op.reshape(factor.value, { shape: [] }), { dtype: typeOf(scores.q).dtype });
  return { ...scores, q: (factor.divides ? op.divide : op.multiply)(scores.q, value) };
}

function scaled(node: Call, inner: Reader): Scores | undefined {
  const found = factorIn(node);
  const scores = found && inner(found.rest);
  if (!scores || scores.mask) return undefined;
  if (scores.softcap === 0) return times(scores, found.factor);
  // c · cap · tanh(s / cap) is (c · cap) · tanh(c · s / (c · cap)).
  const by = numberOf(found.factor);
  return by > 0 && by < Infinity ? { ...scores, scale: scores.scale * by, softcap: scores.softcap * by } : undefined;
}

function capped(node: Call, inner: Reader): Scores | undefined {
  const scores = isAny(node, op.tanh) ? inner(node.args[0]) : undefined;
  return scores && !scores.mask && scores.softcap === 0 ? { ...scores, softcap: 1 } : undefined;
}

/** A cast that loses nothing of what the result can hold, a broadcast, or a reshape of the batch axes. */
function moved(node: Call, dtype: DType, inner: Reader): Scores | undefined {
  const [x] = node.args;
  if (node.op === op.cast.op) {
    const { dtype: to } = typeOf(node);
    return isFloat(typeOf(x).dtype) && (to === dtype || (to === "float32" && isHalf(dtype))) ? inner(x) : undefined;
  }
  const scores = isAny(node, op.reshape, op.broadcastTo, stretch) ? inner(x) : undefined;
  if (!scores) return undefined;
  if (node.op !== op.reshape.op) return broadcast(scores, x, shapeOf(node));
  if (!equalShapes(matrixOf(x), matrixOf(node))) return undefined;
  return scores.mask ? scores : regrouped(scores, batchOf(node));
}

export function regrouped(scores: Scores, batch: Shape): Scores {
  return { ...scores, q: withBatch(scores.q, batch), k: withBatch(scores.k, batch) };
}

/** The scores of `node`, stretched to a shape. */
export function broadcast(scores: Scores, node: Expr, shape: Shape): Scores | undefined {
  if (equalShapes(shapeOf(node), shape)) return scores;
  if (!equalShapes(batchOf(scores.q), batchOf(node))) return undefined;
  const [q, k] = [scores.q, scores.k].map((x, i) =>
    stretchedTo(x, [...shape.slice(0, -2), shape.at(i - 2)!, shapeOf(x).at(-1)!])
  );
  return { ...scores, q, k };
}

function masked(node: Call, inner: Reader): Scores | undefined {
  const [a, b, c] = node.args;
  const applied = (x: Expr, apply: (scores: Scores) => Scores | undefined): Scores | undefined => {
    const scores = inner(x);
    const fits = scores && equalShapes(batchOf(scores.q), batchOf(x));
    const stretched = fits ? broadcast(scores, x, shapeOf(node)) : undefined;
    return stretched && apply(stretched);
  };
  if (isAny(node, op.add)) {
    return applied(a, (scores) => added(scores, b)) ?? applied(b, (scores) => added(scores, a));
  }
  if (isAny(node, op.where)) {
    return applied(b, (scores) => filled(scores, a, c)) ?? applied(c, (scores) => filled(scores, op.logicalNot(a), b));
  }
  return isAny(node, op.maximum) ? applied(a, (scores) => floored(scores, b)) : undefined;
}

/** The mask as floats to add, if it can be. */
function biasOf({ mask, fill }: Scores, dtype: DType): Expr | undefined {
  if (!mask || typeOf(mask).dtype !== "bool") return mask && op.cast(mask, { dtype });
  return fill <= ABSORBING ? op.where(mask, constant(0, dtype), fill) : undefined;
}

function added(scores: Scores, addend: Expr): Scores | undefined {
  if (!scores.mask) return { ...scores, mask: addend };
  const bias = biasOf(scores, typeOf(addend).dtype);
  return bias && { ...scores, mask: op.add(bias, addend) };
}

function filled(scores: Scores, kept: Expr, value: Expr): Scores | undefined {
  const fill = scalarOf(value) ?? NaN;
  if (!scores.mask) return fill < 0 ? { ...scores, mask: kept, fill } : undefined;
  const bias = fill <= ABSORBING ? biasOf(scores, typeOf(value).dtype) : undefined;
  return bias && { ...scores, mask: op.where(kept, bias, fill) };
}

/** Some models raise -Infinity to the least float, which only a mask can have taken a score below. */
function floored(scores: Scores, floor: Expr): Scores | undefined {
  const least = scalarOf(floor) ?? NaN;
  const bias = least <= ABSORBING ? biasOf(scores, typeOf(floor).dtype) : undefined;
  return bias && { ...scores, mask: op.maximum(bias, least) };
}
