// Graphs as text: a line for each node, in order of evaluation.

import { type Index, isExpr as isScalar, printModule, readElement } from "../../tir/mod.ts";
import { dim } from "../shape/mod.ts";
import { isExpr } from "./build.ts";
import type { Call, Constant, Expr, Pattern, TypeDefinition, Variable } from "./expr.ts";
import { type Program, toModule } from "./module.ts";
import { definitionOf } from "./operator.ts";
import { type Scope, Scopes } from "./scopes.ts";
import { isFused } from "./traverse.ts";
import { angled, isType, showType, type Type } from "./type.ts";

const MAX_VALUES_SHOWN = 6;

/**
 * A module, a node or a type as text.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * console.log(relay.print(relay.op.softmax(relay.variable("x", [2, 5]))));
 * ```
 */
export function print(subject: Program | Type): string {
  if (isType(subject)) return showType(subject);
  return isExpr(subject) ? new Printer(subject).text() : printModule(toModule(subject));
}

export function printDefinition({ name, params, constructors }: TypeDefinition): string {
  const cases = constructors.map(({ name, fields }) => `${name}(${fields.map(showType).join(", ")})`);
  return `type ${name}${angled(params.map(showType))} { ${cases.join(", ")} }`;
}

class Printer {
  readonly #scopes: Scopes;
  readonly #names = new Map<Expr, string>();
  readonly #counts = new Map<string, number>();

  constructor(root: Expr) {
    this.#scopes = new Scopes(root);
  }

  text(): string {
    return this.#lines(this.#scopes.top).join("\n");
  }

  #lines({ nodes, result }: Scope): string[] {
    const shown = nodes.filter(({ kind }) => kind !== "constant" && kind !== "global" && kind !== "let");
    const last = this.#scopes.resolve(result);
    const lines = shown.map((node) =>
      node === last && node === shown.at(-1) && (node === result || node.kind !== "function")
        ? this.#describe(node)
        : `${this.#name(node)} = ${this.#describe(node)}`
    );
    const isShown = shown.at(-1) === last && !lines.at(-1)!.startsWith("%");
    return (isShown ? lines : [...lines, this.#name(result)]).flatMap((line) => line.split("\n"));
  }

  #body(node: Expr, index: number): string {
    return `{\n${this.#lines(this.#scopes.bodiesOf(node)[index]).map((line) => `  ${line}\n`).join("")}}`;
  }

  #describe(node: Expr): string {
    const list = (exprs: readonly Expr[]): string => exprs.map((expr) => this.#name(expr)).join(", ");
    switch (node.kind) {
      case "call":
        return `${node.op.name}(${[list(node.args), ...showAttrs(node)].filter(Boolean).join(", ")}): ${
          showType(node.type)
        }`;
      case "tuple":
        return `(${list(node.fields)})`;
      case "item":
        return `${this.#name(node.tuple)}.${node.index}`;
      case "function": {
        const head = `${node.attrs.primitive ? "fused" : "fn"}${angled(node.typeParams.map(showType))}`;
        return `${head}(${node.params.map((param) => this.#declare(param)).join(", ")}) ${this.#body(node, 0)}`;
      }
      case "apply":
        return `${isFused(node) ? print(node.callee) : this.#name(node.callee)}(${list(node.args)})`;
      case "if":
        return `if ${this.#name(node.condition)} ${this.#body(node, 0)} else ${this.#body(node, 1)}`;
      case "ref":
        return `ref.${node.action}(${list(node.args)})`;
      case "construct":
        return `${node.tag}(${list(node.fields)})`;
      case "match": {
        const clauses = node.clauses.map(({ pattern }, i) => `case ${this.#pattern(pattern)} ${this.#body(node, i)}`);
        return `match ${this.#name(node.value)} ${clauses.join(" ")}`;
      }
      case "fail":
        return `fail(${JSON.stringify(node.message)})`;
      default:
        return this.#name(node);
    }
  }

  #pattern(pattern: Pattern): string {
    if (pattern.kind !== "constructorPattern") return pattern.kind === "wildcard" ? "_" : this.#name(pattern);
    return `${pattern.tag}(${pattern.fields.map((field) => this.#pattern(field)).join(", ")})`;
  }

  #declare(param: Variable): string {
    return `${this.#name(param)}: ${showType(param.type)}`;
  }

  #name(given: Expr): string {
    const node = this.#scopes.resolve(given);
    if (node.kind === "constant") return showConstant(node);
    if (node.kind === "global") return `@${node.name}`;
    if (!this.#names.has(node)) {
      const stem = node.kind === "variable" ? quotedIfOdd(node.name) : "";
      const count = this.#counts.get(stem) ?? 0;
      this.#counts.set(stem, count + 1);
      this.#names.set(node, stem === "" ? `%${count}` : `%${stem}${count === 0 ? "" : `#${count}`}`);
    }
    return this.#names.get(node)!;
  }
}

function showConstant({ value: { data, shape, dtype }, type }: Constant): string {
  if (data.length > MAX_VALUES_SHOWN) return `constant<${showType(type)}>`;
  const values = Array.from({ length: data.length }, (_, i) => readElement(data, dtype, i))
    .map((value) => typeof value === "number" ? Number(value.toPrecision(7)) : value).join(", ");
  return shape.length === 0 && dtype === "float32"
    ? values
    : `${shape.length === 0 ? dtype : showType(type)}{${values}}`;
}

/** Those that differ from their defaults. */
function showAttrs({ op, attrs }: Call): string[] {
  const defaults = definitionOf(op).attributes ?? {};
  return Object.entries(attrs).filter(([key, value]) => value !== defaults[key]).map(([key, value]) =>
    `${key}: ${showData(value)}`
  );
}

function showData(value: unknown): string {
  if (isScalar(value)) return dim.show(value as Index);
  if (Array.isArray(value)) return `[${value.map(showData).join(", ")}]`;
  if (ArrayBuffer.isView(value)) return `<${value.byteLength} bytes>`;
  if (typeof value !== "object" || value === null) {
    return typeof value === "string" ? JSON.stringify(value) : String(value);
  }
  return `{${Object.entries(value).map(([key, held]) => `${key}: ${showData(held)}`).join(", ")}}`;
}

function quotedIfOdd(name: string): string {
  return /^[a-z_][\w./]*$/i.test(name) ? name : JSON.stringify(name);
}
