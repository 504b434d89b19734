// Finds attention where an exporter has decomposed it:
//
//   matmul(softmax(matmul(q, transpose(repeat(k))) · scale + mask), repeat(v))    ⇒    attention(q, k, v, mask)
//
// If the scores or the weights are also a result, their own nodes stay for that alone.

import { isFloat } from "../../../tir/mod.ts";
import { isConstant } from "../../evaluate/mod.ts";
import { type Call, childrenOf, type Expr, isKnown, named, postorder, usersIn, withChildren } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { shapeOf, typeOf } from "../../ops/mod.ts";
import { dim, equalShapes, type Shape } from "../../shape/mod.ts";
import { broadcast, regrouped, type Scores, weightsIn } from "./scores.ts";
import { batchOf, isAny, matrixOf, reshaped, stretchedTo, unrepeated, unreshaped, withBatch } from "./shapes.ts";

/** With longer rows, a block of keys is far beyond the first cache, and two plain products are quicker. */
const MAX_SIZE = 512;

export function recognizeAttention(root: Expr): Expr {
  const nodes = postorder(root);
  const users = usersIn(nodes);
  const results = new Map<Expr, Expr>();
  const originals = new Map<Expr, Expr>();

  const onlyHandsOn = (node: Expr): boolean =>
    node.kind === "tuple" || (isAny(node, op.reshape, op.cast) && users.get(node)!.every(onlyHandsOn));

  /** If other operators need the scores, as a gradient's do, fusing would work them out twice. */
  function arePrivate(chain: readonly Expr[], last: Expr): boolean {
    const own = new Set(chain.map((node) => originals.get(node)!));
    return [...own].every((node) => users.get(node)!.every((it) => it === last || own.has(it) || onlyHandsOn(it)));
  }

  for (const node of nodes) {
    const rebuilt = withChildren(node, childrenOf(node).map((child) => results.get(child)!));
    originals.set(rebuilt, node);
    const fused = isAny(rebuilt, op.matmul)
      ? named(rebuilt.name, () => asAttention(rebuilt, (chain) => arePrivate(chain, node)))
      : undefined;
    results.set(node, fused ?? rebuilt);
  }
  return results.get(root)!;
}

function asAttention(node: Call, arePrivate: (nodes: readonly Expr[]) => boolean): Expr | undefined {
  const [weights, values] = node.args;
  if (!isKnown(node.type) || !isFloat(node.type.dtype) || shapeOf(values).length < 2) return undefined;
  const found = weightsIn(weights, node.type.dtype);
  const scores = found && broadcast(found, weights, [...batchOf(node), ...matrixOf(weights)]);
  if (!scores || !arePrivate(scores.nodes) || ![scores.k, values].every(suitsTheKernel)) return undefined;

  const { q, k, mask, scale, softcap, fill, zeroRows } = withHeads(scores);
  const v = withBatch(stretchedTo(values, [...batchOf(node), ...matrixOf(values)]), batchOf(q));
  const shared = [k, v].map(unrepeated);
  const keysAndValues = equalShapes(batchOf(shared[0]), batchOf(shared[1])) ? shared : [k, v];
  // The queries and keys may have been widened for their product.
  const operands = [q, ...keysAndValues].map((x) => typeOf(x).dtype === typeOf(q).dtype ? x : castLike(x, q));
  const result = op.attention(operands, mask ?? [], { scale, softcap, fill, zeroRows });
  return reshaped(typeOf(q).dtype === node.type.dtype ? result : castLike(result, node), node.type.shape);
}

function castLike(x: Expr, like: Expr): Expr {
  return op.cast(x, { dtype: typeOf(like).dtype });
}

/** A plain product packs its weights ahead, which this kernel cannot. */
function suitsTheKernel(x: Expr): boolean {
  const size = shapeOf(x).at(-1);
  return !isConstant(x) && !(typeof size === "number" && size > MAX_SIZE);
}

/** With the two batch axes that attention takes. */
function withHeads(scores: Scores): Scores {
  const { k, mask } = scores;
  const batch = batchOf(k);
  // Where the graph merged them, the keys are then read from their cache with no view between.
  const unmerged = unreshaped(k);
  if (!mask && batchOf(unmerged).length === 2 && equalShapes(matrixOf(unmerged), matrixOf(k))) {
    return regrouped(scores, batchOf(unmerged));
  }
  const pair = (axes: Shape): Shape => [dim.product(axes.slice(0, -1)), axes.at(-1) ?? 1];
  if (!mask || batch.length <= 2 || shapeOf(mask).length <= 3) return regrouped(scores, pair(batch));
  const shape = [...batch.slice(0, -1), ...shapeOf(mask).slice(-3)];
  return { ...regrouped(scores, pair(batch)), mask: withBatch(stretchedTo(mask, shape), pair(shape.slice(0, -2))) };
}
