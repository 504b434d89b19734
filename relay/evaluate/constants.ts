// The values of nodes that are made from constants alone.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import { readElement } from "../../tir/mod.ts";
import { childrenOf, definitionOf, type Expr, isStatic, postorder } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { dim } from "../shape/mod.ts";
import { evaluate } from "./interpreter.ts";

const constancy = new WeakMap<Expr, boolean>();

function mayBeConstant(node: Expr): boolean {
  if (!isStatic(node.type)) return false;
  if (node.kind !== "call") return ["constant", "tuple", "item"].includes(node.kind);
  const runsAlone = definitionOf(node.op).pattern !== "builtin" || node.op === op.reshape.op || node.op === op.sizes.op;
  return runsAlone && dim.symbolicIn(node.attrs).length === 0;
}

/** Whether a node is made from constants alone, by operators that can be run now. */
export function isConstant(root: Expr): boolean {
  if (constancy.has(root)) return constancy.get(root)!;
  for (const node of postorder(root, (node) => !constancy.has(node) && mayBeConstant(node) ? childrenOf(node) : [])) {
    if (constancy.has(node)) continue;
    constancy.set(node, mayBeConstant(node) && childrenOf(node).every((child) => constancy.get(child)));
  }
  return constancy.get(root)!;
}

const tensors = new WeakMap<Expr, HostOutput>();

/** The value of a tensor that is constant. */
export function constantValueOf(expr: Expr): HostOutput | undefined {
  if (expr.type.kind !== "tensorType" || !isConstant(expr)) return undefined;
  if (!tensors.has(expr)) tensors.set(expr, evaluate(expr) as HostOutput);
  return tensors.get(expr);
}

/** The value of a constant of one element. */
export function scalarOf(expr: Expr): number | undefined {
  const isOne = expr.type.kind === "tensorType" && expr.type.shape.every((extent) => extent === 1);
  const tensor = isOne ? constantValueOf(expr) : undefined;
  return tensor && Number(readElement(tensor.data, tensor.dtype, 0));
}

/** The elements of a tensor that is constant. */
export function numbersOf(expr: Expr): number[] {
  const { data, dtype } = constantValueOf(expr)!;
  return Array.from({ length: data.length }, (_, i) => Number(readElement(data, dtype, i)));
}
