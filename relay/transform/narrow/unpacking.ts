// Weights are narrow for their size. The nodes that unpack or dequantise them run with the model, so that they
// are stored as they came.

import { bitsOf, bytesOf, isInt } from "../../../tir/mod.ts";
import { isConstant } from "../../evaluate/mod.ts";
import { type Expr, isCall, isKnown, postorder } from "../../ir/mod.ts";
import { shapeOf, typeOf, winogradWeights } from "../../ops/mod.ts";
import { product } from "../../shape/mod.ts";

/** A smaller table of integers may be widened freely. */
const MIN_PACKED_BYTES = 4096;
/** Padding to whole words or blocks adds less than this. */
const MAX_GROWTH = 1.5;

const bytesIn = (x: Expr): number => Number(product(shapeOf(x))) * bytesOf(typeOf(x).dtype);

/** The constant nodes that are not to be folded. `nodes` are in postorder. */
export function unpackingNodes(nodes: readonly Expr[], users: ReadonlyMap<Expr, readonly Expr[]>): Set<Expr> {
  const found = new Set<Expr>();
  for (const node of nodes.toReversed()) {
    if (isCall(node, winogradWeights)) found.add(node);
    if (node.kind !== "call" || !isKnown(node.type) || !isConstant(node) || bytesIn(node) < MIN_PACKED_BYTES) continue;
    const [largest] = sourcesOf(node);
    if (!largest) continue;
    // The low halves of some bytes and the high ones are each no larger than the bytes, but together they are.
    const own = users.get(node)!;
    const isPart = bytesIn(node) >= bytesIn(largest) && own.length > 0 && own.every((user) => found.has(user));
    // Of other sources, this keeps the scales that are spread over their blocks.
    const isSpread = isPart && bytesIn(node) > MAX_GROWTH * bytesIn(largest);
    if (isPacked(largest) ? isPart || isUnpacked(node) : isSpread) found.add(node);
  }
  return found;
}

/** The largest first. */
function sourcesOf(node: Expr): Expr[] {
  return postorder(node).filter(({ kind }) => kind === "constant").sort((a, b) => bytesIn(b) - bytesIn(a));
}

/** Whether a constant node is much larger than the packed weights that it is made from. */
export function isUnpacked(node: Expr): boolean {
  const sources = sourcesOf(node);
  const stored = sources.reduce((sum, source) => sum + bytesIn(source), 0);
  return sources.length > 0 && isPacked(sources[0]) && bytesIn(node) > MAX_GROWTH * stored;
}

/** int64s are indices, and never weights. */
function isPacked(source: Expr): boolean {
  const { dtype } = typeOf(source);
  return isInt(dtype) && bitsOf(dtype) <= 32 && bytesIn(source) >= MIN_PACKED_BYTES;
}
