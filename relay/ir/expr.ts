// The graph's nodes. They are immutable, and each is given its type when it is made. A node that is used twice is
// evaluated once.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import type { Op } from "../../tir/mod.ts";
import type { Dim } from "../shape/mod.ts";
import type { FunctionType, KnownType, Type, TypeVar } from "./type.ts";

/** An operator's settings, or a function's: plain data, in which symbolic extents may stand. */
export type Attrs = Readonly<Record<string, unknown>>;

/** A parameter, or a name that a let or a pattern gives. Two with one name are still two. */
export interface Variable {
  readonly kind: "variable";
  readonly name: string;
  readonly type: Type;
}

/** A function of the module, by name. */
export interface Global {
  readonly kind: "global";
  readonly name: string;
  readonly type: FunctionType;
}

/** A tensor whose values are known. They are not copied, and must not change. */
export interface Constant {
  readonly kind: "constant";
  readonly value: HostOutput;
  readonly type: KnownType;
}

/** Several values as one. */
export interface Tuple {
  readonly kind: "tuple";
  readonly fields: readonly Expr[];
  readonly type: Type;
}

/** One field of a tuple. */
export interface TupleGetItem {
  readonly kind: "item";
  readonly tuple: Expr;
  readonly index: number;
  readonly type: Type;
}

/** What an operator needs of two extents, and could not be proved. */
export interface SizeCheck {
  /** By default they are equal. `a` stretches to `b` if it is that or 1. */
  readonly relation?: "atMost" | "stretches";
  readonly a: Dim;
  readonly b: Dim;
  readonly message: string;
}

/** An operator on its operands. */
export interface Call {
  readonly kind: "call";
  readonly op: Op;
  readonly args: readonly Expr[];
  readonly attrs: Attrs;
  /** For messages and profiles: the model's own name for the node. */
  readonly name?: string;
  readonly checks: readonly SizeCheck[];
  readonly type: Type;
}

/** A function, which may use variables from round it. One with the attribute `primitive` is a fused group. */
export interface Func {
  readonly kind: "function";
  readonly typeParams: readonly TypeVar[];
  readonly params: readonly Variable[];
  readonly body: Expr;
  readonly attrs: Attrs;
  readonly type: FunctionType;
}

/** A function on its arguments. */
export interface Apply {
  readonly kind: "apply";
  readonly callee: Expr;
  readonly args: readonly Expr[];
  readonly type: Type;
}

/** Evaluates `value`, and then `body`. A value that is a function may use the variable, to call itself. */
export interface Let {
  readonly kind: "let";
  readonly variable: Variable;
  readonly value: Expr;
  readonly body: Expr;
  readonly type: Type;
}

/** Evaluates one of two branches. */
export interface If {
  readonly kind: "if";
  readonly condition: Expr;
  readonly whenTrue: Expr;
  readonly whenFalse: Expr;
  readonly type: Type;
}

/** Makes a reference, with one operand; reads one; or writes one, with a second operand. */
export interface RefAccess {
  readonly kind: "ref";
  readonly action: "create" | "read" | "write";
  readonly args: readonly Expr[];
  readonly type: Type;
}

/** One way to make a value of a data type. */
export interface Constructor {
  readonly name: string;
  readonly fields: readonly Type[];
}

/** An algebraic data type. Its constructors' fields may mention it by name. */
export interface TypeDefinition {
  readonly kind: "typeDefinition";
  readonly name: string;
  readonly params: readonly TypeVar[];
  readonly constructors: readonly Constructor[];
}

/** A value of a data type. */
export interface Construct {
  readonly kind: "construct";
  readonly definition: TypeDefinition;
  /** The constructor's name. */
  readonly tag: string;
  readonly fields: readonly Expr[];
  readonly type: Type;
}

/** A variable, which matches anything; a wildcard; or a constructor with a pattern for each field. */
export type Pattern = Variable | { readonly kind: "wildcard" } | {
  readonly kind: "constructorPattern";
  readonly definition: TypeDefinition;
  readonly tag: string;
  readonly fields: readonly Pattern[];
};

/** One case of a match. */
export interface Clause {
  readonly pattern: Pattern;
  readonly body: Expr;
}

/** Evaluates the first clause whose pattern fits, and fails if none does. */
export interface Match {
  readonly kind: "match";
  readonly value: Expr;
  readonly clauses: readonly Clause[];
  readonly type: Type;
}

/** Ends the run with an error. */
export interface Fail {
  readonly kind: "fail";
  readonly message: string;
  readonly type: Type;
}

/** Any node. Switch on `kind`. */
export type Expr =
  | Variable
  | Global
  | Constant
  | Tuple
  | TupleGetItem
  | Call
  | Func
  | Apply
  | Let
  | If
  | RefAccess
  | Construct
  | Match
  | Fail;
