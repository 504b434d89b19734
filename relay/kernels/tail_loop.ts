// The graph has no node for a loop. One is a function that calls itself last:
//
//   let self = fn(...params) { if test { self(...next) } else { params } } in self(...initial)

import { type Apply, type Expr, type Func, isFused, isKnown, sameType, type Scopes, type Variable } from "../ir/mod.ts";

/** A parameter of a loop. It is a tensor that keeps its type, or a list that starts empty and gains a tensor a round. */
export interface Carried {
  readonly kind: "state" | "list";
  readonly param: Variable;
  readonly initial: Expr;
  /** A state's next value, or a list's new element. */
  readonly next: Expr;
}

export interface TailLoop {
  readonly func: Func;
  /** Is evaluated before each round. */
  readonly test: Expr;
  /** The value of `test` for which there is another round. */
  readonly goesOnIf: boolean;
  /** The call that starts the next round. */
  readonly again: Apply;
  readonly carried: readonly Carried[];
  /** What it gives: a parameter, or a tuple of them. */
  readonly exit: Expr;
  readonly results: readonly Carried[];
}

/** The loop that a node runs, if it has the form above. */
export function tailLoopOf(node: Expr, scopes: Scopes): TailLoop | undefined {
  if (node.kind !== "apply" || node.callee.kind !== "let") return undefined;
  const { variable: self, value: func, body } = node.callee;
  if (body !== self || func.kind !== "function" || func.body.kind !== "if") return undefined;

  const { condition: test, whenTrue, whenFalse } = func.body;
  const branches = [whenTrue, whenFalse].map((branch) => scopes.resolve(branch));
  const again = branches.find((branch): branch is Apply => branch.kind === "apply" && branch.callee === self);
  if (!again) return undefined;
  const goesOnIf = again === branches[0];
  const exit = branches[goesOnIf ? 1 : 0];

  const carried = func.params.map((param, i) => carriedBy(param, node.args[i], scopes.resolve(again.args[i])));
  if (!carried.every((each) => each !== undefined)) return undefined;
  const fields = exit.kind === "tuple" ? exit.fields : [exit];
  const results = fields.map((field) => carried.find(({ param }) => param === field));
  return results.length > 0 && results.every((each) => each !== undefined)
    ? { func, test, goesOnIf, again, carried, exit, results }
    : undefined;
}

function carriedBy(param: Variable, initial: Expr, next: Expr): Carried | undefined {
  if (isKnown(param.type)) {
    const keepsType = [initial, next].every(({ type }) => sameType(type, param.type));
    return keepsType ? { kind: "state", param, initial, next } : undefined;
  }
  const startsEmpty = initial.kind === "construct" && initial.tag === "Nil";
  if (!startsEmpty || next.kind !== "construct" || next.tag !== "Cons") return undefined;
  const [element, rest] = next.fields;
  return rest === param && isKnown(element.type) ? { kind: "list", param, initial, next: element } : undefined;
}

/** Whether a node applies what `fuseLoops` made: a function that runs one loop, and gives a tuple of its results. */
export function isFusedLoop(node: Expr): boolean {
  return isFused(node) && node.callee.attrs.loop === true;
}
