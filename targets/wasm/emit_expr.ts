import type { Buffer, DType, Expr, expr as E, Var } from "../../tir/mod.ts";
import {
  bitsOf,
  broadcast,
  buffersRead,
  constantValue,
  expandPacked,
  isContiguous,
  isFloat,
  isInt,
  isPure,
  isUnsigned,
  operandsOf,
  variable,
} from "../../tir/mod.ts";
import { Addresses } from "./addresses.ts";
import { resizeMask } from "./conversions.ts";
import { DotProducts, isVectorDot, storedWords } from "./dot_products.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import type { HostCalls } from "./host_calls.ts";
import * as wasm from "./instructions.ts";
import { get, op, partCount, type Parts, times, type Vector, vectorPrefix } from "./instructions.ts";
import { fromMaskLane, isMask, maskFor, type MaskPlan, toMaskLane } from "./masks.ts";
import { MemoryAccess, withoutNarrowing } from "./memory_access.ts";
import type { Instr } from "./module.ts";
import type { SimdOptions } from "./options.ts";
import type { Registers } from "./registers.ts";
import { emitScalarOp } from "./scalar_ops.ts";
import { emitShuffle, emitWideningShuffle, type Lane, lanesOf, scalarOf } from "./shuffles.ts";
import { emitLaneTest, VectorOps } from "./vector_ops.ts";

/**
 * Turns expressions into instructions. What must happen first, a `let` or a branch, goes to the builder at once; the
 * instructions that come back have no effects, and must be used before the next store.
 */
export class ExprEmitter {
  readonly addresses: Addresses;
  readonly memory: MemoryAccess;
  readonly registers = new Map<Buffer, Registers>();
  /** Set while it emits the version of a loop whose relaxed dot products have been found exact. */
  areDotsProbed = false;
  readonly #vectors: VectorOps;
  /** Where the lanes came from of each variable that names a shuffle of other variables. */
  readonly #shuffled = new Map<Var, E.Shuffle>();

  constructor(
    private readonly builder: FunctionBuilder,
    private readonly host: HostCalls,
    private readonly simd: SimdOptions,
    private readonly masks: MaskPlan,
  ) {
    this.addresses = new Addresses(builder, (index) => this.scalar(index));
    this.memory = new MemoryAccess(builder, this.addresses, (expr) => this.emit(expr));
    this.#vectors = new VectorOps(builder, simd);
  }

  scalar(expr: Expr): Instr {
    return this.emit(expr)[0];
  }

  bind(variable: Var, value: Expr): void {
    const shape = this.masks.shapeOf(variable);
    const locals = this.builder.localsFor(variable.name, shape);
    this.builder.assign(locals, this.#heldAs(value, shape.dtype).parts);
    this.builder.define(variable, locals);
    if (value.kind === "shuffle" && value.vectors.every(({ kind }) => kind === "var")) {
      this.#shuffled.set(variable, value);
    } else this.#shuffled.delete(variable);
  }

  store(buffer: Buffer, index: E.Index, value: Expr): void {
    const registers = this.registers.get(buffer);
    if (registers) registers.store(index, this.#heldAs(value, registers.laneType).parts);
    else this.memory.store(buffer, index, this.#heldAs(withoutNarrowing(value), buffer.dtype).parts);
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
      case "broadcast":
        return this.#broadcast(expr, this.masks.shapeOf(expr).dtype);
      case "ramp":
        return this.#ramp(expr);
      case "shuffle":
        return this.#joinedLoads(expr) ?? this.#shuffle(expr);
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
        return this.#widenedShuffle(expr) ?? this.#operation(expr.kind, expr);
      case "select":
        return this.#operation(expr.kind, expr);
      case "reduce":
        throw new Error("A reduction can only be compiled as part of te.compute");
    }
  }

  #vector(expr: Expr): Vector {
    return { dtype: this.masks.shapeOf(expr).dtype, lanes: expr.lanes, parts: this.emit(expr) };
  }

  /** The value, and if it is a mask, in lanes as wide as those of `like`. */
  #heldAs(expr: Expr, like: DType): Vector {
    if (!isMask(expr)) return this.#vector(expr);
    const dtype = maskFor(like);
    const parts = expr.kind === "broadcast"
      ? this.#broadcast(expr, dtype)
      : resizeMask(this.#vector(expr), dtype, this.builder);
    return { dtype, lanes: expr.lanes, parts };
  }

  #operation(name: string, expr: Expr): Parts {
    const to = this.masks.shapeOf(expr).dtype;
    const args = operandsOf(expr).map((operand) => this.#heldAs(operand, to));
    const operation = { name, from: expr.kind === "select" ? to : args[0].dtype, to };
    if (expr.lanes > 1) return this.#vectors.emit(operation, args);
    return [emitScalarOp(operation, args.map(({ parts }) => parts[0]), this.builder)];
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
    // Of two products, the one that a recurrence waits for is fused.
    const isCarried = (value: Expr): boolean => [...buffersRead(value)].some((buffer) => this.registers.has(buffer));
    if (isProduct(b) && !(isProduct(a) && isCarried(a))) {
      return this.#partwise(`${prefix}.relaxed_${name === "add" ? "madd" : "nmadd"}`, b.a, b.b, a);
    }
    if (isProduct(a)) return this.#partwise(`${prefix}.relaxed_madd`, a.a, a.b, name === "add" ? b : b.neg());
  }

  #dot({ op: name, args }: E.Call, sum?: Expr): Parts {
    const [a, b] = args.map((arg) => this.emit(arg));
    const sums = sum && this.emit(sum);
    const products = new DotProducts(this.builder, this.simd, this.areDotsProbed);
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

  #broadcast({ value, lanes }: E.Broadcast, dtype: DType): Parts {
    const count = partCount({ dtype, lanes });
    const splat = value.dtype === "bool"
      ? wasm.splat(dtype, toMaskLane(this.scalar(value), dtype))
      : this.#splat(value);
    const part = count > 1 ? this.builder.keep(splat, "v128") : splat;
    return times(count, () => part);
  }

  #splat(value: Expr): Instr {
    if (value.kind === "const") return this.builder.filled(value.dtype, value.value);
    if (value.kind === "load" && !this.registers.has(value.buffer)) {
      return this.memory.loadSplat(value.buffer, value.indices[0]);
    }
    const isPack = value.kind === "call" && value.op === "pack";
    const words = isPack ? this.#loadWords(value, wasm.lanesPerPart("int32")) : undefined;
    return words?.[0] ?? wasm.splat(value.dtype, this.scalar(value));
  }

  #ramp({ dtype, lanes, base, stride }: E.Ramp): Parts {
    const step = constantValue(stride);
    const counting = this.#constants(dtype, times(lanes, (lane) => lane * (step ?? 1)));
    const apply = (name: string, parts: Parts, b: Expr): Parts =>
      this.#vectors.emit({ name, from: dtype, to: dtype }, [
        { dtype, lanes, parts },
        this.#vector(broadcast(b, lanes)),
      ]);
    return apply("add", step === undefined ? apply("mul", counting, stride) : counting, base);
  }

  #constants(dtype: DType, values: readonly (number | bigint)[]): Parts {
    return wasm.byPart(dtype, values).map((part) => this.builder.hoist(wasm.vectorConstant(dtype, part)));
  }

  #shuffle(expr: E.Shuffle): Parts {
    const { vectors, indices } = expr;
    const { dtype } = this.masks.shapeOf(expr.lanes > 1 ? expr : vectors.find(isMask) ?? expr);
    if (expr.lanes === 1) {
      const held = dtype === "bool" ? "int32" : dtype;
      const value = scalarOf(held, this.#picked(expr, held)[0]);
      return [expr.dtype === "bool" ? fromMaskLane(value, held) : value];
    }
    if (vectors.every((vector) => vector.kind === "const")) {
      return this.#constants(dtype, indices.map((i) => isMask(expr) ? -vectors[i].value : vectors[i].value));
    }
    return emitShuffle(dtype, this.#picked(expr, dtype), this.builder);
  }

  #picked({ vectors, indices }: E.Shuffle, dtype: DType): Lane[] {
    const all = vectors.flatMap((vector) => {
      const isFlag = vector.dtype === "bool" && vector.lanes === 1;
      const held = isFlag ? { dtype, lanes: 1, parts: [toMaskLane(this.scalar(vector), dtype)] } : undefined;
      return lanesOf(held ?? this.#heldAs(vector, dtype), this.builder);
    });
    return indices.map((index) => all[index]);
  }

  /** Loads that are only laid end to end go straight into their lanes. */
  #joinedLoads({ vectors, indices, dtype, lanes }: E.Shuffle): Parts | undefined {
    const [first] = vectors;
    if (first.kind !== "load" || this.registers.has(first.buffer) || dtype === "bool" || lanes === 1) return undefined;
    const runs = vectors.flatMap((it) => it.kind === "load" && it.buffer === first.buffer ? it.indices : []);
    const isJoin = runs.length === vectors.length && runs.every((run) => isContiguous(run) && isPure(run)) &&
      runs.reduce((sum, run) => sum + run.lanes, 0) === lanes && indices.every((index, lane) => index === lane);
    return isJoin ? this.memory.loadRuns(first.buffer, runs) : undefined;
  }

  #widenedShuffle({ value, dtype, lanes }: E.Cast): Parts | undefined {
    const source = value.kind === "var" ? this.#shuffled.get(value) : value;
    const wide = isFloat(dtype) ? "int32" : dtype;
    if (source?.kind !== "shuffle" || !source.vectors.every(({ kind }) => kind === "var")) return undefined;
    if (lanes === 1 || !isUnsigned(value.dtype) || !isInt(wide) || bitsOf(wide) <= bitsOf(value.dtype)) {
      return undefined;
    }
    const parts = emitWideningShuffle(value.dtype, wide, this.#picked(source, value.dtype), this.builder);
    return parts && this.#vectors.emit({ name: "cast", from: wide, to: dtype }, [{ dtype: wide, lanes, parts }]);
  }

  #branch(expr: E.IfThenElse): Parts {
    const condition = this.scalar(expr.condition);
    const shape = this.masks.shapeOf(expr);
    const result = this.builder.localsFor("chosen", shape);
    const [whenTrue, whenFalse] = [expr.whenTrue, expr.whenFalse].map((value) =>
      this.builder.collect(() => this.builder.assign(result, this.#heldAs(value, shape.dtype).parts))
    );
    this.builder.emit({ kind: "if", condition, whenTrue, whenFalse });
    return result.map(get);
  }

  #checked({ index, extent, subject }: E.CheckedIndex): Instr {
    const named = variable("index", index.dtype);
    this.bind(named, index);
    // Read without sign, a negative index is a huge one.
    const unsigned = bitsOf(index.dtype) === 64 ? "uint64" : "uint32";
    const length = extent.kind === "var" && extent.isSize ? extent : extent.max(0);
    const isOutside = this.scalar(named.cast(unsigned).ge(length.cast(unsigned)));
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
