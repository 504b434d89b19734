import { broadcast, constantValue, variable } from "../../tir/build_expr.ts";
import { expandPacked } from "../../tir/dot_product.ts";
import { bitsOf, isFloat } from "../../tir/dtype.ts";
import type * as E from "../../tir/expr.ts";
import type { Buffer, Expr, Var } from "../../tir/expr.ts";
import { operandsOf } from "../../tir/traverse.ts";
import { Addresses } from "./addresses.ts";
import { DotProducts, isVectorDot, storedWords } from "./dot_products.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import type { HostCalls } from "./host_calls.ts";
import * as wasm from "./instructions.ts";
import { get, op, partCount, type Parts, times, vectorPrefix } from "./instructions.ts";
import { MemoryAccess } from "./memory_access.ts";
import type { Instr } from "./module.ts";
import type { SimdOptions } from "./options.ts";
import type { Registers } from "./registers.ts";
import { emitScalarOp } from "./scalar_ops.ts";
import { emitLaneTest, emitShuffle, emitVectorOp, filled, type Vector } from "./vector_ops.ts";

/**
 * Turns expressions into instructions. What must happen first, a `let` or a branch, goes to the builder at once; the
 * instructions that come back have no effects, and must be used before the next store.
 */
export class ExprEmitter {
  readonly addresses: Addresses;
  readonly memory: MemoryAccess;
  readonly registers = new Map<Buffer, Registers>();

  constructor(
    private readonly builder: FunctionBuilder,
    private readonly host: HostCalls,
    private readonly simd: SimdOptions,
  ) {
    this.addresses = new Addresses(builder, (index) => this.scalar(index));
    this.memory = new MemoryAccess(builder, this.addresses, (expr) => this.emit(expr));
  }

  scalar(expr: Expr): Instr {
    return this.emit(expr)[0];
  }

  bind(variable: Var, value: Expr): void {
    const locals = this.builder.localsFor(variable.name, value);
    this.builder.assign(locals, this.emit(value));
    this.builder.define(variable, locals);
  }

  /** Ends the call with this message if the condition holds. */
  failIf(condition: Instr, message: readonly (string | Expr)[]): void {
    const whenTrue = this.builder.collect(() => {
      const parts = message.map((part) => typeof part === "string" ? part : this.#asFloat64(part));
      this.builder.emit(...this.host.fail(parts));
    });
    this.builder.emit({ kind: "if", condition, whenTrue, whenFalse: [] });
  }

  #asFloat64(expr: Expr): Instr {
    return emitScalarOp({ name: "cast", from: expr.dtype, to: "float64" }, [this.scalar(expr)], this.builder);
  }

  emit(expr: Expr): Parts {
    switch (expr.kind) {
      case "const":
        return [wasm.scalarConstant(expr.dtype, expr.value)];
      case "var":
        return this.builder.lookUp(expr).map(get);
      case "let":
        this.bind(expr.variable, expr.value);
        return this.emit(expr.body);
      case "load":
        return this.registers.get(expr.buffer)?.load(expr.indices[0]) ?? this.memory.load(expr.buffer, expr.indices[0]);
      case "broadcast": {
        const part = partCount(expr) > 1 ? this.builder.keep(this.#splat(expr.value), "v128") : this.#splat(expr.value);
        return times(partCount(expr), () => part);
      }
      case "ramp":
        return this.#ramp(expr);
      case "shuffle":
        return emitShuffle(expr.vectors.map((vector) => this.#vector(vector)), expr.indices, this.builder);
      case "ifThenElse":
        return this.#branch(expr);
      case "checkedIndex":
        return [this.#checked(expr)];
      case "binary":
        return (expr.lanes > 1 && this.#combined(expr)) || this.#operation(expr.op, expr);
      case "call":
        if (expr.op === "any" || expr.op === "all") return [emitLaneTest(expr.op, this.#vector(expr.args[0]))];
        if (expr.op === "pack") return this.#loadWords(expr) ?? this.emit(expandPacked(expr)!);
        if (isVectorDot(expr)) return this.#dot(expr);
        return this.#operation(expr.op, expr);
      case "unary":
      case "compare":
        return this.#operation(expr.op, expr);
      case "cast":
      case "select":
        return this.#operation(expr.kind, expr);
      case "reduce":
        throw new Error("A reduction can only be compiled as part of te.compute");
    }
  }

  #vector(expr: Expr): Vector {
    return { dtype: expr.dtype, lanes: expr.lanes, parts: this.emit(expr) };
  }

  #operation(name: string, expr: Expr): Parts {
    const operands = operandsOf(expr);
    const operation = { name, from: expr.kind === "select" ? expr.dtype : operands[0].dtype, to: expr.dtype };
    if (expr.lanes > 1) return emitVectorOp(operation, operands.map((it) => this.#vector(it)), this.builder);
    return [emitScalarOp(operation, operands.map((it) => this.scalar(it)), this.builder)];
  }

  /** Vector operations that take fewer instructions for what their operands are. */
  #combined({ op: name, a, b, dtype }: E.Binary): Parts | undefined {
    const prefix = vectorPrefix(dtype);
    if ((name === "shiftLeft" || name === "shiftRight") && b.kind === "broadcast") {
      const count = this.builder.keep(this.scalar(b.value.cast("int32")), "i32");
      const opcode = name === "shiftLeft" ? "shl" : `shr${wasm.signSuffix(dtype)}`;
      return this.emit(a).map((part) => op(`${prefix}.${opcode}`, part, count));
    }
    if (name === "add" && isVectorDot(b)) return this.#dot(b, a);
    if (name === "add" && isVectorDot(a)) return this.#dot(a, b);
    if (!isFloat(dtype)) return undefined;
    if (name === "min" || name === "max") {
      // With no NaN on one side, the one-instruction form is enough.
      const [value, limit] = isNumber(a) ? [b, a] : [a, b];
      return isNumber(limit) ? this.#partwise(`${prefix}.p${name}`, value, limit) : undefined;
    }
    if (!this.simd.relaxedSimd || (name !== "add" && name !== "sub")) return undefined;
    if (isProduct(b)) return this.#partwise(`${prefix}.relaxed_${name === "add" ? "madd" : "nmadd"}`, b.a, b.b, a);
    if (isProduct(a)) return this.#partwise(`${prefix}.relaxed_madd`, a.a, a.b, name === "add" ? b : b.neg());
  }

  #dot({ op: name, args }: E.Call, sum?: Expr): Parts {
    const [[a, b], sums] = [args.map((arg) => this.emit(arg)), sum && this.emit(sum)];
    const products = new DotProducts(this.builder, this.simd);
    return a.map((_, i) => products.emit(name, a[i], b[i], sums?.[i]));
  }

  #loadWords(pack: E.Call, lanes = pack.lanes): Parts | undefined {
    const words = storedWords(pack);
    return words && !this.registers.has(words.buffer) ? this.memory.loadWords(words, lanes) : undefined;
  }

  #partwise(opcode: string, ...operands: Expr[]): Parts {
    const values = operands.map((operand) => this.emit(operand));
    return values[0].map((_, i) => op(opcode, ...values.map((parts) => parts[i])));
  }

  #splat(value: Expr): Instr {
    if (value.kind === "const") return filled(value.dtype, value.value, this.builder);
    if (value.kind === "load" && !this.registers.has(value.buffer)) {
      return this.memory.loadSplat(value.buffer, value.indices[0]);
    }
    const words = value.kind === "call" && value.op === "pack" ? this.#loadWords(value, wasm.LANES) : undefined;
    return words?.[0] ?? wasm.splat(value.dtype, this.scalar(value));
  }

  #ramp(ramp: E.Ramp): Parts {
    const { dtype, lanes, base, stride } = ramp;
    const counting = wasm.byPart(dtype, times(lanes, (lane) => lane * (constantValue(stride) ?? 1)));
    const constants = counting.map((values) => this.builder.hoist(wasm.vectorConstant(dtype, values)));
    const apply = (name: string, a: Parts, b: Expr): Parts =>
      emitVectorOp(
        { name, from: dtype, to: dtype },
        [{ dtype, lanes, parts: a }, this.#vector(broadcast(b, lanes))],
        this.builder,
      );
    return apply("add", constantValue(stride) === undefined ? apply("mul", constants, stride) : constants, base);
  }

  #branch(expr: E.IfThenElse): Parts {
    const condition = this.scalar(expr.condition);
    const result = this.builder.localsFor("chosen", expr);
    const [whenTrue, whenFalse] = [expr.whenTrue, expr.whenFalse].map((value) =>
      this.builder.collect(() => this.builder.assign(result, this.emit(value)))
    );
    this.builder.emit({ kind: "if", condition, whenTrue, whenFalse });
    return result.map(get);
  }

  #checked({ index, extent, subject }: E.CheckedIndex): Instr {
    const named = variable("index", index.dtype);
    this.bind(named, index);
    // Read without sign, a negative index is a huge one.
    const unsigned = bitsOf(index.dtype) === 64 ? "uint64" : "uint32";
    const isOutside = this.scalar(named.cast(unsigned).ge(extent.max(0).cast(unsigned)));
    this.failIf(isOutside, ["Index ", named, ` is out of range for ${subject}, which has length `, extent]);
    return this.scalar(named.cast("int32"));
  }
}

function isProduct(expr: Expr): expr is E.Binary {
  return expr.kind === "binary" && expr.op === "mul";
}

function isNumber(expr: Expr): boolean {
  return !Number.isNaN(constantValue(expr) ?? NaN);
}
