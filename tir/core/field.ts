// The vocabulary in which node kinds describe their fields. Import it as `* as field`.

import { typedArrayName } from "../../support/typed_arrays.ts";
import type { DataKeys, EdgePosition, Field, Leaf, NodeFamily, Part } from "./node_family.ts";
import { familyOf, walkField } from "./node_family.ts";

/** Arrays and objects within one node may nest this deep. Nodes may nest to any depth. */
export const MAX_DATA_DEPTH = 32;

/** A primitive or a typed array that passes the test. */
export function leaf(expected: string, matches: (value: unknown) => boolean): Field {
  return { expected, matches, walk: (value, { path }, parts) => parts.push({ path, leaf: value as Leaf }) };
}

export const string = leaf("a string", (value) => typeof value === "string");
export const boolean = leaf("true or false", (value) => typeof value === "boolean");
export const number = leaf("a number", (value) => typeof value === "number");
export const bigint = leaf("a bigint", (value) => typeof value === "bigint");
export const typedArray = leaf("a typed array", (value) => typedArrayName(value) !== undefined);

export function integer(min: number, max: number = Number.MAX_SAFE_INTEGER): Field {
  return leaf(
    `an integer from ${min} to ${max}`,
    (value) => typeof value === "number" && Number.isInteger(value) && value >= min && value <= max,
  );
}

export function choice(choices: readonly string[]): Field {
  return leaf(`one of ${choices.join(", ")}`, (value) => choices.includes(value as string));
}

/** A node of the family, or with `expected` and `test`, only some of them. */
export function node<N>(family: NodeFamily, expected = `a node of ${family.name}`, test?: (node: N) => boolean): Field {
  return {
    expected,
    matches: (value) => family.has(value) && (test?.(value as N) ?? true),
    walk: (value, place, parts) => parts.push({ ...place, node: value as object, family }),
  };
}

/** A node of any family. */
export const anyNode: Field = {
  expected: "a node of IR",
  matches: (value) => familyOf(value) !== undefined,
  walk: (value, place, parts) => parts.push({ ...place, node: value as object, family: familyOf(value)! }),
};

export function list(item: Field): Field {
  return {
    expected: "an array",
    matches: Array.isArray,
    walk(items: unknown[], place, parts) {
      parts.push({ path: `${place.path}.length`, leaf: items.length });
      for (let i = 0; i < items.length; i++) walkField(item, items[i], below(place, `[${i}]`), parts);
    },
  };
}

/** A plain object with these fields and no others. */
export function record<R>(fields: { readonly [K in DataKeys<R>]: Field }): Field {
  const entries = Object.entries<Field>(fields);
  return {
    expected: `an object of ${Object.keys(fields).join(", ")}`,
    matches: (value) => isPlainObject(value) && Object.keys(value).every((name) => Object.hasOwn(fields, name)),
    walk(value: Record<string, unknown>, place, parts) {
      for (const [name, field] of entries) walkField(field, value[name], below(place, `.${name}`), parts);
    },
  };
}

/** Values by name, in a plain object or a Map. Order does not matter. It is loaded as a plain object. */
export function dictionary(item: Field): Field {
  return {
    expected: "an object",
    matches: (value) => isPlainObject(value) || value instanceof Map,
    walk(value: object, place, parts) {
      const entries = entriesOf(value).sort(([a], [b]) => a < b ? -1 : 1);
      // An empty dictionary is the same as an absent one.
      parts.push({
        path: place.path,
        leaf: entries.length === 0 ? undefined : `{ ${entries.map(([name]) => name).join(", ")} }`,
      });
      for (const [name, held] of entries) walkField(item, held, below(place, `[${JSON.stringify(name)}]`), parts);
    },
  };
}

/** The field, or undefined. While it is undefined it leaves the hash alone, so kinds can gain optional fields. */
export function optional(field: Field): Field {
  return {
    expected: field.expected,
    matches: (value) => value === undefined || field.matches(value),
    walk: (value, place, parts) =>
      value === undefined ? parts.push({ path: place.path, leaf: undefined }) : field.walk(value, place, parts),
  };
}

/** The first of the fields that matches. */
export function oneOf(...fields: Field[]): Field {
  return {
    expected: fields.map(({ expected }) => expected).join(" or "),
    matches: (value) => fields.some((field) => field.matches(value)),
    walk: (value, place, parts) => fields.find((field) => field.matches(value))!.walk(value, place, parts),
  };
}

/** Primitives, typed arrays and nodes, in arrays and plain objects: an operator's attributes, say. */
export const data: Field = dataWithin(MAX_DATA_DEPTH);

function dataWithin(depth: number): Field {
  const simple = [string, number, boolean, bigint, leaf("null", (value) => value === null), typedArray, anyNode];
  if (depth === 0) return { ...oneOf(...simple), expected: `nested no more than ${MAX_DATA_DEPTH} deep` };
  const inner = dataWithin(depth - 1);
  const object = dictionary(inner);
  const marked: Field = {
    ...object,
    matches: isPlainObject,
    walk(value, place, parts) {
      parts.push({ path: place.path, leaf: "an object" });
      object.walk(value, place, parts);
    },
  };
  return { ...oneOf(...simple, list(inner), marked), expected: "plain data or a node" };
}

/** The variables directly in this field are defined here. */
export function defines(field: Field): Field {
  return at(field, (place) => ({ ...place, binding: place.binding === "all" ? "all" : "this" }));
}

/** Every variable that is first met anywhere below is defined here, as are the sizes in a parameter's shape. */
export function definesAll(field: Field): Field {
  return at(field, (place) => ({ ...place, binding: "all" }));
}

/** Each node in this field stands alone, as a module's function does: the variables that it defines are its own. */
export function closed(field: Field): Field {
  return at(field, (place) => ({ ...place, binding: "none", isClosed: true }));
}

/** A leaf that is saved, and ignored by equality and the hash: a variable's name, say. */
export function label(field: Field): Field {
  return { ...field, walk() {} };
}

/** A node's field that is neither saved nor compared: a span, or something that can be worked out again. */
export const unsaved: Field = { expected: "anything", matches: () => true, walk() {}, isUnsaved: true };

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** An entry whose value is undefined counts as absent. */
export function entriesOf(value: object): [string, unknown][] {
  return (value instanceof Map ? [...value] : Object.entries(value)).filter(([, held]) => held !== undefined);
}

function below(place: EdgePosition, step: string): EdgePosition {
  return { ...place, path: place.path + step };
}

function at(field: Field, move: (place: EdgePosition) => EdgePosition): Field {
  return {
    ...field,
    walk: (value: unknown, place: EdgePosition, parts: Part[]) => field.walk(value, move(place), parts),
  };
}
