// Formulas in infix form, by precedence climbing.

import { suggest } from "../../support/suggest.ts";
import { type DType, type Expr, isExpr, type Operand } from "../../tir/mod.ts";
import { describe } from "../describe.ts";
import { type IndexLike, isTensor, type Tensor } from "../tensor.ts";
import { choose, CONSTANTS, FUNCTIONS, INFIX, PREFIX, toExpr } from "./operators.ts";
import { textOf, type Token, tokenize } from "./tokens.ts";

/**
 * An expression from a formula with JavaScript's operators and their precedence. It may call the math functions, `min`,
 * `max`, `floorDiv`, `floorMod`, `select`, a dtype to cast, and a tensor to read it. `?:`, `&&` and `||` are lazy.
 * TypeScript cannot read the formula, so name its dtype where that is not float32.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 *
 * const [A, B] = [te.placeholder([8]), te.placeholder([8])];
 * const C = te.compute([8], (i) => te.expr`${A(i)} * 2 + exp(${B(i)})`);
 * const rises = te.compute([8], (i) => te.expr<"bool">`${i} > 0 && ${A}(${i} - 1) < ${A(i)}`);
 * ```
 */
export function expr<D extends DType = "float32">(
  strings: TemplateStringsArray,
  ...values: readonly (Operand | Tensor)[]
): Expr<NoInfer<D>> {
  if (!Array.isArray(strings)) throw new TypeError("te.expr is a template tag. Write te.expr`${x} + 1`");
  return toExpr(new Parser(strings, values).formula()) as Expr<D>;
}

class Parser {
  readonly #text: string;
  readonly #tokens: readonly Token[];
  #position = 0;

  constructor(strings: readonly string[], values: readonly unknown[]) {
    this.#text = textOf(strings);
    this.#tokens = tokenize(strings, values);
  }

  formula(): Operand {
    const result = this.#conditional();
    if (this.#next.kind !== "end") throw this.#error("expected an operator");
    return result;
  }

  get #next(): Token {
    return this.#tokens[this.#position];
  }

  get #symbol(): string {
    return this.#next.kind === "symbol" ? this.#next.text : "";
  }

  #accept(symbol: string): boolean {
    const found = this.#symbol === symbol;
    if (found) this.#position++;
    return found;
  }

  #expect(symbol: string): void {
    if (!this.#accept(symbol)) throw this.#error(`expected "${symbol}"`);
  }

  #conditional(): Operand {
    const test = this.#infix(0);
    if (!this.#accept("?")) return test;
    const whenTrue = this.#conditional();
    this.#expect(":");
    return choose(test, whenTrue, this.#conditional());
  }

  #infix(loosest: number): Operand {
    let left = this.#prefix();
    for (let symbol = this.#symbol; (INFIX.get(symbol)?.precedence ?? -1) >= loosest; symbol = this.#symbol) {
      const { precedence, apply } = INFIX.get(symbol)!;
      this.#position++;
      left = apply(left, this.#infix(symbol === "**" ? precedence : precedence + 1));
    }
    return left;
  }

  /** JavaScript refuses -x ** 2. Here it means what it does on paper. */
  #prefix(): Operand {
    const apply = PREFIX.get(this.#symbol);
    if (!apply) return this.#primary();
    this.#position++;
    return apply(this.#infix(INFIX.get("**")!.precedence));
  }

  #primary(): Operand {
    const token = this.#next;
    if (token.kind === "value") return this.#value(token.value);
    if (token.kind === "name") return this.#named(token.text);
    if (!this.#accept("(")) throw this.#error("expected a value");
    const inner = this.#conditional();
    this.#expect(")");
    return inner;
  }

  #value(value: unknown): Operand {
    if (!isTensor(value) && !isExpr(value) && !["number", "bigint", "boolean"].includes(typeof value)) {
      throw this.#error(`expected an expression, a number or a tensor, but found ${describe(value)}`);
    }
    this.#position++;
    return isTensor(value) ? value(...this.#arguments() as IndexLike[]) : value as Operand;
  }

  #named(name: string): Operand {
    const token = this.#next;
    const callee = FUNCTIONS.get(name);
    if (!callee && !CONSTANTS.has(name)) {
      const known = [...FUNCTIONS.keys(), ...CONSTANTS.keys()];
      throw this.#error(`"${name}" is unknown. A variable goes in as \${${name}}. ${suggest(name, known)}`);
    }
    this.#position++;
    if (!callee) return CONSTANTS.get(name)!;
    const args = this.#arguments();
    if (args.length === callee.length) return callee(...args);
    throw this.#error(`${name} takes ${callee.length} ${callee.length === 1 ? "argument" : "arguments"}`, token);
  }

  #arguments(): Operand[] {
    const args: Operand[] = [];
    this.#expect("(");
    while (!this.#accept(")")) {
      args.push(this.#conditional());
      if (!this.#accept(",") && this.#symbol !== ")") throw this.#error(`expected "," or ")"`);
    }
    return args;
  }

  #error(reason: string, { offset }: Token = this.#next): SyntaxError {
    const line = this.#text.replace(/\s/g, " ");
    return new SyntaxError(`In te.expr, ${reason}\n  ${line}\n  ${" ".repeat(offset)}^`);
  }
}
