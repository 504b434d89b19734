// Whether two pieces of IR are the same but for the names of their variables.

import { checkOptionNames, show } from "../../support/options.ts";
import { sameArrays, typedArrayName } from "../../support/typed_arrays.ts";
import { type Edge, fullKindName, identityOf, isEdge, type Leaf, type Part, partsOf, rootEdge } from "./node_family.ts";

/** The options of structural equality and of the structural hash. */
export interface StructuralOptions {
  /** Lets variables that are defined outside correspond one to one, so that `x + y` equals `a + b` but not `a + a`. */
  readonly mapFreeVariables?: boolean;
}

/** Where two pieces of IR first differ. */
export interface Difference {
  /** From the root, as in `body.body.extent.value`. It is empty if the roots differ. */
  readonly path: string;
  /** What the first has there, in words. */
  readonly left: string;
  /** What the second has there, in words. */
  readonly right: string;
}

/**
 * Whether two modules or nodes are the same, but for spans and the names of variables, buffers and functions.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const [x, y] = [tir.variable("x"), tir.variable("y")];
 * console.log(tir.structuralEqual(x.add(1), y.add(1))); // false
 * console.log(tir.structuralEqual(x.add(1), y.add(1), { mapFreeVariables: true })); // true
 * ```
 */
export function structuralEqual(left: object, right: object, options: StructuralOptions = {}): boolean {
  return compare("structuralEqual", left, right, options) === undefined;
}

/**
 * Where two modules or nodes first differ, or undefined if they are structurally equal.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const x = tir.variable("x");
 * console.log(tir.firstDifference(x.add(1), x.add(2))); // { path: "b.value", left: "1", right: "2" }
 * ```
 */
export function firstDifference(left: object, right: object, options: StructuralOptions = {}): Difference | undefined {
  return compare("firstDifference", left, right, options);
}

/**
 * Throws unless two modules or nodes are structurally equal. The message says where they first differ.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const x = tir.variable("x");
 * tir.assertStructuralEqual(x.add(0), x);
 * ```
 */
export function assertStructuralEqual(left: object, right: object, options: StructuralOptions = {}): void {
  const found = compare("assertStructuralEqual", left, right, options);
  if (found) throw new Error(`They differ at ${found.path || "the root"}: ${found.left} against ${found.right}`);
}

/** Two parts that must be the same. */
interface Pair {
  readonly left: Part;
  readonly right: Part;
  readonly parent: Pair | undefined;
  readonly scope: Correspondence;
}

function compare(caller: string, left: object, right: object, options: StructuralOptions): Difference | undefined {
  checkOptionNames(caller, options, ["mapFreeVariables"]);
  const comparison = new Comparison(options.mapFreeVariables ?? false);
  const a = rootEdge(caller, left);
  const b = rootEdge(caller, right);
  const pending: Pair[] = [{ left: a, right: b, parent: undefined, scope: new Correspondence() }];
  for (let pair = pending.pop(); pair; pair = pending.pop()) {
    const below = comparison.step(pair);
    if (!Array.isArray(below)) return below;
    for (let i = below.length - 1; i >= 0; i--) pending.push(below[i]);
  }
}

class Comparison {
  readonly #mapsFreeVariables: boolean;
  /** Arrays and closed nodes, which are the same or not wherever they stand. */
  readonly #selfContained = new Correspondence();

  constructor(mapsFreeVariables: boolean) {
    this.#mapsFreeVariables = mapsFreeVariables;
  }

  /** How the pair differs on its surface, or else the pairs below it that are still to compare. */
  step(pair: Pair): Difference | Pair[] {
    const { left, right } = pair;
    if (left.path !== right.path) return differ(pair, describeShape(left, right), describeShape(right, left));
    if (!isEdge(left) && !isEdge(right) && this.#sameLeaves(left.leaf, right.leaf)) return [];
    if (!isEdge(left) || !isEdge(right) || fullKindName(left) !== fullKindName(right)) return differ(pair);

    if (left.isClosed && !this.#selfContained.merge(left.node, right.node)) return [];
    const scope = left.isClosed ? new Correspondence() : pair.scope;
    const identity = identityOf(left);
    if (identity !== identityOf(right)) return differ(pair);
    if (identity === undefined) {
      if (!scope.merge(left.node, right.node)) return [];
    } else {
      if (scope.arePartners(left.node, right.node)) return [];
      const mayDiffer = identity === "instance" || left.binding !== "none" || this.#mapsFreeVariables;
      if (!(mayDiffer || left.node === right.node) || !scope.marry(left.node, right.node)) {
        return differ(pair, describe(left), `${describe(right)}, which does not correspond to it`);
      }
    }
    // Lengths and keys come before what they count, so unlike lists differ before either runs out.
    const lefts = partsOf(left);
    const rights = partsOf(right);
    return lefts.slice(0, rights.length).map((part, i) => ({ left: part, right: rights[i], parent: pair, scope }));
  }

  #sameLeaves(a: Leaf, b: Leaf): boolean {
    if (!ArrayBuffer.isView(a) || !ArrayBuffer.isView(b)) return Object.is(a, b);
    return !this.#selfContained.merge(a, b) || sameArrays(a, b);
  }
}

/** A set of nodes that are taken to be the same. */
interface Group {
  parent?: Group;
}

/** What is known of which node on the left is which on the right. */
class Correspondence {
  readonly #partners = new Map<object, object>();
  readonly #taken = new Set<object>();
  // An object may be on both sides and mean something else on each, so the sides are kept apart.
  readonly #leftGroups = new Map<object, Group>();
  readonly #rightGroups = new Map<object, Group>();

  arePartners(left: object, right: object): boolean {
    return this.#partners.get(left) === right;
  }

  /** Pairs two nodes for good. False if either has a partner. */
  marry(left: object, right: object): boolean {
    if (this.#partners.has(left) || this.#taken.has(right)) return false;
    this.#partners.set(left, right);
    this.#taken.add(right);
    return true;
  }

  /**
   * Takes two nodes to be the same. False if that follows from earlier pairs. Remembering pairs alone would be quadratic
   * when the two sides share their nodes differently.
   */
  merge(left: object, right: object): boolean {
    const a = representativeOf(this.#leftGroups, left);
    const b = representativeOf(this.#rightGroups, right);
    if (a !== b) b.parent = a;
    return a !== b;
  }
}

function representativeOf(groups: Map<object, Group>, node: object): Group {
  let group = groups.get(node) ?? {};
  while (group.parent) {
    group.parent = group.parent.parent ?? group.parent;
    group = group.parent;
  }
  groups.set(node, group);
  return group;
}

function differ(pair: Pair, left = describe(pair.left), right = describe(pair.right)): Difference {
  const steps = [commonPath(pair.left.path, pair.right.path)];
  for (let above = pair.parent; above; above = above.parent) steps.push(above.left.path);
  if (left === right) right += ", but another";
  return { path: steps.reverse().join("").replace(/^\./, ""), left, right };
}

function commonPath(a: string, b: string): string {
  const [first, second] = [a, b].map((path) => path.split(/(?=[.[])/));
  const end = first.findIndex((step, i) => step !== second[i]);
  return end < 0 ? a : first.slice(0, end).join("");
}

/** One side has a single value where the other has an array or an object. */
function describeShape(part: Part, other: Part): string {
  if (part.path === commonPath(part.path, other.path)) return describe(part);
  return part.path.endsWith(".length") ? "an array" : "an object";
}

function describe(part: Part): string {
  if (isEdge(part)) return describeNode(part);
  const { leaf } = part;
  if (ArrayBuffer.isView(leaf)) return `a ${typedArrayName(leaf)} of ${leaf.byteLength} bytes`;
  return leaf === undefined ? "nothing" : show(leaf);
}

function describeNode(edge: Edge): string {
  const { name } = edge.node as { name?: unknown };
  return `a ${fullKindName(edge)}${typeof name === "string" ? ` ${show(name)}` : ""}`;
}
