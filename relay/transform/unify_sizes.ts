// A model's inputs start with a size for each free extent, and its operators then need many of those to be equal. This
// pass checks all such facts once, as each scope is entered, and writes what follows in as few sizes as it can:
//
//   concat(past: [b, p], x: [c, n]) + mask: [d, m]    ⇒    assume(c = b); concat(past, x: [b, n]) + stretch(mask, [b, …])
//
// A branch's facts hold only inside it. Afterwards the operands of a call agree on every extent that is not plainly 1,
// so kernels are as simple as those for fixed shapes.

import { isDeferred } from "../evaluate/mod.ts";
import type { Call, Expr, Scope, SizeCheck } from "../ir/mod.ts";
import {
  call,
  checkKey,
  definitionOf,
  isBoundLate,
  isCall,
  isKnown,
  isProved,
  isStatic,
  letIn,
  named,
  operandsOf,
  rewrite,
  Scopes,
  sizesBoundBy,
  tuple,
  withChildren,
} from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { assume, withNamedExtents } from "../ops/mod.ts";
import { dim, equalShapes, mapSymbolic, Rewriting } from "../shape/mod.ts";
import { withStretchedOperands } from "./stretch.ts";

/** What is known in one scope. */
interface Knowledge {
  readonly checks: readonly SizeCheck[];
  readonly rewriting: Rewriting<SizeCheck>;
  /** Values from outside, seen in this scope's sizes. */
  readonly views: Map<Expr, Expr>;
}

/** Gives a size to each unknown extent of a call's operands, so that the call can be compiled. */
export function nameExtents(root: Expr): Expr {
  const takesAny = (node: Call): boolean => definitionOf(node.op).infer !== undefined;
  const name = (node: Expr): Expr | undefined =>
    node.kind === "call" && !takesAny(node) ? withChildren(node, node.args.map(withNamedExtents)) : undefined;
  return rewrite(root, name);
}

export function unifySizes(root: Expr): Expr {
  const scopes = new Scopes(root);
  const results = new Map<Expr, Expr>();
  const get = (node: Expr): Expr => results.get(node) ?? node;

  function inScope(scope: Scope, outer?: Knowledge): Expr {
    const known = knowledgeIn(scope, scopes, outer);
    for (const node of scope.nodes) {
      const bodies = scopes.bodiesOf(node).map((body) => inScope(body, known));
      const operands = operandsOf(node).map(get);
      const isRewritten = node.kind === "call" && sizesBoundBy(node).length === 0 && !isDeferred(node);
      results.set(node, isRewritten ? unified(node, operands, known) : withChildren(node, [...operands, ...bodies]));
    }
    return withChecks(known.checks, get(scope.result));
  }
  return inScope(scopes.top);
}

function checksOf(node: Expr): readonly SizeCheck[] {
  if (node.kind !== "call") return [];
  return isCall(node, assume) ? node.attrs.checks : (node as Call).checks;
}

function knowledgeIn({ nodes }: Scope, scopes: Scopes, outer?: Knowledge): Knowledge {
  const all = nodes.flatMap(checksOf);
  const equations = distinct(all.filter(({ relation }) => !relation));
  const rewriting = new Rewriting(equations, (size) => scopes.stepOf(size), outer?.rewriting);
  const others = all.map((check) => mapSymbolic(check, (extent) => rewriting.apply(extent)));
  const checks = distinct([...rewriting.premises, ...others]).filter((check) => !isProved(check));
  return { checks, rewriting, views: new Map(rewriting.premises.length === 0 ? outer?.views : []) };
}

function distinct(checks: readonly SizeCheck[]): SizeCheck[] {
  const seen = new Set<string>();
  return checks.filter((check) => !seen.has(checkKey(check)) && seen.add(checkKey(check)));
}

/** Those that need no data come first, before any kernel has run. */
function withChecks(all: readonly SizeCheck[], body: Expr): Expr {
  const isLate = (check: SizeCheck): boolean => dim.symbolsIn(check).some(isBoundLate);
  return [all.filter(isLate), all.filter((check) => !isLate(check))].filter(({ length }) => length > 0)
    .reduce((inner, checks) => letIn(assume({ checks }), () => inner, "checked"), body);
}

function unified(node: Call, operands: readonly Expr[], known: Knowledge): Expr {
  // Its checks are now among those of the scope.
  if (isCall(node, assume)) return tuple([]);
  const { rewriting } = known;
  const attrs = mapSymbolic(node.attrs, (extent) => rewriting.apply(extent));
  const views = operands.map((operand) => viewOf(operand, known));
  const isSame = views.every((view, i) => view === node.args[i]) && dim.symbolicIn(attrs).length === 0;
  const rebuilt = isSame ? node : call(node.op, views, attrs, node.name);
  return named(node.name, () => withStretchedOperands(rebuilt, (extent) => rewriting.apply(extent))) ?? rebuilt;
}

function viewOf(x: Expr, { rewriting, views }: Knowledge): Expr {
  if (!isKnown(x.type) || isStatic(x.type)) return x;
  if (!views.has(x)) {
    const shape = x.type.shape.map((extent) => rewriting.apply(extent));
    views.set(x, equalShapes(shape, x.type.shape) ? x : op.reshape(x, { shape }));
  }
  return views.get(x)!;
}
