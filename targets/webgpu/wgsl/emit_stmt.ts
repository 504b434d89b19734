import { type For, type If, isNothing, isPure, type Stmt, type While } from "../../../tir/mod.ts";
import { declareFixed } from "./declarations.ts";
import { type FailurePolicy, WgslExprEmitter } from "./emit_expr.ts";
import { synchronizes } from "./failures.ts";
import type { Layouts } from "./layout.ts";
import type { ShaderScope } from "./scope.ts";
import { type Code, identifier, infix, prefix } from "./syntax.ts";

/** Writes the body of a kernel. */
export class WgslStmtEmitter extends WgslExprEmitter {
  constructor(scope: ShaderScope, policy: FailurePolicy, readonly layouts: Layouts, readonly sharesStorage: boolean) {
    super(scope, policy);
  }

  emit(stmt: Stmt): void {
    const { writer } = this.scope;
    switch (stmt.kind) {
      case "store":
        return this.scope.memoryOf(stmt.buffer).store(
          this.address(stmt.buffer, stmt.indices[0]),
          this.value(stmt.value),
        );
      case "bind":
        return this.bind(stmt.variable, stmt.value);
      case "seq":
        return stmt.body.forEach((child) => this.emit(child));
      case "for":
        return this.#for(stmt);
      case "while":
        return this.#while(stmt);
      case "if":
        return this.#if(stmt);
      case "allocate":
        writer.line(`var ${declareFixed(stmt.buffer, this.layouts.private(stmt.buffer), this.scope)};`);
        return this.emit(stmt.body);
      case "assert":
        return this.failIf(prefix("!", this.value(stmt.condition)), stmt.message);
      case "barrier":
        return writer.lines(
          this.sharesStorage ? ["storageBarrier();", "workgroupBarrier();"] : ["workgroupBarrier();"],
        );
      case "prefetch":
        return;
      case "hostCall":
        throw new TypeError(
          `A shader cannot call the host function "${stmt.name}". Build for "wasm", or take the call out`,
        );
      case "copy":
      case "block":
        throw new Error(`A ${stmt.kind} must be lowered to loops before WGSL is generated`);
    }
  }

  #for({ variable, min, extent, body }: For): void {
    const { writer } = this.scope;
    const first = writer.reusable(this.value(min), "first");
    const last = min.kind === "const" ? this.value(extent.add(min)) : infix(first, "+", this.value(extent));
    // The bounds are evaluated once, but a loop's condition is each time round.
    const end = isPure(extent) ? last : writer.name(last, "end");
    const name = identifier(writer.names.fresh(variable.name));
    this.scope.define(variable, name);
    writer.block(
      `for (var ${name.text} = ${first.text}; ${infix(name, "<", end).text}; ${name.text}++)`,
      () => this.emit(body),
    );
  }

  #while({ condition, body }: While): void {
    const { writer } = this.scope;
    const { flag } = this.policy;
    const { lines, result } = writer.capture(() => this.value(condition));
    // Past a failed check, the loop might never end.
    const goesOn: Code = flag && !synchronizes(body) ? infix(result, "&&", prefix("!", identifier(flag))) : result;
    writer.block(lines.length === 0 ? `while ${goesOn.text}` : "loop", () => {
      if (lines.length > 0) writer.lines([...lines, `if ${prefix("!", goesOn).text} { break; }`]);
      this.emit(body);
    });
  }

  #if({ condition, whenTrue, whenFalse }: If): void {
    const { writer } = this.scope;
    writer.line(`if ${this.value(condition).text} {`);
    writer.indented(writer.capture(() => this.emit(whenTrue)).lines);
    if (!isNothing(whenFalse)) {
      writer.line("} else {");
      writer.indented(writer.capture(() => this.emit(whenFalse)).lines);
    }
    writer.line("}");
  }
}
