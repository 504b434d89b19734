// Rebuilds a function for what is now known of its arguments. Types sharpen, conditions are decided, and operators that
// were waiting for a shape or a value are decomposed.

import { type Index, sizeVariable, type Var, variable as scalarVariable } from "../../tir/mod.ts";
import type { Call, Expr, Func, If, Pattern, Scope, TensorType, Type, Variable } from "../ir/mod.ts";
import {
  build,
  call,
  childrenOf,
  definitionOf,
  isFused,
  keepingBinders,
  mapExtents,
  match,
  named,
  postorder,
  Scopes,
  sizesBoundBy,
  withChildren,
} from "../ir/mod.ts";
import { bindShape } from "../ops/mod.ts";
import { type Dim, dim, mapSymbolic } from "../shape/mod.ts";
import { isConstant } from "./constants.ts";
import { knownIntegers } from "./known_values.ts";

/** An operator that stands for others, which can be given only once more is known of its operands. */
export function isDeferred({ op }: Call): boolean {
  const { pattern, decompose } = definitionOf(op);
  return pattern === "builtin" && decompose !== undefined;
}

/** The parameters whose values a deferred operator waits for. It lists its own operands in the attribute `needs`. */
export function neededParams({ params, body }: Func): Variable[][] {
  const waiting = postorder(body).flatMap((node) => node.kind === "call" && isDeferred(node) ? [node] : []);
  return waiting.flatMap(({ args, attrs }) => (attrs.needs as number[]).map((position) => args[position]))
    .map((needed) => postorder(needed).filter((node) => node.kind === "variable"))
    .filter((sources) => sources.length > 0 && sources.every((source) => params.includes(source)));
}

/** Says whether a condition on sizes holds, if it knows. */
export type Assumptions = (condition: Index) => boolean | undefined;

/** The body, with `args` in place of the parameters. */
export function specialize(func: Func, args: readonly Expr[], assumed?: Assumptions): Expr {
  const specializer = new Specializer(func.body, assumed);
  func.params.forEach((param, i) => specializer.give(param, args[i]));
  return specializer.result();
}

class Specializer {
  readonly #scopes: Scopes;
  readonly #results = new Map<Expr, Expr>();
  readonly #sizes = new Map<Var, Dim>();
  readonly #sized = dim.substitution((size) => this.#sizes.get(size));
  #hasConverted = false;

  constructor(root: Expr, private readonly assumed?: Assumptions) {
    this.#scopes = new Scopes(root);
  }

  give(param: Variable, value: Expr): void {
    this.#results.set(param, value);
    const wanted = param.type;
    const given = value.type;
    if (wanted.kind !== "tensorType" || given.kind !== "tensorType") return;
    wanted.shape.forEach((extent, axis) => {
      if (typeof extent === "object" && extent?.kind === "var") this.#sizes.set(extent, given.shape[axis]!);
    });
  }

  result(): Expr {
    return this.#scope(this.#scopes.top);
  }

  #scope({ nodes, result }: Scope): Expr {
    for (const node of nodes) this.#results.set(node, this.#node(node));
    return this.#hasConverted ? keepingBinders(this.#get(result)) : this.#get(result);
  }

  /** Variables are renewed where they are first met. A let's gives way to its value if that says more than a type can. */
  #get(node: Expr): Expr {
    if (!this.#results.has(node) && node.kind === "variable") {
      const value = this.#results.get(this.#scopes.boundTo(node)!);
      const isPlain = value && (isConstant(value) || value.kind === "construct");
      this.#results.set(node, isPlain ? value : build.variable(node.name, value?.type ?? this.#type(node.type)));
    }
    return this.#results.get(node)!;
  }

  #type(type: Type): Type {
    return mapExtents(type, this.#sized);
  }

  #node(node: Expr): Expr {
    const bodies = this.#scopes.bodiesOf(node);
    switch (node.kind) {
      case "call":
        return this.#call(node);
      case "if":
        return this.#if(node);
      case "function":
        return build.func(node.params.map((param) => this.#get(param) as Variable), this.#scope(bodies[0]), node);
      case "let": {
        const [name, value, body] = [node.variable, node.value, node.body].map((part) => this.#get(part));
        return name === value ? body : build.letExpr(name as Variable, value, body);
      }
      case "match":
        return match(
          this.#get(node.value),
          node.clauses.map(({ pattern }, i) => ({ pattern: this.#pattern(pattern), body: this.#branch(bodies[i]) })),
        );
      case "construct":
        return node.fields.length > 0
          ? withChildren(node, node.fields.map((field) => this.#get(field)))
          : { ...node, type: this.#type(node.type) };
      default: {
        const children = childrenOf(node).map((child) => this.#get(child));
        return isFused(node) ? specialize(node.callee, children) : withChildren(node, children);
      }
    }
  }

  #call(node: Call): Expr {
    const args = node.args.map((arg) => this.#get(arg));
    if (sizesBoundBy(node).length > 0) return this.#binder(node, args);
    const attrs = mapSymbolic(node.attrs, this.#sized);
    if (!isDeferred(node)) return call(node.op, args, attrs, node.name);
    this.#hasConverted = true;
    return named(node.name, () => definitionOf(node.op).decompose!(args, attrs)) ??
      call(node.op, args, attrs, node.name);
  }

  /** One whose sizes are now known goes. Another gets new sizes, since a graph may hold several copies of a body. */
  #binder(node: Call, args: readonly Expr[]): Expr {
    const { binds, ...others } = node.attrs;
    const sizes = [binds as Var | null].flat();
    const source = args.at(-1)!;
    const values = node.op === bindShape.op ? (source.type as TensorType).shape : knownIntegers(source);
    if (values?.every((value) => value !== null)) {
      sizes.forEach((size, i) => size && this.#sizes.set(size, values[i]));
      return args[0];
    }
    for (const size of sizesBoundBy(node)) {
      this.#sizes.set(size, size.isSize ? sizeVariable(size.name) : scalarVariable(size.name, "int32"));
    }
    return call(node.op, args, mapSymbolic({ ...others, binds }, this.#sized), node.name);
  }

  #if(node: If): Expr {
    const condition = this.#get(node.condition);
    const branches = this.#scopes.bodiesOf(node);
    const [known] = knownIntegers(condition) ?? [];
    const holds = typeof known === "number" ? known !== 0 : known && this.assumed?.(known);
    const [taken, other] = holds === undefined
      ? branches.map((each) => this.#branch(each))
      : [this.#scope(branches[holds ? 0 : 1])];
    // What follows a failure has no types to go by, so the whole of the branch round it must fail.
    if (this.assumed && taken.kind === "fail" && (other ?? taken).kind === "fail") {
      throw new TypeError(taken.message, { cause: taken });
    }
    return other ? build.ifThenElse(condition, taken, other) : taken;
  }

  #branch(scope: Scope): Expr {
    return unlessTaken(() => this.#scope(scope));
  }

  #pattern(pattern: Pattern): Pattern {
    if (pattern.kind !== "constructorPattern") {
      return pattern.kind === "wildcard" ? pattern : this.#get(pattern) as Variable;
    }
    return { ...pattern, fields: pattern.fields.map((field) => this.#pattern(field)) };
  }
}

/** A branch that does not fit these shapes is an error only if it is taken. */
export function unlessTaken(branch: () => Expr): Expr {
  try {
    return branch();
  } catch (error) {
    if (error instanceof TypeError && error.cause) return build.fail(error.message);
    throw error;
  }
}
