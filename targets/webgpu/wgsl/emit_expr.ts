import type { Buffer, Expr, expr as E, Index, Var } from "../../../tir/mod.ts";
import { bitsOf, constantValue, elementCount, isBigInt, isFloat, variable } from "../../../tir/mod.ts";
import { FAILURE_VALUES } from "../../runtime/image.ts";
import { vectorNumberOf } from "./aligned_accesses.ts";
import { convert, filled, reinterpret } from "./conversions.ts";
import { type Failures, reportedType } from "./failures.ts";
import { rootOf } from "./layout.ts";
import type { ElementAddress } from "./memory.ts";
import { operate, SAFE_DIV } from "./operations.ts";
import type { ShaderScope } from "./scope.ts";
import { apply, type Code, identifier, infix, member, prefix } from "./syntax.ts";
import { constantCode, fromLanes, laneOf, splat, typeName } from "./types.ts";

/** An operand longer than this gets a line of its own. That also keeps nesting within what parsers allow. */
const LONGEST_OPERAND = 88;

/** What a thread does about a check that fails. */
export interface FailurePolicy {
  readonly failures: Failures;
  /**
   * Set if it cannot return, because others wait for it at a barrier. It then sets this variable and goes on, with
   * every index clamped to its buffer.
   */
  readonly flag?: string;
}

function isBranch(expr: Expr): boolean {
  return expr.kind === "let" ? isBranch(expr.body) : expr.kind === "ifThenElse";
}

/** Writes expressions. Whatever needs statements, such as a let or a lazy branch, goes to the writer first. */
export class WgslExprEmitter {
  constructor(protected readonly scope: ShaderScope, protected readonly policy: FailurePolicy) {}

  value(expr: Expr): Code {
    switch (expr.kind) {
      case "const":
        return constantCode(expr.value, expr.dtype);
      case "var":
        return this.scope.valueOf(expr);
      case "cast":
        return convert(this.#operands([expr.value])[0], expr.value.dtype, expr.dtype, expr.lanes);
      case "unary":
        return operate(expr.op, expr, this.#operands([expr.value]));
      case "binary":
        return this.#binary(expr.op, expr.a, expr.b);
      case "compare":
        return operate(expr.op, expr.a, this.#operands([expr.a, expr.b]));
      case "select": {
        const [condition, whenTrue, whenFalse] = this.#operands([expr.condition, expr.whenTrue, expr.whenFalse]);
        return operate("select", expr, [whenFalse, whenTrue, condition]);
      }
      case "ifThenElse":
        return this.#branch(expr);
      case "load":
        return this.scope.memoryOf(expr.buffer).load(this.address(expr.buffer, expr.indices[0]));
      case "ramp":
        return fromLanes(expr.dtype, this.#lanes(expr));
      case "broadcast":
        return splat(isBigInt(expr.dtype) ? this.#reusable(expr.value) : this.#operand(expr.value), expr);
      case "shuffle":
        return this.#shuffle(expr);
      case "let":
        this.bind(expr.variable, expr.value);
        return this.value(expr.body);
      case "call":
        return this.#call(expr);
      case "checkedIndex":
        return this.#checked(expr);
      case "reduce":
        throw new Error("A reduction can only be compiled as part of te.compute");
    }
  }

  bind(name: Var, value: Expr): void {
    this.scope.define(name, this.scope.writer.name(this.value(value), name.name));
  }

  address(buffer: Buffer, index: Index): ElementAddress {
    const vector = vectorNumberOf(index);
    if (vector) return { vector: this.#confined(this.#operand(vector), buffer, index.lanes), lanes: index.lanes };
    return { elements: this.#lanes(index).map((lane) => this.#confined(lane, buffer, 1)) };
  }

  failIf(condition: Code, message: readonly (string | Expr)[]): void {
    const { writer } = this.scope;
    const { failures, flag } = this.policy;
    writer.block(`if ${condition.text}`, () => {
      const values = message.filter((part) => typeof part !== "string").map((part) => this.#asTwoWords(part));
      const all = Array.from({ length: FAILURE_VALUES }, (_, i) => values[i]?.text ?? "vec2u()");
      writer.line(`report_failure(${failures.numberOf(message)}u, array(${all.join(", ")}));`);
      writer.line(flag ? `${flag} = true;` : "return;");
    });
  }

  #asTwoWords(value: Expr): Code {
    const wide = value.cast(reportedType(value));
    const code = this.#operand(wide);
    if (isFloat(wide.dtype)) return convert(reinterpret(code, "float32", "uint32", 1), "uint32", "uint64", 1);
    return convert(code, wide.dtype, "uint64", 1);
  }

  #operand(expr: Expr): Code {
    const code = this.value(expr);
    return code.text.length > LONGEST_OPERAND ? this.scope.writer.name(code) : code;
  }

  /** Never all constants, whose overflow or NaN would stop the shader from compiling. */
  #operands(exprs: readonly Expr[]): Code[] {
    const codes = exprs.map((expr) => this.#operand(expr));
    return codes.every((code) => code.isConstant) ? codes.with(0, this.scope.writer.name(codes[0])) : codes;
  }

  #reusable(expr: Expr): Code {
    return this.scope.writer.reusable(this.value(expr));
  }

  /** A variable that stands for the value. */
  #named(expr: Expr, wanted: string): Expr {
    if (expr.kind === "const") return expr;
    const name = variable(wanted, expr.dtype, expr.lanes);
    this.scope.define(name, this.scope.writer.reusable(this.value(expr), wanted));
    return name;
  }

  #lanes(vector: Expr): Code[] {
    if (vector.lanes === 1) return [this.#operand(vector)];
    const lanes = Array.from({ length: vector.lanes }, (_, lane) => lane);
    if (vector.kind !== "ramp") {
      const whole = this.#reusable(vector);
      return lanes.map((lane) => laneOf(whole, vector, lane));
    }
    const base = this.#named(vector.base, "at");
    const stride = this.#named(vector.stride, "stride");
    return lanes.map((lane) => this.value(lane === 0 ? base : base.add(stride.mul(lane))));
  }

  #confined(index: Code, buffer: Buffer, width: number): Code {
    if (!this.policy.flag) return index;
    const last = elementCount(rootOf(buffer)).sub(1).max(0).shiftRight(Math.log2(width));
    const isInside = last.kind === "const" && /^\d+$/.test(index.text) && Number(index.text) <= Number(last.value);
    return isInside ? index : apply("clamp", index, constantCode(0, "int32"), this.value(last));
  }

  #binary(op: string, a: Expr, b: Expr): Code {
    const [left, right] = this.#operands([a, b]);
    if (isBigInt(a.dtype) || isFloat(a.dtype)) return operate(op, a, [left, right]);
    if (op === "shiftLeft" || op === "shiftRight") return operate(op, a, [this.#settled(left), this.#count(right, b)]);
    // Dividing by a constant zero is an error, even in one lane.
    const mayBeZero = (op === "mod" || op === SAFE_DIV) && !constantValue(b);
    return operate(op, a, [left, mayBeZero ? this.#settled(right) : right]);
  }

  #settled(code: Code): Code {
    return this.scope.writer.atRunTime(code);
  }

  /** WGSL wraps a count at 32 by itself, but only when the shader runs. */
  #count(code: Code, count: Expr): Code {
    const type = { dtype: "uint32", lanes: count.lanes } as const;
    const mask = bitsOf(count.dtype) - 1;
    const known = constantValue(count);
    if (known !== undefined) return filled(known & mask, type);
    const unsigned = convert(this.#settled(code), count.dtype, "uint32", count.lanes);
    return mask === 31 ? unsigned : infix(unsigned, "&", filled(mask, type));
  }

  #call({ op, args, dtype, lanes }: E.Call): Code {
    if (op === SAFE_DIV) return this.#binary(op, args[0], args[1]);
    if (op === "reinterpret") return reinterpret(this.#operands(args)[0], args[0].dtype, dtype, lanes);
    return operate(op, args[0] ?? { dtype, lanes }, args.length === 0 ? [] : this.#operands(args));
  }

  #branch(expr: E.IfThenElse): Code {
    const { writer } = this.scope;
    if (isBranch(expr.whenTrue) || isBranch(expr.whenFalse)) return this.#chain(expr);
    const condition = this.#operand(expr.condition);
    const [yes, no] = [expr.whenTrue, expr.whenFalse].map((side) => writer.capture(() => this.#operand(side)));
    const isCheap = [yes, no].every(({ lines, result }) => lines.length === 0 && !result.readsMemory);
    if (isCheap && !isBigInt(expr.dtype)) return apply("select", no.result, yes.result, this.#settled(condition));
    const name = this.#declareResult(expr);
    writer.line(`if ${condition.text} {`);
    writer.indented([...yes.lines, `${name} = ${yes.result.text};`]);
    writer.line("} else {");
    writer.indented([...no.lines, `${name} = ${no.result.text};`]);
    writer.line("}");
    return identifier(name);
  }

  /** Cases one after another, left by `break`. Each `else if` would count towards WGSL's limit on nesting. */
  #chain(first: E.IfThenElse): Code {
    const { writer } = this.scope;
    const name = this.#declareResult(first);
    const assign = (expr: Expr): void => {
      if (expr.kind === "let") {
        this.bind(expr.variable, expr.value);
        return assign(expr.body);
      }
      if (expr.kind !== "ifThenElse") return writer.line(`${name} = ${this.value(expr).text};`);
      const test = this.value(expr.condition);
      const isFlipped = isBranch(expr.whenTrue) && !isBranch(expr.whenFalse);
      writer.block(`if ${(isFlipped ? prefix("!", test) : test).text}`, () => {
        assign(isFlipped ? expr.whenFalse : expr.whenTrue);
        writer.line("break;");
      });
      assign(isFlipped ? expr.whenTrue : expr.whenFalse);
    };
    writer.block("switch 0", () => writer.block("default", () => assign(first)));
    return identifier(name);
  }

  #declareResult({ dtype, lanes }: Expr): string {
    const name = this.scope.writer.names.fresh("picked");
    this.scope.writer.line(`var ${name}: ${typeName(dtype, lanes)};`);
    return name;
  }

  #shuffle({ vectors, indices, dtype }: E.Shuffle): Code {
    if (vectors.length === 1 && vectors[0].lanes > 1 && !isBigInt(dtype)) {
      return member(this.#operand(vectors[0]), indices.map((lane) => "xyzw"[lane]).join(""));
    }
    const lanes = vectors.flatMap((vector) => this.#lanes(vector));
    return fromLanes(dtype, indices.map((lane) => lanes[lane]));
  }

  #checked({ index, extent, subject }: E.CheckedIndex): Code {
    const value = this.#named(index, "index");
    const length = this.#named(extent, "length");
    // Read without sign, a negative index is a huge one.
    const unsigned = isBigInt(index.dtype) ? "uint64" : "uint32";
    const isOutside = value.cast(unsigned).ge(length.max(0).cast(unsigned));
    this.failIf(this.value(isOutside), ["Index ", value, ` is out of range for ${subject}, which has length `, length]);
    return this.value(value.cast("int32"));
  }
}
