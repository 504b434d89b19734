import { show } from "../../support/options.ts";
import { IRModule } from "../../tir/mod.ts";
import { func, isExpr, item } from "./build.ts";
import type { Expr, Func, TypeDefinition } from "./expr.ts";

/** A module of graph functions. A model starts at "main". */
export type Module = IRModule<Func, TypeDefinition>;

/** A module, a function that stands for the module of which it is "main", or a node that stands for its body. */
export type Program = Module | Expr;

export function toModule(program: Program): Module {
  if (isExpr(program)) return new IRModule({ main: program.kind === "function" ? program : func([], program) });
  if (program instanceof IRModule && [...program.functions.values()].every(isExpr)) return program;
  throw new TypeError(`Expected a graph's module or function, such as relay.fromOnnx gives, but got ${show(program)}`);
}

export function functionsOf(program: Program): Expr[] {
  return isExpr(program) ? [program] : [...toModule(program).functions.values()];
}

/** The names of a function's outputs: one for each field of a tuple, and otherwise one. */
export function outputNamesOf({ attrs, body: { type } }: Func): string[] {
  if (Array.isArray(attrs.outputNames)) return attrs.outputNames;
  return type.kind === "tupleType" ? type.fields.map((_, i) => `output${i}`) : ["output"];
}

/** The node that each output is, by name. */
export function outputsOf(main: Func): Map<string, Expr> {
  const { body } = main;
  return new Map(outputNamesOf(main).map((name, i) => [name, body.type.kind === "tupleType" ? item(body, i) : body]));
}
