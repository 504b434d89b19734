import { childrenOf, dataKey, type Expr, nodeKey, postorder, Scopes, serialOf, withChildren } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf } from "../ops/mod.ts";
import { asLayer, type Layer } from "./layers.ts";

/** With fewer, reading the input once does not pay for slicing the result. */
const MIN_BRANCHES = 3;

/** Layers of one kind on the same input, such as attention's three projections, become one layer and slices of it. */
export function combineParallel(root: Expr): Expr {
  const nodes = postorder(root);
  const scopes = new Scopes(root);
  const siblings = new Map<string, Layer[]>();
  const familyOf = new Map<Expr, Layer[]>();
  for (const layer of nodes.flatMap((node) => asLayer(node) ?? []).filter(({ groups }) => groups === 1)) {
    const { call, outputAxis } = layer;
    const key = dataKey([
      serialOf(call.args[0]),
      serialOf(scopes.homeOf(call)),
      nodeKey(call),
      shapeOf(call.args[1]).with(outputAxis, 0),
    ]);
    if (!siblings.has(key)) siblings.set(key, []);
    siblings.get(key)!.push(layer);
    familyOf.set(call, siblings.get(key)!);
  }

  const results = new Map<Expr, Expr>();
  for (const node of nodes) {
    if (results.has(node)) continue;
    const family = familyOf.get(node) ?? [];
    if (family.length < MIN_BRANCHES) {
      results.set(node, withChildren(node, childrenOf(node).map((child) => results.get(child)!)));
      continue;
    }
    const [{ call, outputAxis, channelAxis }] = family;
    const whole = withChildren(call, [
      results.get(call.args[0])!,
      op.concat(family.map((layer) => layer.call.args[1]), { axis: outputAxis }),
    ]);
    family.reduce((start, { call }) => {
      const width = Number(shapeOf(call).at(channelAxis));
      results.set(call, op.narrow(whole, channelAxis, start, width));
      return start + width;
    }, 0);
  }
  return results.get(root)!;
}
