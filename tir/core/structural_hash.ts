// Hashes are stored, as keys of tuning databases, so whatever this file feeds to SHA-256 is a format and never changes.

import { checkOptionNames } from "../../support/options.ts";
import { sha256 } from "../../support/sha256.ts";
import { bytesIn, typedArrayName } from "../../support/typed_arrays.ts";
import { type Expansion, foldNodes } from "./fold_nodes.ts";
import { type Edge, fullKindName, identityOf, isEdge, type Leaf, partsOf, rootEdge } from "./node_family.ts";
import type { StructuralOptions } from "./structural_equal.ts";

/** A stretch of IR in which variables are numbered, in the order in which they are first met. */
interface BinderFrame {
  readonly digests: Map<object, string>;
  identitiesMet: number;
}

type ScopedEdge = Edge & { readonly scope: BinderFrame };

const encoder = new TextEncoder();

/**
 * 64 hex digits that are the same for structurally equal IR, in every process and on every engine.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const negate = (name: string) => {
 *   const X = te.placeholder([4], { name });
 *   return te.createPrimFunc([X, te.compute([4], (i) => X(i).neg())]);
 * };
 * console.log(tir.structuralHash(negate("A")) === tir.structuralHash(negate("B"))); // true
 * ```
 */
export function structuralHash(root: object, options: StructuralOptions = {}): string {
  checkOptionNames("structuralHash", options, ["mapFreeVariables"]);
  /** Of arrays and closed nodes, which are the same wherever they stand. */
  const selfContained = new Map<object, string>();
  const digestsFor = (edge: ScopedEdge): Map<object, string> => edge.isClosed ? selfContained : edge.scope.digests;

  function leafText(leaf: Leaf): string {
    if (!ArrayBuffer.isView(leaf)) return primitiveText(leaf);
    if (!selfContained.has(leaf)) selfContained.set(leaf, `${typedArrayName(leaf)} ${sha256(bytesIn(leaf))}`);
    return selfContained.get(leaf)!;
  }

  function expand(edge: ScopedEdge): Expansion<ScopedEdge, string> {
    const scope = edge.isClosed ? newScope() : edge.scope;
    const heading = fullKindName(edge) + identityText(edge, scope, options);
    const parts = partsOf(edge);
    return {
      children: parts.filter(isEdge).map((child) => ({ ...child, scope })),
      join(digests) {
        let text = heading;
        let next = 0;
        for (const part of parts) {
          if (isEdge(part)) text += `\n${part.path} node ${digests[next++]}`;
          else if (part.leaf !== undefined) text += `\n${part.path} ${leafText(part.leaf)}`;
        }
        const digest = sha256(encoder.encode(text));
        digestsFor(edge).set(edge.node, digest);
        return digest;
      },
    };
  }

  const start = { ...rootEdge("structuralHash", root), scope: newScope() };
  return foldNodes(start, (edge) => digestsFor(edge).get(edge.node), expand);
}

function newScope(): BinderFrame {
  return { digests: new Map(), identitiesMet: 0 };
}

/** A free variable equals only itself, and its name is all of it that another process could know. */
function identityText(edge: Edge, scope: BinderFrame, { mapFreeVariables }: StructuralOptions): string {
  const identity = identityOf(edge);
  if (identity === undefined) return "";
  const isFree = identity === "variable" && edge.binding === "none" && !mapFreeVariables;
  return ` #${scope.identitiesMet++}${isFree ? ` free ${JSON.stringify(Reflect.get(edge.node, "name"))}` : ""}`;
}

function primitiveText(value: Exclude<Leaf, ArrayBufferView>): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  return Object.is(value, -0) ? "-0" : String(value);
}
