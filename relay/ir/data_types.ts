// Algebraic data types: defining them, making their values, and taking those apart.

import { checkName } from "../../support/options.ts";
import { suggest } from "../../support/suggest.ts";
import { checked, joinBranches, variable } from "./build.ts";
import type { Clause, Construct, Constructor, Expr, Match, Pattern, TypeDefinition, Variable } from "./expr.ts";
import { checkedType, dataType, showType, type Type, type TypeVar, typeVar } from "./type.ts";
import { Instantiation } from "./unify.ts";

/**
 * A data type, from the fields of each of its constructors.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const T = relay.typeVar("T");
 * const branch = relay.dataType("Tree", T);
 * const Tree = relay.defineType("Tree", [T], { Leaf: [T], Fork: [branch, branch] });
 * const leaf = relay.construct(Tree, "Leaf", [relay.constant(7)]);
 * const value = relay.match(leaf, Tree, { Leaf: (x) => x, Fork: () => relay.constant(0) });
 * ```
 */
export function defineType(
  name: string,
  params: readonly TypeVar[],
  constructors: Readonly<Record<string, readonly Type[]>>,
): TypeDefinition {
  checkName("A data type", name);
  const listed = Object.entries(constructors).map(([name, fields]) => ({ name, fields: fields.map(checkedType) }));
  return { kind: "typeDefinition", name, params, constructors: listed };
}

const ELEMENT = typeVar();
const CONTENT = typeVar();

/** Lists, last element first: `Nil`, or `Cons` of an element and the list before it. A run takes and gives arrays. */
export const List: TypeDefinition = defineType("List", [ELEMENT], {
  Nil: [],
  Cons: [ELEMENT, dataType("List", ELEMENT)],
});

/** `None`, or `Some` of a value. A run takes and gives null, or the value. */
export const Option: TypeDefinition = defineType("Option", [CONTENT], { None: [], Some: [CONTENT] });

function constructorOf(definition: TypeDefinition, tag: string, count: number): Constructor {
  const names = definition.constructors.map(({ name }) => name);
  const found = definition.constructors[names.indexOf(tag)];
  if (!found) throw new TypeError(`${definition.name} has no constructor "${tag}". ${suggest(tag, names)}`);
  if (count >= 0 && found.fields.length !== count) throw new TypeError(`${tag} has ${found.fields.length} fields`);
  return found;
}

/** A value of a data type. Give `typeArgs` where the fields do not tell them, as for an empty list. */
export function construct(
  definition: TypeDefinition,
  tag: string,
  fields: readonly Expr[] = [],
  typeArgs: readonly Type[] = [],
): Construct {
  const instance = new Instantiation(definition.params);
  typeArgs.forEach((type, i) => instance.accepts(definition.params[i], type));
  constructorOf(definition, tag, fields.length).fields.forEach((wanted, i) => {
    if (instance.accepts(wanted, checked("A field", fields[i]).type)) return;
    throw new TypeError(
      `Field ${i} of ${tag} must be ${showType(instance.apply(wanted))}, but is ${showType(fields[i].type)}`,
    );
  });
  const type = dataType(definition.name, ...definition.params.map((param) => instance.apply(param)));
  return { kind: "construct", definition, tag, fields, type };
}

/** A list of these elements. */
export function list(elements: readonly Expr[], elementType: Type | undefined = elements[0]?.type): Expr {
  const empty = construct(List, "Nil", [], elementType ? [elementType] : []);
  return elements.reduce<Expr>((before, element) => construct(List, "Cons", [element, before]), empty);
}

/** The elements of a list, if the graph builds all of it. */
export function elementsOf(expr: Expr): Expr[] | undefined {
  const elements: Expr[] = [];
  for (; expr.kind === "construct" && expr.tag === "Cons"; expr = expr.fields[1]) elements.push(expr.fields[0]);
  return expr.kind === "construct" && expr.tag === "Nil" ? elements.reverse() : undefined;
}

/** The pattern that matches anything. */
export const wildcard: Pattern = { kind: "wildcard" };

/** The pattern of a constructor. A variable among the fields matches anything, and names it. */
export function pattern(definition: TypeDefinition, tag: string, fields: readonly Pattern[] = []): Pattern {
  constructorOf(definition, tag, fields.length);
  return { kind: "constructorPattern", definition, tag, fields };
}

export function variablesOf(pattern: Pattern): Variable[] {
  if (pattern.kind === "variable") return [pattern];
  return pattern.kind === "wildcard" ? [] : pattern.fields.flatMap(variablesOf);
}

/** Takes a value apart, with a callback for each constructor that is given its fields. */
export function match(
  value: Expr,
  definition: TypeDefinition,
  cases: Readonly<Record<string, (...fields: Variable[]) => Expr>>,
): Match;
/** Takes a value apart by clauses, whose patterns may nest. */
export function match(value: Expr, clauses: readonly Clause[]): Match;
export function match(
  value: Expr,
  how: TypeDefinition | readonly Clause[],
  cases: Readonly<Record<string, (...fields: Variable[]) => Expr>> = {},
): Match {
  const { type } = checked("What is matched", value);
  const clauses = !("kind" in how) ? how : Object.entries(cases).map(([tag, body]) => {
    const fields = fieldTypes(how, tag, type).map((field, i) => variable(`${tag.toLowerCase()}${i}`, field));
    return { pattern: pattern(how, tag, fields), body: body(...fields) };
  });
  clauses.forEach((clause) => checkPattern(clause.pattern, type));
  return { kind: "match", value, clauses, type: joinBranches(clauses.map(({ body }) => body)) };
}

function fieldTypes(definition: TypeDefinition, tag: string, type: Type): Type[] {
  const instance = new Instantiation(definition.params);
  if (!instance.accepts(dataType(definition.name, ...definition.params), type)) {
    throw new TypeError(`${tag} is a constructor of ${definition.name}, and cannot match ${showType(type)}`);
  }
  return constructorOf(definition, tag, -1).fields.map((field) => instance.apply(field));
}

function checkPattern(pattern: Pattern, type: Type): void {
  if (pattern.kind === "constructorPattern") {
    fieldTypes(pattern.definition, pattern.tag, type).forEach((field, i) => checkPattern(pattern.fields[i], field));
  } else if (pattern.kind === "variable" && !new Instantiation().accepts(pattern.type, type)) {
    throw new TypeError(`"${pattern.name}" is ${showType(pattern.type)}, and cannot match ${showType(type)}`);
  }
}
