// The constructors of nodes, which check and infer types. Operators make calls, and data_types.ts the rest.

import { checkName, show } from "../../support/options.ts";
import { checkHostTensor, type HostInput, type HostOutput } from "../../targets/runtime/mod.ts";
import { arrayOf, type DType, type Scalar, wrap } from "../../tir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { isBoundLate } from "./binders.ts";
import type * as E from "./expr.ts";
import type { Attrs, Expr, Variable } from "./expr.ts";
import * as types from "./type.ts";
import { anyType, type FunctionType, showType, type Type, type TypeVar } from "./type.ts";
import { Instantiation, join } from "./unify.ts";

export function isExpr(value: unknown): value is Expr {
  return typeof (value as Expr | undefined)?.kind === "string" && types.isType((value as Expr).type);
}

export function checked(what: string, value: Expr): Expr {
  if (isExpr(value)) return value;
  throw new TypeError(`${what} must be a node of a graph, such as relay.variable(…) gives, but is ${show(value)}`);
}

/**
 * A variable of a type, or of a tensor type with this shape and dtype.
 *
 * @example
 * ```ts
 * import { relay, te } from "../../mod.ts";
 *
 * const pixels = relay.variable("pixels", [te.sizeVar("n"), 3], "uint8");
 * ```
 */
export function variable(name: string, type: Type | readonly (Dim | null)[], dtype?: DType): Variable {
  checkName("A variable", name);
  return {
    kind: "variable",
    name,
    type: Array.isArray(type) ? types.tensorType(type, dtype) : types.checkedType(type as Type),
  };
}

/** A reference to the module's function of this name and type. */
export function global(name: string, type: FunctionType): E.Global {
  checkName("A global", name);
  if (type?.kind !== "functionType") throw new TypeError(`The global "${name}" needs a relay.functionType`);
  return { kind: "global", name, type };
}

/**
 * A constant, from a host tensor, which is not copied; or from a number or a list of them, which are float32 by default.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const weights = relay.constant({ data: new Float32Array(6), shape: [2, 3] });
 * const indices = relay.constant([2, 0], "int32");
 * ```
 */
export function constant(value: HostInput | Scalar | boolean | readonly Scalar[], dtype?: DType): E.Constant {
  if (typeof value !== "object" || Array.isArray(value)) {
    const values = [value].flat().map((item) => typeof item === "boolean" ? Number(item) : item as Scalar);
    const ofNumbers = typeof values[0] === "bigint" ? "int64" : "float32";
    const type = dtype ?? (typeof value === "boolean" ? "bool" : ofNumbers);
    const data = arrayOf(type, values.length, (i) => wrap(values[i], type));
    return constant({ data, shape: Array.isArray(value) ? [values.length] : [], dtype: type });
  }
  const { shape, dtype: found } = checkHostTensor(value as HostInput, "A constant");
  const tensor = { data: (value as HostInput).data, shape: [...shape], dtype: found } as HostOutput;
  return { kind: "constant", value: tensor, type: types.tensorType(shape, found) };
}

/** Several values as one. */
export function tuple(fields: readonly Expr[]): E.Tuple {
  return {
    kind: "tuple",
    fields,
    type: types.tupleType(fields.map((field) => checked("A tuple's field", field).type)),
  };
}

/** A field of a tuple. */
export function item(source: Expr, index: number): Expr {
  const { type } = checked("The source of an item", source);
  const found = type.kind === "tupleType" ? type.fields[index] : type.kind === "anyType" && index >= 0 && anyType;
  if (!found || !Number.isInteger(index)) throw new TypeError(`${showType(type)} has no field ${show(index)}`);
  return source.kind === "tuple" ? source.fields[index] : { kind: "item", tuple: source, index, type: found };
}

/** Options of {@link func}. */
export interface FuncOptions {
  /** Makes it generic. */
  readonly typeParams?: readonly TypeVar[];
  /** Plain data. A model's outputs are named by `outputNames`. */
  readonly attrs?: Attrs;
}

/**
 * A function.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [4]);
 * console.log(relay.print(relay.func([x], relay.op.relu(relay.op.add(x, 1)))));
 * ```
 */
export function func(
  params: readonly Variable[],
  body: Expr,
  { typeParams = [], attrs = {} }: FuncOptions = {},
): E.Func {
  if (!Array.isArray(params) || !params.every((param) => param?.kind === "variable")) {
    throw new TypeError("A function's parameters are an array of relay.variable(…)");
  }
  const result = types.mapExtents(
    checked("A function's body", body).type,
    (extent) => !attrs.primitive && dim.symbolsOf(extent).some(isBoundLate) ? null : extent,
  );
  const type = types.functionType(params.map((param) => param.type), result, typeParams);
  return { kind: "function", typeParams, params, body, attrs, type };
}

/** A function on its arguments. */
export function apply(callee: Expr, args: readonly Expr[]): E.Apply {
  const { type } = checked("What is applied", callee);
  const given = args.map((arg) => checked("An argument", arg).type);
  if (type.kind === "anyType") return { kind: "apply", callee, args, type: anyType };
  const instance = new Instantiation(type.kind === "functionType" ? type.typeParams : []);
  const fits = type.kind === "functionType" && type.params.length === given.length &&
    type.params.every((param, i) => instance.accepts(param, given[i]));
  if (!fits) throw new TypeError(`Cannot apply ${showType(type)} to (${given.map(showType).join(", ")})`);
  return { kind: "apply", callee, args, type: instance.apply(type.result) };
}

export function letExpr(name: Variable, value: Expr, body: Expr): E.Let {
  if (!new Instantiation().accepts(name.type, checked("A let's value", value).type)) {
    throw new TypeError(`"${name.name}" is ${showType(name.type)}, but its value is ${showType(value.type)}`);
  }
  return { kind: "let", variable: name, value, body, type: checked("A let's body", body).type };
}

/** Evaluates a value, and then the body. That fixes the order of effects, and keeps the value out of a loop in the body. */
export function letIn(value: Expr, body: (name: Variable) => Expr, name = "v"): E.Let {
  const named = variable(name, checked("A let's value", value).type);
  return letExpr(named, value, body(named));
}

/**
 * A function that can call itself. A call in tail position takes no stack, so this is how loops are written.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const n = relay.variable("n", [], "int32");
 * const factorial = relay.recursive([n], n.type, (self) =>
 *   relay.ifThenElse(
 *     relay.op.equal(n, 0),
 *     relay.constant(1, "int32"),
 *     relay.op.multiply(n, relay.apply(self, [relay.op.subtract(n, 1)])),
 *   ));
 * console.log(relay.interpret(relay.apply(factorial, [relay.constant(5, "int32")])).data); // 120
 * ```
 */
export function recursive(params: readonly Variable[], result: Type, body: (self: Variable) => Expr): E.Let {
  const self = variable("self", types.functionType(params.map((param) => param.type), result));
  return letExpr(self, func(params, body(self)), self);
}

/** One of two values, by a bool of one element. Only that one is evaluated. */
export function ifThenElse(condition: Expr, whenTrue: Expr, whenFalse: Expr): E.If {
  const { type } = checked("A condition", condition);
  const isFlag = type.kind === "tensorType" && type.shape.every((extent) => typeof extent !== "number" || extent === 1);
  if (!(isFlag || type.kind === "anyType") || (type.dtype ?? "bool") !== "bool") {
    throw new TypeError(`A condition must be a bool of one element, but is ${showType(type)}`);
  }
  return { kind: "if", condition, whenTrue, whenFalse, type: joinBranches([whenTrue, whenFalse]) };
}

export function joinBranches(branches: readonly Expr[]): Type {
  const found = branches.filter((branch) => checked("A branch", branch).kind !== "fail").map(({ type }) => type);
  return found.reduce((joined, type) => {
    const both = join(joined, type);
    if (both) return both;
    throw new TypeError(
      `One branch is ${showType(joined)} and another ${showType(type)}, which have nothing in common`,
    );
  }, found[0] ?? anyType);
}

/** A new reference that holds the value. */
export function refCreate(value: Expr): E.RefAccess {
  return { kind: "ref", action: "create", args: [value], type: types.refType(checked("A value", value).type) };
}

/** What a reference holds now. */
export function refRead(ref: Expr): E.RefAccess {
  return { kind: "ref", action: "read", args: [ref], type: heldBy(ref) };
}

export function refAccess(action: E.RefAccess["action"], [first, second]: readonly Expr[]): E.RefAccess {
  if (action === "write") return refWrite(first, second);
  return action === "create" ? refCreate(first) : refRead(first);
}

/** Puts a value in a reference, and gives the empty tuple. Use {@link letIn} to say what follows it. */
export function refWrite(ref: Expr, value: Expr): E.RefAccess {
  if (!new Instantiation().accepts(heldBy(ref), checked("A value", value).type)) {
    throw new TypeError(`Cannot write ${showType(value.type)} to a ${showType(ref.type)}`);
  }
  return { kind: "ref", action: "write", args: [ref, value], type: types.tupleType([]) };
}

function heldBy(ref: Expr): Type {
  const { type } = checked("A reference", ref);
  if (type.kind === "refType" || type.kind === "anyType") return type.kind === "refType" ? type.value : anyType;
  throw new TypeError(`Expected a reference, but got ${showType(type)}. Make one with relay.refCreate`);
}

/** Ends the run with a RangeError. As a branch, it fits any type. */
export function fail(message: string): E.Fail {
  return { kind: "fail", message: String(message), type: anyType };
}
