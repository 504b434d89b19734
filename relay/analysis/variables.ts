// Which variables and type variables a graph defines and uses. Lists are in order of first appearance.

import type { Expr, Program, Type, TypeVar, Variable } from "../ir/mod.ts";
import { allNodes, functionsOf, isType, partsOfType, variablesOf } from "../ir/mod.ts";

export function nodesOf(program: Program): Expr[] {
  return functionsOf(program).flatMap(allNodes);
}

export function definedBy(node: Expr): readonly Variable[] {
  if (node.kind === "match") return node.clauses.flatMap(({ pattern }) => variablesOf(pattern));
  if (node.kind === "function") return node.params;
  return node.kind === "let" ? [node.variable] : [];
}

/** The variables that are defined inside. */
export function boundVariables(program: Program): Variable[] {
  return [...new Set(nodesOf(program).flatMap(definedBy))];
}

/** The variables that are used or defined inside. */
export function allVariables(program: Program): Variable[] {
  return [...new Set(nodesOf(program).flatMap((node) => node.kind === "variable" ? [node] : definedBy(node)))];
}

/** The variables that are used inside and not defined there. */
export function freeVariables(program: Program): Variable[] {
  const bound = new Set(boundVariables(program));
  return allVariables(program).filter((variable) => !bound.has(variable));
}

/** Each type inside, with its parts. */
export function typesIn(subject: Program | Type): Type[] {
  const types = new Set(isType(subject) ? [subject] : nodesOf(subject).map(({ type }) => type));
  for (const type of types) partsOfType(type).forEach((part) => types.add(part));
  return [...types];
}

/** The type variables that are parameters of a function inside. */
export function boundTypeVars(subject: Program | Type): TypeVar[] {
  return [...new Set(typesIn(subject).flatMap((type) => type.kind === "functionType" ? type.typeParams : []))];
}

/** The type variables that are used or defined inside. */
export function allTypeVars(subject: Program | Type): TypeVar[] {
  return [...new Set([...typesIn(subject).filter((type) => type.kind === "typeVar"), ...boundTypeVars(subject)])];
}

/** The type variables that are used inside and not defined there. */
export function freeTypeVars(subject: Program | Type): TypeVar[] {
  const bound = boundTypeVars(subject);
  return allTypeVars(subject).filter((variable) => !bound.includes(variable));
}
