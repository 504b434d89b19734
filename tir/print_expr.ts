// Expressions as text, with JavaScript's operators and no more parentheses than they need.

import { type DType, isFloat, type Scalar } from "./dtype.ts";
import type { BinaryOp, Buffer, CompareOp, Expr, Reduce, Var } from "./expr.ts";
import { constantValue } from "./build_expr.ts";

/** Gives each variable and buffer a name that nothing else in sight has. */
export class Names {
  readonly #given = new Map<Var | Buffer, string>();
  readonly #taken = new Set<string>();

  of(thing: Var | Buffer): string {
    let name = this.#given.get(thing);
    if (name !== undefined) return name;
    const label = /^[\p{L}_$][\p{L}\p{N}_$.]*$/u.test(thing.name) ? thing.name : JSON.stringify(thing.name);
    name = label;
    for (let suffix = 1; this.#taken.has(name); suffix++) name = `${label}_${suffix}`;
    this.#given.set(thing, name);
    this.#taken.add(name);
    return name;
  }

  /** Frees the names of `things` afterwards, so that one loop nest after another can each have an `i`. */
  within<T>(things: readonly (Var | Buffer)[], write: () => T): T {
    const defined = things.filter((thing) => !this.#given.has(thing));
    const result = write();
    for (const thing of defined) {
      this.#taken.delete(this.of(thing));
      this.#given.delete(thing);
    }
    return result;
  }
}

/** From the loosest to the tightest. */
const LEVELS = ["let", "||", "&&", "compare", "|", "^", "&", "shift", "sum", "product", "prefix", "atom"] as const;
type Level = typeof LEVELS[number];

const INFIX: Partial<Record<BinaryOp, readonly [symbol: string, level: Level]>> = {
  add: ["+", "sum"],
  sub: ["-", "sum"],
  mul: ["*", "product"],
  div: ["/", "product"],
  mod: ["%", "product"],
  and: ["&", "&"],
  or: ["|", "|"],
  xor: ["^", "^"],
  shiftLeft: ["<<", "shift"],
  shiftRight: [">>", "shift"],
};
const LOGICAL: typeof INFIX = { and: ["&&", "&&"], or: ["||", "||"] };
const COMPARISONS: Record<CompareOp, string> = { lt: "<", le: "<=", eq: "==", ne: "!=" };
const PREFIXES = { neg: "-", not: "!", invert: "~" };

export function printExpr(expr: Expr, names: Names): string {
  return layOut(expr, names)[0];
}

export function printAccess(buffer: Buffer, indices: readonly Expr[], names: Names): string {
  return `${names.of(buffer)}[${printList(indices, names)}]`;
}

export function printList(exprs: readonly Expr[], names: Names): string {
  return exprs.map((expr) => printExpr(expr, names)).join(", ");
}

/** `0..n`, with the end left out. */
export function printRange(min: Expr, extent: Expr, names: Names): string {
  const bound = (expr: Expr): string => operand(expr, "sum", names);
  return `${bound(min)}..${bound(min.add(extent))}`;
}

/** Parenthesises what binds less tightly than `level`, or if `strict`, no more tightly. */
function operand(expr: Expr, level: Level, names: Names, strict = false): string {
  const [text, own] = layOut(expr, names);
  return LEVELS.indexOf(own) < LEVELS.indexOf(level) + Number(strict) ? `(${text})` : text;
}

function layOut(expr: Expr, names: Names): [text: string, level: Level] {
  const applied = (name: string, args: readonly Expr[], ...rest: unknown[]): [string, Level] => [
    `${name}(${[printList(args, names), ...rest].join(", ")})`,
    "atom",
  ];
  switch (expr.kind) {
    case "const": {
      const text = printConstant(expr.value, expr.dtype);
      return [text, text.startsWith("-") ? "prefix" : "atom"];
    }
    case "var":
      return [names.of(expr), "atom"];
    case "cast":
      return applied(expr.dtype, [expr.value]);
    case "unary":
      return [PREFIXES[expr.op] + operand(expr.value, "prefix", names, true), "prefix"];
    case "binary": {
      const infix = (expr.dtype === "bool" && LOGICAL[expr.op]) || INFIX[expr.op];
      if (!infix) return applied(expr.op, [expr.a, expr.b]);
      const [symbol, level] = infix;
      return [`${operand(expr.a, level, names)} ${symbol} ${operand(expr.b, level, names, true)}`, level];
    }
    case "compare": {
      // Languages disagree on how bitwise operators bind against comparisons, so those keep their parentheses.
      const [a, b] = [expr.a, expr.b].map((side) => operand(side, "shift", names));
      return [`${a} ${COMPARISONS[expr.op]} ${b}`, "compare"];
    }
    case "select":
    case "ifThenElse":
      return applied(expr.kind, [expr.condition, expr.whenTrue, expr.whenFalse]);
    case "load":
      return [printAccess(expr.buffer, expr.indices, names), "atom"];
    case "ramp":
      return applied("ramp", [expr.base, expr.stride], expr.lanes);
    case "broadcast":
      return applied("broadcast", [expr.value], expr.lanes);
    case "shuffle":
      return applied("shuffle", expr.vectors, `[${expr.indices.join(", ")}]`);
    case "let": {
      const value = operand(expr.value, "let", names, true);
      const write = (): string => `let ${names.of(expr.variable)} = ${value} in ${printExpr(expr.body, names)}`;
      return [names.within([expr.variable], write), "let"];
    }
    case "call":
      return ["reinterpret", "cast"].includes(expr.op)
        ? applied(expr.op, expr.args, expr.dtype)
        : applied(expr.op, expr.args);
    case "checkedIndex":
      return applied("checked", [expr.index, expr.extent]);
    case "reduce": {
      const { axes, combiner } = expr;
      const defined = [...axes.map((axis) => axis.variable), ...combiner.left, ...combiner.right];
      return [names.within(defined, () => printReduce(expr, names)), "atom"];
    }
  }
}

function printReduce({ combiner, axes, sources, where, position }: Reduce, names: Names): string {
  const join = `(${printList([...combiner.left, ...combiner.right], names)}) => ${printList(combiner.results, names)}`;
  const loops = axes.map(({ variable, min, extent }) =>
    ` for ${names.of(variable)} in ${printRange(min, extent, names)}`
  );
  const filter = constantValue(where) === 1 ? "" : ` if ${printExpr(where, names)}`;
  const text = `reduce(${printList(sources, names)}${loops.join("")}${filter}; ${join})`;
  return sources.length === 1 ? text : `${text}[${position}]`;
}

/** int32 and float32 are bare. Other numbers carry their type, as `uint8(1)`. */
function printConstant(value: Scalar, dtype: DType): string {
  if (dtype === "bool") return value ? "true" : "false";
  const digits = isFloat(dtype) ? printFloat(Number(value), dtype) : String(value);
  return dtype === "int32" || dtype === "float32" ? digits : `${dtype}(${digits})`;
}

/** The fewest digits that give the value back. */
function printFloat(value: number, dtype: DType): string {
  if (Object.is(value, -0)) return "-0.0";
  let shortest = value;
  for (let digits = 9; dtype === "float32" && digits >= 1; digits--) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) shortest = rounded;
  }
  return /^-?\d+$/.test(String(shortest)) ? `${shortest}.0` : String(shortest);
}
