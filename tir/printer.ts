// Statements and functions as indented text.

import { buffersRead, buffersWritten } from "./analysis/uses.ts";
import { constantValue, isExpr } from "./build_expr.ts";
import type { Buffer, Expr } from "./expr.ts";
import { Names, printAccess, printExpr, printList, printRange } from "./print_expr.ts";
import type { Assert, Block, HostArgument, PrimFunc, Stmt } from "./stmt.ts";
import { isNothing, NOTHING, seq } from "./stmt.ts";

/** Options of {@link print}. */
export interface PrintOptions {
  /** Statements whose first line gets a row of carets under it. */
  readonly underline?: readonly Stmt[];
}

/**
 * IR as text, for people to read. Where two variables or buffers in sight share a name, the later gets a suffix.
 *
 * @example
 * ```ts
 * import { te, tir } from "../mod.ts";
 *
 * const X = te.placeholder([8], { name: "X" });
 * const Y = te.compute([8], (i) => X(i).add(1), { name: "Y" });
 * console.log(tir.print(te.createPrimFunc([X, Y], "increment")));
 * ```
 */
export function print(node: Expr | Stmt | PrimFunc, options: PrintOptions = {}): string {
  if (isExpr(node)) return printExpr(node, new Names());
  if (typeof node?.kind !== "string") {
    throw new TypeError("print takes an expression, a statement or a PrimFunc. For a schedule, pass its func");
  }
  const printer = new Printer(new Set(options.underline));
  if (node.kind === "primFunc") printer.func(node);
  else printer.stmt(node);
  return printer.lines.join("\n");
}

class Printer {
  readonly lines: string[] = [];
  readonly #names = new Names();
  readonly #underlined: ReadonlySet<Stmt>;
  #indent = "";

  constructor(underlined: ReadonlySet<Stmt>) {
    this.#underlined = underlined;
  }

  func({ name, params, outputs, scratch, preconditions, body }: PrimFunc): void {
    const list = params.map((param) => (outputs.includes(param) ? "out " : "") + this.#declaration(param));
    this.#line(`func ${name}(${list.join(", ")}):`);
    this.#indented(() => {
      for (const check of preconditions) this.#line(`require ${this.#check(check)}`, check);
      for (const buffer of scratch) this.#line(`scratch ${this.#declaration(buffer)}`);
      this.stmt(body);
    });
  }

  stmt(stmt: Stmt): void {
    const names = this.#names;
    switch (stmt.kind) {
      case "store":
        return this.#line(`${printAccess(stmt.buffer, stmt.indices, names)} = ${this.#expr(stmt.value)}`, stmt);
      case "bind": {
        const value = this.#expr(stmt.value);
        return this.#line(`let ${names.of(stmt.variable)} = ${value}`, stmt);
      }
      case "seq": {
        if (isNothing(stmt)) return this.#line("pass", stmt);
        const bound = stmt.body.flatMap((child) => child.kind === "bind" ? [child.variable] : []);
        return names.within(bound, () => stmt.body.forEach((child) => this.stmt(child)));
      }
      case "for": {
        const range = printRange(stmt.min, stmt.extent, names);
        const mode = stmt.mode === "serial" ? "" : `${stmt.mode} `;
        const intrinsic = stmt.intrinsic ? ` as ${stmt.intrinsic.name}` : "";
        return names.within(
          [stmt.variable],
          () =>
            this.#suite(
              `${mode}for ${names.of(stmt.variable)} in ${range}${intrinsic}${printAnnotations(stmt)}`,
              stmt.body,
              stmt,
            ),
        );
      }
      case "while":
        return this.#suite(`while ${this.#expr(stmt.condition)}`, stmt.body, stmt);
      case "hostCall": {
        const target = stmt.result ? `${printAccess(stmt.result.buffer, stmt.result.indices, names)} = ` : "";
        const args = stmt.args.map((arg) => this.#argument(arg)).join(", ");
        return this.#line(`${target}call ${JSON.stringify(stmt.name)}(${args})`, stmt);
      }
      case "if":
        this.#suite(`if ${this.#expr(stmt.condition)}`, stmt.whenTrue, stmt);
        if (!isNothing(stmt.whenFalse)) this.#suite("else", stmt.whenFalse);
        return;
      case "allocate":
        return names.within(
          [stmt.buffer],
          () => this.#suite(`allocate ${this.#declaration(stmt.buffer)}`, stmt.body, stmt),
        );
      case "assert":
        return this.#line(`assert ${this.#check(stmt)}`, stmt);
      case "barrier":
        return this.#line("barrier", stmt);
      case "prefetch":
        return this.#line(`prefetch ${printAccess(stmt.buffer, stmt.indices, names)}`, stmt);
      case "copy": {
        const to = printAccess(stmt.to, [stmt.toIndex], names);
        return this.#line(`copy ${this.#expr(stmt.count)} from ${this.#expr(stmt.from)} to ${to}`, stmt);
      }
      case "block":
        return names.within(stmt.iters.map((iter) => iter.variable), () => this.#block(stmt));
    }
  }

  #block(block: Block): void {
    this.#line(`block ${JSON.stringify(block.name)}${printAnnotations(block)}:`, block);
    this.#indented(() => {
      for (const { role, variable, extent, value } of block.iters) {
        this.#line(`${role} ${this.#names.of(variable)} in 0..${this.#expr(extent)} = ${this.#expr(value)}`);
      }
      if (constantValue(block.predicate) !== 1) this.#line(`where ${this.#expr(block.predicate)}`);
      this.#effects(seq([block.init ?? NOTHING, block.body]));
      if (block.init) this.#suite("init", block.init);
      this.stmt(block.body);
    });
  }

  #effects(stmt: Stmt): void {
    const written = [...buffersWritten(stmt)];
    const read = [...buffersRead(stmt)].filter((buffer) => !written.includes(buffer));
    const clause = (verb: string, buffers: Buffer[]): string[] =>
      buffers.length === 0 ? [] : [`${verb} ${buffers.map((buffer) => this.#names.of(buffer)).join(", ")}`];
    const clauses = [...clause("reads", read), ...clause("writes", written)];
    if (clauses.length > 0) this.#line(clauses.join("; "));
  }

  #declaration(buffer: Buffer): string {
    const scope = buffer.scope === "global" ? "" : `${buffer.scope} `;
    return `${this.#names.of(buffer)}: ${scope}${buffer.dtype}[${printList(buffer.shape, this.#names)}]`;
  }

  #argument(arg: HostArgument): string {
    if (typeof arg === "string") return JSON.stringify(arg);
    if (arg.kind !== "pointer") return this.#expr(arg);
    const first = printAccess(arg.buffer, arg.indices, this.#names);
    return `${arg.isWritable ? "out " : ""}pointer(${first}, ${this.#expr(arg.count)})`;
  }

  #check({ condition, message }: Assert): string {
    const text = message.map((part) => typeof part === "string" ? part : `{${this.#expr(part)}}`).join("");
    return `${this.#expr(condition)}, ${JSON.stringify(text)}`;
  }

  #expr(expr: Expr): string {
    return printExpr(expr, this.#names);
  }

  #suite(head: string, body: Stmt, owner?: Stmt): void {
    this.#line(`${head}:`, owner);
    this.#indented(() => this.stmt(body));
  }

  #indented(write: () => void): void {
    const outer = this.#indent;
    this.#indent += "  ";
    write();
    this.#indent = outer;
  }

  #line(text: string, owner?: Stmt): void {
    this.lines.push(this.#indent + text);
    if (owner && this.#underlined.has(owner)) this.lines.push(this.#indent + "^".repeat(text.replace(/:$/, "").length));
  }
}

function printAnnotations({ annotations = {} }: Pick<Block, "annotations">): string {
  return Object.keys(annotations).length === 0 ? "" : ` ${JSON.stringify(annotations)}`;
}
