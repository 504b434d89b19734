// How an IR tells core what its nodes hold. Equality, hashing, JSON and printing all work from this description.

import { show } from "../../support/options.ts";

/** Whether a variable that is first met here is defined here. "all" holds for everything below, too. */
export type Binding = "none" | "this" | "all";

/** A value that compares by itself. */
export type Leaf = string | number | bigint | boolean | null | undefined | ArrayBufferView;

/** A node, and how it was reached. */
export interface Edge {
  /** From the parent, as in `.args[0]`. */
  readonly path: string;
  readonly node: object;
  readonly family: NodeFamily;
  readonly binding: Binding;
  /** Whether it shares no variable with the rest, even if it holds the same objects. */
  readonly isClosed: boolean;
}

/** One of the things that a node holds. */
export type Part = Edge | { readonly path: string; readonly leaf: Leaf };

/** Where a walk over a node's fields is. */
export type EdgePosition = Pick<Edge, "path" | "binding" | "isClosed">;

/** What one field may hold. field.ts makes these. */
export interface Field {
  /** For messages, as in "a string". */
  readonly expected: string;
  /** Looks at the value's surface only. */
  matches(value: unknown): boolean;
  /** Adds the parts of a value that matches. */
  walk(value: unknown, place: EdgePosition, parts: Part[]): void;
  /** Whether JSON leaves it out. */
  readonly isUnsaved?: boolean;
}

/**
 * What it means to meet the same object twice. Two "variable"s correspond if they are defined at the same place. Two
 * "instance"s correspond if they are first met at the same place, so one used twice differs from two that look alike.
 */
export type Identity = "variable" | "instance";

/** The properties of a node that hold data. */
export type DataKeys<N> = Exclude<
  // deno-lint-ignore ban-types -- any method, whatever it takes
  { [K in keyof N]-?: NonNullable<N[K]> extends Function ? never : K }[keyof N] & string,
  "kind"
>;

/** One kind of node. */
export interface NodeKind<N> {
  /** Every field, with definitions before their uses. The order is part of the hash, so new fields go last. */
  readonly fields: { readonly [K in DataKeys<N>]: Field };
  /** Without it, only what the node holds matters, and not whether it is shared. */
  readonly identity?: Identity | ((node: N) => Identity | undefined);
  /** Makes the node from loaded fields, each of which matches, and throws if they do not fit together. */
  make?(fields: Pick<N, DataKeys<N> & keyof N> & Pick<N, "kind" & keyof N>): N;
}

/** A description of each kind. Nodes that have no `kind` are all of the kind "". */
export type NodeKinds<N> = [N] extends [{ readonly kind: string }]
  ? { readonly [K in N["kind"]]: NodeKind<Extract<N, { readonly kind: K }>> }
  : { readonly "": NodeKind<N> };

/** A kind's description, with its node type forgotten. */
export interface AnyKind {
  readonly fields: Readonly<Record<string, Field>>;
  readonly identity?: Identity | ((node: object) => Identity | undefined);
  make?(fields: object): object;
}

/** Nodes that can stand in the same places: an IR's expressions, say, or its types. */
export interface NodeFamily {
  /** Saved in JSON and mixed into hashes, so it never changes. */
  readonly name: string;
  kind(name: string): AnyKind | undefined;
  has(value: unknown): value is object;
  print?(node: object): string;
}

/** The options of {@link defineFamily}. */
export interface FamilyOptions<N> {
  /** Called on first use, so that families can mention each other. */
  kinds(): NodeKinds<N>;
  /** Tells its nodes from another family's of the same `kind`. Families that were defined earlier are asked first. */
  recognizes?(node: N): boolean;
  print?(node: N): string;
}

const families = new Map<string, NodeFamily>();

export function defineFamily<N extends object>(name: string, options: FamilyOptions<N>): NodeFamily {
  if (families.has(name)) throw new TypeError(`The family of nodes "${name}" is already defined`);
  let kinds: ReadonlyMap<string, AnyKind> | undefined;
  const family: NodeFamily = {
    name,
    kind(kind) {
      kinds ??= new Map(Object.entries<unknown>(options.kinds()) as [string, AnyKind][]);
      return kinds.get(kind);
    },
    has: (value): value is object =>
      typeof value === "object" && value !== null && family.kind(kindName(value)) !== undefined &&
      (options.recognizes?.(value as N) ?? true),
    print: options.print,
  };
  families.set(name, family);
  return family;
}

export function familyNamed(name: string): NodeFamily | undefined {
  return families.get(name);
}

export function familyOf(value: unknown): NodeFamily | undefined {
  for (const family of families.values()) if (family.has(value)) return family;
}

export function kindName(node: object): string {
  return (node as { kind?: string }).kind ?? "";
}

/** As in "tir.expr.binary". */
export function fullKindName({ node, family }: Pick<Edge, "node" | "family">): string {
  return kindName(node) ? `${family.name}.${kindName(node)}` : family.name;
}

/** Where a walk starts. `caller` is for the message. */
export function rootEdge(caller: string, node: unknown): Edge {
  const family = familyOf(node);
  if (family) return { path: "", node: node as object, family, binding: "none", isClosed: false };
  throw new TypeError(`${caller} takes a module or a node of IR, not ${show(node)}. For a schedule, pass its func`);
}

export function identityOf({ node, family }: Edge): Identity | undefined {
  const { identity } = family.kind(kindName(node))!;
  return typeof identity === "function" ? identity(node) : identity;
}

/** What a node holds, in order. Throws if a field holds what it should not. */
export function partsOf(edge: Pick<Edge, "node" | "family" | "binding">): Part[] {
  const { fields } = edge.family.kind(kindName(edge.node))!;
  const binding = edge.binding === "all" ? "all" : "none";
  const parts: Part[] = [];
  try {
    for (const name in fields) {
      walkField(fields[name], Reflect.get(edge.node, name), { path: `.${name}`, binding, isClosed: false }, parts);
    }
  } catch (error) {
    throw error instanceof TypeError ? new TypeError(`${fullKindName(edge)}${error.message}`) : error;
  }
  return parts;
}

export function walkField(field: Field, value: unknown, place: EdgePosition, parts: Part[]): void {
  if (!field.matches(value)) throw new TypeError(`${place.path} must be ${field.expected}, not ${show(value)}`);
  field.walk(value, place, parts);
}

export function isEdge(part: Part): part is Edge {
  return "node" in part;
}
