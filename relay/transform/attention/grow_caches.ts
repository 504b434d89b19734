// A decoder joins each step's keys and values to those of the steps before, and gives the whole back to be fed in again.
// Copying the whole at every step would soon cost more than the step. So the VM appends in place:
//
//   k = concat(past, new); attention(q, k, …)    ⇒    k = appendRows(past, new); attention(q, spareRows(k), …, keyLength)

import { sizeVariable } from "../../../tir/mod.ts";
import type { Call, Expr, KnownType } from "../../ir/mod.ts";
import { call, childrenOf, isCall, named, postorder, withChildren } from "../../ir/mod.ts";
import { appendRows, attention, concat, shapeOf, spareRows } from "../../ops/mod.ts";
import { unreshaped } from "./shapes.ts";

/** Of [batch, heads, length, size]. */
const LENGTH_AXIS = 2;

export function growCaches(root: Expr): Expr {
  const attended = postorder(root).flatMap((node) => isCall(node, attention) ? node.args.slice(1, 3) : []);
  const caches = new Set(attended.filter(extendsAnInput));
  if (caches.size === 0) return root;
  const results = new Map<Expr, Expr>();
  for (const node of postorder(root)) {
    const rebuilt = withChildren(node, childrenOf(node).map((child) => results.get(child)!));
    results.set(node, caches.has(node) ? appended(rebuilt as Call) : overSpareRows(rebuilt));
  }
  return results.get(root)!;
}

function extendsAnInput(node: Expr): boolean {
  if (!isCall(node, concat) || node.args.length !== 2 || node.attrs.axis !== LENGTH_AXIS) return false;
  const [past] = node.args;
  return unreshaped(past).kind === "variable" && typeof shapeOf(past)[LENGTH_AXIS] !== "number";
}

/** A view of the past would close its gaps by a copy, so the operator takes what lies behind it. */
function appended({ args: [past, rows], type, name }: Call): Expr {
  const length = (type as KnownType).shape[LENGTH_AXIS];
  return named(name, () => appendRows(unreshaped(past), rows, { axis: LENGTH_AXIS, length }));
}

function overSpareRows(node: Expr): Expr {
  if (!isCall(node, attention) || !node.args.some((arg) => isCall(arg, appendRows))) return node;
  const keyLength = node.attrs.keyLength ?? shapeOf(node.args[1])[LENGTH_AXIS];
  const args = node.args.map((arg, position) => {
    const isCache = (position === 1 || position === 2) && isCall(arg, appendRows);
    return isCache ? spareRows(arg, { axis: LENGTH_AXIS, binds: sizeVariable("capacity") }) : arg;
  });
  return call(node.op, args, { ...node.attrs, keyLength }, node.name);
}
