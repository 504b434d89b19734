// Exporters work out shapes with chains of tiny operators. Where what such a chain gives is still needed as a tensor,
// one `sizes` takes its place, which costs the executor no kernel.

import { isFloat } from "../../tir/mod.ts";
import { isConstant, knownValues } from "../evaluate/mod.ts";
import type { Call, Expr, KnownType, Scope } from "../ir/mod.ts";
import {
  call,
  childrenOf,
  constant,
  isCall,
  isKnown,
  letIn,
  operandsOf,
  postorder,
  Scopes,
  sizesBoundBy,
  withChildren,
} from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { tensorOfNumbers } from "../runtime/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";

export function foldShapes(source: Expr): Expr {
  const root = withBindersInLets(source);
  const results = new Map<Expr, Expr>();
  const isFolded = (node: Expr): boolean => {
    const folded = isKnown(node.type) && node.kind === "call" && sizesBoundBy(node).length === 0
      ? asEmpty(node.type) ?? asSizes(node, node.type)
      : undefined;
    if (folded) results.set(node, folded);
    return folded !== undefined;
  };
  for (const node of postorder(root, (node) => isFolded(node) ? [] : childrenOf(node))) {
    if (!results.has(node)) results.set(node, withChildren(node, childrenOf(node).map((child) => results.get(child)!)));
  }
  return results.get(root)!;
}

/** What is folded may have been the only path to the binder of a size that it mentions. */
function withBindersInLets(root: Expr): Expr {
  const nodes = postorder(root);
  const kept = new Set(nodes.flatMap((node) => node.kind === "let" ? [node.value] : []));
  const isLoose = (node: Expr): boolean => sizesBoundBy(node).length > 0 && !kept.has(node);
  if (!nodes.some(isLoose)) return root;
  const scopes = new Scopes(root);
  const results = new Map<Expr, Expr>();
  const get = (node: Expr): Expr => results.get(node) ?? node;
  function inScope({ nodes, result }: Scope): Expr {
    for (const node of nodes) {
      results.set(node, withChildren(node, [...operandsOf(node).map(get), ...scopes.bodiesOf(node).map(inScope)]));
    }
    return nodes.filter(isLoose).reduceRight((body, binder) => letIn(get(binder), () => body, "sized"), get(result));
  }
  return inScope(scopes.top);
}

/** A tensor with no elements is all shape. */
function asEmpty({ shape, dtype }: KnownType): Expr | undefined {
  if (!shape.includes(0)) return undefined;
  const empty = constant(tensorOfNumbers([], { shape: dim.isStatic(shape) ? shape : [0], dtype }));
  return dim.isStatic(shape) ? empty : op.reshape(empty, { shape });
}

function asSizes(node: Call, type: KnownType): Expr | undefined {
  if (isConstant(node) && node.op !== op.sizes.op) return undefined;
  const { dtype } = type;
  const values = knownValues(node);
  // An int64 this large has lost its last bits on the way.
  const isRounded = (value: Dim): boolean =>
    typeof value === "number" && !isFloat(dtype) && !Number.isSafeInteger(value);
  if (!values || values.some(isRounded)) return undefined;
  const shape = type.shape as number[];
  if (dim.isStatic(values)) return constant(tensorOfNumbers(values, { shape, dtype }));
  return isCall(node, op.sizes) ? node : call(op.sizes.op, [], { values, shape, dtype }, node.name);
}
