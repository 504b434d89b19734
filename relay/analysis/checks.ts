// Whether a graph is sound. Each check takes a function to report its faults to.

import type { Expr, Match, Module, Pattern, Program, Scope, Type, TypeDefinition } from "../ir/mod.ts";
import {
  functionsOf,
  Instantiation,
  isExpr,
  List,
  operandsOf,
  Option,
  pattern,
  postorder,
  Scopes,
  showType,
  toModule,
  variablesOf,
  wildcard,
} from "../ir/mod.ts";
import { definedBy, nodesOf, typesIn } from "./variables.ts";

type Report = (fault: string) => void;

function passes(faults: readonly string[], report?: Report): boolean {
  new Set(faults).forEach((fault) => report?.(fault));
  return faults.length === 0;
}

/** Whether each variable is defined at most once and used only in its scope, and each global is what it says. */
export function isWellFormed(program: Program, report?: Report): boolean {
  const module = isExpr(program) ? undefined : toModule(program);
  const wrongGlobals = nodesOf(program).flatMap((node) => {
    if (node.kind !== "global" || !module) return [];
    if (!module.has(node.name)) return [`There is no function "${node.name}"`];
    const { type } = module.get(node.name);
    return new Instantiation(type.typeParams).accepts(type, node.type)
      ? []
      : [`"${node.name}" is ${showType(type)}, not ${showType(node.type)}`];
  });
  return passes([...functionsOf(program).flatMap(scopingFaults), ...wrongGlobals], report);
}

function scopingFaults(root: Expr): string[] {
  const nodes = postorder(root);
  const scopes = new Scopes(root);
  const positions = new Map(nodes.map((node, i) => [node, i]));
  const defined = new Set<Expr>();
  return nodes.flatMap((node) =>
    definedBy(node).flatMap((variable) => {
      if (defined.has(variable)) return [`"${variable.name}" is defined twice`];
      defined.add(variable);
      const clause = node.kind === "match"
        ? node.clauses.findIndex((each) => variablesOf(each.pattern).includes(variable))
        : 0;
      const isEarly = node.kind === "let" && node.value.kind !== "function" &&
        positions.get(variable)! <= positions.get(node.value)!;
      const isInScope = !positions.has(variable) ||
        (!isEarly && isWithin(scopes.homeOf(variable), scopes.bodiesOf(node)[clause] ?? scopes.homeOf(node)) &&
          positions.get(variable)! < positions.get(node)!);
      return isInScope ? [] : [`"${variable.name}" is used outside its scope`];
    })
  );
}

function isWithin(inner: Scope | undefined, outer: Scope): boolean {
  while (inner && inner !== outer) inner = inner.parent;
  return inner === outer;
}

/** Whether each data type is defined, in the module or by Weft, and is given as many types as it takes. */
export function checkKinds(subject: Type | Module, module?: Module, report?: Report): boolean {
  const own = [...(module ?? (subject as Partial<Module>)).typeDefinitions?.values() ?? []];
  const definitions = new Map([List, Option, ...own].map((definition) => [definition.name, definition]));
  const fields = own.flatMap(({ constructors }) => constructors.flatMap((each) => each.fields));
  return passes(
    [subject, ...fields].flatMap(typesIn).flatMap((type) => {
      if (type.kind !== "dataType") return [];
      const count = definitions.get(type.name)?.params.length;
      return count === type.args.length ? [] : [
        count === undefined
          ? `${type.name} is not defined`
          : `${type.name} takes ${count} types, not ${type.args.length}`,
      ];
    }),
    report,
  );
}

/** Whether each value that is shared between scopes has been given a name, by a let or as a parameter. */
export function isBasicBlockForm(program: Program, report?: Report): boolean {
  return passes(
    functionsOf(program).flatMap((root) => {
      const scopes = new Scopes(root);
      const uses = postorder(root).flatMap((node) => [
        ...operandsOf(node).map((used) => [used, scopes.homeOf(node)] as const),
        ...scopes.bodiesOf(node).map((body) => [body.result, body] as const),
      ]);
      return uses.filter(([used, scope]) =>
        !["variable", "constant", "global"].includes(used.kind) && scopes.homeOf(used) !== scope
      )
        .map(([used]) => `A ${used.kind === "call" ? used.op.name : used.kind} is shared between scopes with no let`);
    }),
    report,
  );
}

/** Patterns for the values that no clause of a match fits. */
export function unmatchedCases({ clauses }: Match): Pattern[] {
  return uncovered(clauses.map((clause) => [clause.pattern]), 1).map(([missing]) => missing);
}

/** The rows of `width` patterns that none of these rows covers, by cases on the first column. */
function uncovered(rows: readonly (readonly Pattern[])[], width: number): Pattern[][] {
  if (rows.length === 0 || width === 0) return rows.length === 0 ? [Array(width).fill(wildcard)] : [];
  const definition: TypeDefinition | undefined =
    rows.flatMap(([first]) => first.kind === "constructorPattern" ? [first.definition] : [])[0];
  if (!definition) return uncovered(rows.map((row) => row.slice(1)), width - 1).map((rest) => [wildcard, ...rest]);
  return definition.constructors.flatMap(({ name, fields }) => {
    const narrowed = rows.flatMap(([first, ...rest]) => {
      if (first.kind !== "constructorPattern") return [[...fields.map(() => wildcard), ...rest]];
      return first.tag === name ? [[...first.fields, ...rest]] : [];
    });
    return uncovered(narrowed, width - 1 + fields.length).map((
      row,
    ) => [pattern(definition, name, row.slice(0, fields.length)), ...row.slice(fields.length)]);
  });
}
