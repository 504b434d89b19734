// The reverse sweep. It adds nodes to the graph that it reads, so the forward values are shared and not made again.

import { isFloat } from "../../tir/mod.ts";
import type { Call, Expr, If, Scope, Type } from "../ir/mod.ts";
import { childrenOf, ifThenElse, item, named, partsOfType, postorder, Scopes, tuple, withChildren } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf } from "../ops/mod.ts";
import { filledLike, fitted, ruleFor } from "./rule.ts";
import "./elementwise_rules.ts";
import "./layer_rules.ts";
import "./movement_rules.ts";
import "./reduction_rules.ts";

/** The gradient of a value so far: a node for a tensor, and a list for a tuple. What is left out is zero. */
type Adjoint = Expr | undefined | readonly Adjoint[];

function joined(a: Adjoint, b: Adjoint): Adjoint {
  if (!a || !b) return a ?? b;
  if ("kind" in a) return op.add(a, b as Expr);
  const others = b as readonly Adjoint[];
  return Array.from({ length: Math.max(a.length, others.length) }, (_, i) => joined(a[i], others[i]));
}

/** As a node like `value`, with explicit zeros. */
function whole(adjoint: Adjoint, value: Expr): Expr {
  if (value.type.kind !== "tupleType") return adjoint as Expr | undefined ?? filledLike(value, 0);
  return tuple(
    value.type.fields.map((_, i) => whole((adjoint as readonly Adjoint[] | undefined)?.[i], item(value, i))),
  );
}

function parted(value: Expr): Adjoint {
  return value.type.kind === "tupleType" ? value.type.fields.map((_, i) => parted(item(value, i))) : value;
}

function mayHoldFloats(type: Type): boolean {
  return "dtype" in type && type.dtype
    ? isFloat(type.dtype)
    : type.kind !== "tupleType" || partsOfType(type).some(mayHoldFloats);
}

/** The nodes under `root` whose values change smoothly with those of `sources`. */
function dependentsOf(sources: readonly Expr[], root: Expr): Set<Expr> {
  const found = new Set(sources);
  for (const node of postorder(root)) {
    if (mayHoldFloats(node.type) && childrenOf(node).some((child) => found.has(child))) found.add(node);
  }
  return found;
}

/** The gradient of each source, given that of `root`. */
export function backward(root: Expr, seed: Expr, sources: readonly Expr[]): Expr[] {
  const scopes = new Scopes(root);
  const adjoints = new Sweep(scopes, dependentsOf(sources, root)).through(scopes.top, seed);
  return sources.map((source) => whole(adjoints.get(source), source));
}

class Sweep {
  constructor(private readonly scopes: Scopes, private readonly active: ReadonlySet<Expr>) {}

  /** Gives the adjoints of the values that the scope takes from outside. */
  through({ nodes, result }: Scope, seed: Adjoint): Map<Expr, Adjoint> {
    const adjoints = new Map<Expr, Adjoint>(this.active.has(result) ? [[result, seed]] : []);
    for (const node of nodes.toReversed()) {
      const adjoint = adjoints.get(node);
      adjoints.delete(node);
      for (const [child, share] of adjoint ? this.#shares(node, adjoint) : []) {
        if (share && this.active.has(child)) adjoints.set(child, joined(adjoints.get(child), share));
      }
    }
    return adjoints;
  }

  #shares(node: Expr, adjoint: NonNullable<Adjoint>): (readonly [Expr, Adjoint])[] {
    switch (node.kind) {
      case "call":
        return this.#ofCall(node, whole(adjoint, node));
      case "tuple":
        return node.fields.map((field, i) => [field, (adjoint as readonly Adjoint[])[i]]);
      case "item":
        return [[node.tuple, [...Array(node.index), adjoint]]];
      case "if":
        return this.#ofBranches(node, adjoint);
      default:
        throw new TypeError(
          `Cannot differentiate through a node of kind "${node.kind}". Loops, references and data types have no ` +
            "gradient: unroll the loop, or keep it off the way from the parameters to the result",
        );
    }
  }

  #ofCall(node: Call, gradient: Expr): [Expr, Adjoint][] {
    const rule = ruleFor(node);
    try {
      if (!rule) throw new Error("it has no rule. Give it one with relay.defineGradient");
      return named(node.name && `${node.name}.gradient`, () => {
        const shares = rule(gradient, node.args, node.attrs, node);
        return node.args.map((
          arg,
          i,
        ) => [arg, this.active.has(arg) ? shares[i] && fitted(shares[i], shapeOf(arg)) : undefined]);
      });
    } catch (cause) {
      const place = `${node.op.name}${node.name ? ` at node "${node.name}"` : ""}`;
      throw new TypeError(`Cannot differentiate ${place}: ${(cause as Error).message}`, { cause });
    }
  }

  /** A second if, on the same condition, gives the gradients of all that either branch reads. */
  #ofBranches(node: If, adjoint: Adjoint): [Expr, Adjoint][] {
    const bodies = this.scopes.bodiesOf(node);
    const found = bodies.map((body) => this.through(body, adjoint));
    const read = [...new Set(found.flatMap((adjoints) => [...adjoints.keys()]))];
    const [whenTrue, whenFalse] = bodies.map((body, i) =>
      this.#withOwnCopy(body, tuple(read.map((value) => whole(found[i].get(value), value))))
    );
    const chosen = ifThenElse(node.condition, whenTrue, whenFalse);
    return read.map((value, i) => [value, parted(item(chosen, i))]);
  }

  /** A value that two ifs shared would be worked out before both, even where its branch is not taken. */
  #withOwnCopy(body: Scope, root: Expr): Expr {
    const copies = new Map<Expr, Expr>();
    for (const node of postorder(root)) {
      const rebuilt = withChildren(node, childrenOf(node).map((child) => copies.get(child)!));
      copies.set(node, node.kind === "call" && this.scopes.homeOf(node) === body ? { ...rebuilt } : rebuilt);
    }
    return copies.get(root)!;
  }
}
