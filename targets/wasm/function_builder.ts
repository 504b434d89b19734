import type { Buffer, DType, Scalar, Var } from "../../tir/mod.ts";
import type { Parts, Shape } from "./instructions.ts";
import { get, lanesPerPart, partCount, partType, times, vectorConstant } from "./instructions.ts";
import type { Func, Instr, Local, ValueType } from "./module.ts";

/** What can be held in locals: a variable's value, or a buffer's address. */
export type Name = Var | Buffer;

/** A local of an enclosing function, and the local that receives its value in this one. */
export interface Capture {
  readonly outer: Local;
  readonly inner: Local;
}

/** One Wasm function in the making: its locals, what they hold, and the instructions so far. */
export class FunctionBuilder {
  readonly captures: Capture[] = [];
  readonly #locals: Local[] = [];
  readonly #names = new Map<Name, readonly Local[]>();
  readonly #constants = new Map<string, Local>();
  readonly #entry: Instr[] = [];
  #current: Instr[] = [];
  /** Facts that hold from where they were noted to the end of that list of instructions, innermost last. */
  readonly #scopes: Map<string, unknown>[] = [new Map()];

  /** A function with a `parent` captures the names that it uses and does not define. */
  constructor(readonly name: string, private readonly parent?: FunctionBuilder) {}

  local(name: string, type: ValueType): Local {
    const local = { name, type };
    this.#locals.push(local);
    return local;
  }

  /** An i32 parameter that holds the name. */
  parameter(name: Name): Local {
    const local: Local = { name: name.name, type: "i32" };
    this.define(name, [local]);
    return local;
  }

  emit(...instrs: Instr[]): void {
    for (const instr of instrs) this.#current.push(instr);
  }

  set(local: Local, value: Instr): void {
    this.emit({ kind: "set", local, value });
  }

  /** Evaluates now, so that the result can be used many times. */
  keep(value: Instr, type: ValueType, name = "t"): Instr {
    if (value.kind === "get" || value.kind === "const") return value;
    const local = this.local(name, type);
    this.set(local, value);
    return get(local);
  }

  keepAll(parts: Parts, shape: Shape): Parts {
    return parts.map((part) => this.keep(part, partType(shape)));
  }

  /** Sets a constant up once, at entry. V8 would otherwise rebuild it from scalars at every use. */
  hoist(constant: Instr): Instr {
    if (constant.kind !== "vector" || constant.bytes.every((byte) => byte === 0)) return constant;
    const key = constant.bytes.join();
    if (!this.#constants.has(key)) {
      this.#constants.set(key, this.local("constant", "v128"));
      this.#entry.push({ kind: "set", local: this.#constants.get(key)!, value: constant });
    }
    return get(this.#constants.get(key)!);
  }

  /** A constant with the value in every lane. */
  filled(dtype: DType, value: Scalar): Instr {
    return this.hoist(vectorConstant(dtype, times(lanesPerPart(dtype), () => value)));
  }

  /** New locals for a value of this shape. */
  localsFor(name: string, shape: Shape): Local[] {
    return Array.from({ length: partCount(shape) }, () => this.local(name, partType(shape)));
  }

  assign(locals: readonly Local[], parts: Parts): void {
    locals.forEach((local, i) => this.set(local, parts[i]));
  }

  define(name: Name, locals: readonly Local[]): void {
    this.#names.set(name, locals);
  }

  lookUp(name: Name): readonly Local[] {
    if (!this.#names.has(name)) {
      if (!this.parent) throw new Error(`"${name.name}" is used outside its scope`);
      const captures = this.parent.lookUp(name).map((outer) => ({ outer, inner: { ...outer } }));
      this.captures.push(...captures);
      this.#names.set(name, captures.map(({ inner }) => inner));
    }
    return this.#names.get(name)!;
  }

  /** Gives the instructions that `build` emits, instead of adding them here. */
  collect(build: () => void): Instr[] {
    const outer = this.#current;
    const collected: Instr[] = [];
    this.#current = collected;
    this.#scopes.push(new Map());
    build();
    this.#scopes.pop();
    this.#current = outer;
    return collected;
  }

  /** Notes something for all the code that this point dominates. */
  note(key: string, fact: unknown): void {
    this.#scopes.at(-1)!.set(key, fact);
  }

  recall<T>(key: string): T | undefined {
    return this.#scopes.findLast((scope) => scope.has(key))?.get(key) as T | undefined;
  }

  /** `prologue` sets those captured locals that are not parameters. */
  finish(params: readonly Local[], prologue: readonly Instr[] = [], exportAs?: string): Func {
    const captured = this.captures.map(({ inner }) => inner).filter((local) => !params.includes(local));
    const body = [...prologue, ...this.#entry, ...this.#current];
    return { name: this.name, exportAs, params, locals: [...captured, ...this.#locals], body };
  }
}
