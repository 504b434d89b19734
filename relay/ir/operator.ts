// Operators. All that Weft knows of one is in its definition: its type, how it fuses, and what it computes.

import type { Schedule } from "../../schedule/mod.ts";
import { checkOptionNames, show } from "../../support/options.ts";
import { type GenericFunc, genericFunc } from "../../targets/mod.ts";
import type { Tensor } from "../../te/mod.ts";
import { type DType, type Expr as Scalar, type Index, Op, OpAttribute, sizeVariable } from "../../tir/mod.ts";
import type { Dim, Shape } from "../shape/mod.ts";
import { noteBinder } from "./binders.ts";
import { checked, constant, isExpr } from "./build.ts";
import type { Attrs, Call, Expr } from "./expr.ts";
import { type Agree, type Insist, SizeChecks } from "./size_checks.ts";
import { anyType, isStatic, type KnownType, mapExtents, showType, type Type } from "./type.ts";

/**
 * How an operator fuses. Each output element of an "elementwise" one comes from the same place in its operands, with
 * broadcasting; of an "injective" one, from a few other places. A "reduction" takes such operators before and after it,
 * and an "anchor" only elementwise ones after it. An "opaque" one stands alone. Executors run a "builtin" themselves.
 */
export type FusionPattern = "elementwise" | "injective" | "reduction" | "anchor" | "opaque" | "builtin";

/** The tensor that a compute is to define. */
export interface Result {
  readonly shape: readonly Index[];
  readonly dtype: DType;
  /** For the stage. */
  readonly name: string;
  /** Defines it by a formula for each element. */
  each(element: (at: Index[]) => Scalar): Tensor;
}

/** Gives the output, or a list of them for a tuple. There is a result for each. */
export type Compute<A> = (args: readonly Tensor[], attrs: A, ...results: Result[]) => Tensor | readonly Tensor[];

/** One way to compute an operator. */
export interface Implementation<A = Attrs> {
  readonly name: string;
  /** Of those whose condition holds, the highest is taken. By default, 0. */
  readonly priority?: number;
  /** By default, it always holds. */
  condition?(args: readonly KnownType[], attrs: A): boolean;
  readonly compute: Compute<A>;
  /** Schedules the whole kernel that it ends up in, in place of the target's default schedule. */
  schedule?(schedule: Schedule): void;
}

/** What {@link defineOperator} takes. */
export interface OperatorDefinition<A = Attrs> {
  readonly name: string;
  readonly pattern: FusionPattern;
  /** How many operands it takes, or the least and the most. */
  readonly arity: number | readonly [number, number];
  /** Each attribute, with its default. One whose default is undefined must be given. */
  readonly attributes?: Readonly<Record<NoInfer<keyof A>, unknown>>;
  /** The attributes that hold an axis of the first operand, or a list of axes. Negative ones count from the end. */
  readonly axes?: readonly (keyof A)[];
  /** The attributes that hold a value for each axis of the first operand. */
  readonly perAxis?: readonly (keyof A)[];
  /** Whether transposing its operands, with `axes` and `perAxis` to match, only transposes its result. */
  readonly commutesWithTranspose?: boolean;
  /** Writes out attributes that have short forms. It must leave what it has written out as it is. */
  normalize?(attrs: A, args: readonly KnownType[]): A;
  /** The result's type. It throws, with the reason, if the operands do not fit. */
  relation?(args: readonly KnownType[], attrs: A, agree: Agree, insist: Insist): Type;
  /** In place of `relation`, for an operator whose operands need not be tensors. */
  infer?(args: readonly Type[], attrs: A): Type;
  readonly compute?: Compute<A>;
  /** In place of `compute`, several ways to choose among. */
  readonly implementations?: readonly Implementation<A>[];
  /** The same in other operators, for a target that has no implementation. Undefined if it cannot be given yet. */
  decompose?(args: readonly Expr[], attrs: A): Expr | undefined;
  /** The multiply-adds that it does. */
  macs?(args: readonly KnownType[], attrs: A, result: KnownType): Dim;
}

/** A node, or a number that takes the dtype of the last node among the operands. A list stands for its elements. */
export type Operand = Expr | number | readonly Expr[];

/** Call it on its operands, and then its attributes if it has any. */
export interface Operator<Given = Attrs, A = Given> {
  (...operands: readonly Operand[] | readonly [...Operand[], Partial<Given>]): Expr;
  /** Its entry in the registry. */
  readonly op: Op;
  /** Lists its implementations for the current target. Register another list for a target's key. */
  readonly strategy: GenericFunc<[], readonly Implementation<A>[]>;
}

type Registered = OperatorDefinition & Pick<Operator, "strategy">;

const DEFINITIONS = new OpAttribute<Registered>("relay.definition");

/**
 * Adds an operator, which can then be used, fused, saved and built like any other.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const scaledSquare = relay.defineOperator<{ scale: number }>({
 *   name: "acme.scaledSquare",
 *   pattern: "elementwise",
 *   arity: 1,
 *   attributes: { scale: 1 },
 *   relation: ([x]) => x,
 *   compute: ([x], { scale }, result) => result.each((at) => x(...at).mul(x(...at)).mul(scale)),
 * });
 * console.log(relay.interpret(scaledSquare(relay.constant([1, 2]), { scale: 10 })).data); // 10, 40
 * ```
 */
export function defineOperator<A extends object = Record<never, never>, Given = A>(
  definition: NoInfer<OperatorDefinition<A>>,
): Operator<Given, A> {
  const { name, compute, implementations = compute ? [{ name: "default", compute }] : [] } = definition;
  if (!definition.relation && !definition.infer) throw new TypeError(`The operator ${show(name)} needs a relation`);
  const op = Op.register(name);
  const strategy = genericFunc((): readonly Implementation<A>[] => implementations, `relay.strategy.${name}`);
  // The registry holds operators of all kinds of attributes, and gives each only its own.
  DEFINITIONS.set(op, { ...definition, strategy } as unknown as Registered);

  function operator(...given: readonly unknown[]): Expr {
    const last = given.at(-1);
    const hasAttrs = typeof last === "object" && last !== null && !Array.isArray(last) && !("kind" in last);
    const operands = (hasAttrs ? given.slice(0, -1) : given).flat() as (Expr | number)[];
    const { dtype } = (operands.findLast(isExpr)?.type ?? {}) as Partial<KnownType>;
    const args = operands.map((operand) => typeof operand === "number" ? constant(operand, dtype) : operand);
    return call(op, args, hasAttrs ? last as Attrs : {});
  }
  return Object.assign(operator, { op, strategy });
}

export function definitionOf(op: Op): Registered {
  return DEFINITIONS.get(op);
}

export function allOperators(): Op[] {
  return DEFINITIONS.ops();
}

/** Whether a node is a call of this operator. */
export function isCall<A>(
  expr: Expr | undefined,
  operator: Pick<Operator<never, A>, "op" | "strategy">,
): expr is Call & { readonly attrs: A } {
  return expr?.kind === "call" && expr.op === operator.op;
}

let currentName: string | undefined;

/** Gives a name to each call that is made while `body` runs. */
export function named<T>(name: string | undefined, body: () => T): T {
  const outer = currentName;
  currentName = name;
  try {
    return body();
  } finally {
    currentName = outer;
  }
}

export function nameInUse(): string | undefined {
  return currentName;
}

/** Checks a call and infers its type. */
export function call(op: Op, args: readonly Expr[], given: Attrs, name: string | undefined = currentName): Call {
  const definition = definitionOf(op);
  const types = args.map((arg, i) => checked(`Operand ${i} of ${op.name}`, arg).type);
  const place = (): string => `${op.name}${name ? ` at node "${name}"` : ""}`;
  const checks = new SizeChecks(place);
  try {
    const [least, most = least] = [definition.arity].flat();
    if (args.length < least || args.length > most) {
      throw new Error(`it takes ${least}${most > least ? " or more" : ""}`);
    }
    const { attrs, type } = infer(definition, types, withDefaults(definition, given), checks);
    const made: Call = { kind: "call", op, args, attrs, name, checks: checks.kept, type };
    noteBinder(made);
    return made;
  } catch (cause) {
    const operands = types.map(showType).join(" and ") || "nothing";
    throw new TypeError(`Cannot apply ${place()} to ${operands}: ${(cause as Error).message}`, { cause });
  }
}

function withDefaults({ name, attributes = {} }: OperatorDefinition, given: Attrs): Attrs {
  checkOptionNames(name, given, Object.keys(attributes));
  return Object.fromEntries(
    Object.entries(attributes).map(([key, fallback]) => {
      if (given[key] === undefined && fallback === undefined) throw new Error(`it needs the attribute "${key}"`);
      return [key, given[key] === undefined ? fallback : given[key]];
    }),
  );
}

/** Unknown extents go through the relation as new sizes, and what depends on them comes out unknown. */
function infer(
  definition: OperatorDefinition,
  types: readonly Type[],
  given: Attrs,
  checks: SizeChecks,
): { attrs: Attrs; type: Type } {
  if (definition.infer) return { attrs: given, type: definition.infer(types, given) };
  if (!types.every((type) => type.kind === "tensorType")) {
    if (types.every(({ kind }) => kind === "tensorType" || kind === "anyType")) return { attrs: given, type: anyType };
    throw new Error("its operands must be tensors");
  }
  const fresh = (): Dim => [...checks.unknown.add(sizeVariable("unknown"))].at(-1) as Index;
  const args = types.map((type) => ({ ...type, shape: type.shape.map((extent) => extent ?? fresh()) }));
  const positive = withPositiveAxes(definition, given, args[0]?.shape);
  const attrs = definition.normalize?.(positive, args) ?? positive;
  const type = definition.relation!(args, attrs, checks.agree, checks.insist);
  const settled = (extent: Dim): Dim | null => {
    if (checks.isUnknown(extent)) return null;
    return args.some(({ shape }) => shape.includes(extent)) ? extent : checks.nonNegative(extent);
  };
  return { attrs, type: isStatic(type) ? type : mapExtents(type, settled) };
}

function withPositiveAxes({ axes = [] }: OperatorDefinition, attrs: Attrs, shape: Shape): Attrs {
  const positive = (value: unknown): unknown => {
    if (value === null) return null;
    return Array.isArray(value) ? value.map(positive) : toAxis(value as number, shape.length);
  };
  return axes.length === 0
    ? attrs
    : { ...attrs, ...Object.fromEntries(axes.map((key) => [key, positive(attrs[key])])) };
}

export function toAxis(axis: number, rank: number): number {
  if (Number.isInteger(axis) && axis >= -rank && axis < rank) return axis < 0 ? axis + rank : axis;
  throw new RangeError(`a tensor of rank ${rank} has no axis ${show(axis)}`);
}
