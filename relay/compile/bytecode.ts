// From a fused module to the VM's bytecode.

import { type Target, toFormula } from "../../targets/mod.ts";
import type { HostOutput, SizeFormula } from "../../targets/runtime/mod.ts";
import { freeVariables, type Index, type Var } from "../../tir/mod.ts";
import { portsOf } from "../evaluate/mod.ts";
import type { Call, Expr, Func, FusedCall, If, KnownType, Match, Module, Pattern, Scope } from "../ir/mod.ts";
import { allNodes, anyType, call, func, isFused, isKnown, Scopes, sizeBoundBy, variable } from "../ir/mod.ts";
import { type KernelTable, resultTypes } from "../kernels/mod.ts";
import { bindSize, onDevice, randomKey, reshape, stack } from "../ops/mod.ts";
import { type Executable, type Instruction, REFERENCE, type Register, TUPLE, type VmFunction } from "../runtime/mod.ts";
import { type Dim, symbolicIn } from "../shape/mod.ts";

export function generateBytecode(module: Module, target: Target, kernels: KernelTable): Executable {
  const tables = new Tables(module, target, kernels);
  tables.global("main");
  return {
    target: String(target),
    ...portsOf(module.get("main")),
    sizes: tables.sizes.map(({ name }) => name),
    functions: tables.functions,
    kernels: kernels.images(),
    constants: [...tables.constants.keys()],
    deferred: tables.deferred,
  };
}

function positionIn<T>(table: Map<T, number>, entry: T): number {
  return table.get(entry) ?? table.set(entry, table.size).size - 1;
}

/** What the functions of an executable share. */
class Tables {
  readonly sizes: Var[] = [];
  readonly functions: VmFunction[] = [];
  readonly constants = new Map<HostOutput, number>();
  readonly deferred: Func[] = [];
  readonly #globals = new Map<string, number>();

  constructor(readonly module: Module, readonly target: Target, readonly kernels: KernelTable) {}

  /** Takes a function's place before its code is written, so that it can mention itself. */
  reserve(): number {
    return this.functions.push({ name: "", arity: 0, code: [] }) - 1;
  }

  global(name: string): number {
    if (!this.#globals.has(name)) {
      const position = this.reserve();
      const definition = this.module.get(name);
      this.#globals.set(name, position);
      const writer = new FunctionWriter(definition, new Scopes(definition), this);
      const [free] = writer.captured;
      if (free) {
        throw new TypeError(
          `The variable "${free.kind === "variable" && free.name}" has no value. Make it a parameter, or bind it`,
        );
      }
      this.functions[position] = { name, ...writer.written };
    }
    return this.#globals.get(name)!;
  }

  size(size: Var): number {
    return this.sizes.includes(size) ? this.sizes.indexOf(size) : this.sizes.push(size) - 1;
  }

  formula(extent: Dim): SizeFormula {
    if (typeof extent === "number") return extent;
    freeVariables(extent).forEach((size) => this.size(size));
    return toFormula(extent, this.sizes);
  }
}

/** A scope that is being written: the code of each of its nodes, and after which node each register is last used. */
interface Writing {
  readonly chunks: Instruction[][];
  readonly lastUses: Map<Register, number>;
}

/** Where a scope's value goes: to a register, or back to the caller. */
type Destination = Register | "return";

class FunctionWriter {
  readonly written: Omit<VmFunction, "name">;
  /** What it uses from round it. */
  readonly captured: Expr[] = [];
  readonly #registers = new Map<Expr, Register>();
  readonly #owners = new Map<Register, Writing>();
  readonly #open: Writing[] = [];
  readonly #prologue: Instruction[] = [];
  #registerCount = 0;

  constructor(source: Func, private readonly scopes: Scopes, private readonly tables: Tables) {
    const body = this.#scope(scopes.bodiesOf(source)[0], "return", () => {
      for (const node of [source, ...source.params]) this.#registers.set(node, this.#fresh());
      for (const param of source.params) {
        if (param.type.kind !== "tensorType" || symbolicIn(param.type.shape).length === 0) continue;
        const shape = param.type.shape.map((extent) => extent === null ? null : tables.formula(extent));
        this.#emit({ op: "matchShape", from: this.#use(param), shape });
      }
    });
    this.written = { arity: source.params.length, code: [...this.#prologue, ...body] };
  }

  #emit(...instructions: Instruction[]): void {
    this.#open.at(-1)!.chunks.at(-1)!.push(...instructions);
  }

  #fresh(): Register {
    this.#owners.set(this.#registerCount, this.#open.at(-1)!);
    return this.#touch(this.#registerCount++);
  }

  #touch(register: Register): Register {
    const owner = this.#owners.get(register);
    owner?.lastUses.set(register, owner.chunks.length - 1);
    return register;
  }

  #use(expr: Expr): Register {
    const node = this.scopes.resolve(expr);
    if (node.kind === "constant") return this.#constant(node.value);
    if (!this.#registers.has(node)) {
      this.#registers.set(node, this.#registerCount++);
      this.#prologue.push({
        op: "field",
        to: this.#registers.get(node)!,
        from: 0,
        index: this.captured.push(node) - 1,
      });
    }
    return this.#touch(this.#registers.get(node)!);
  }

  /** Constants are fetched where they are used, so a weight that a kernel takes in another layout is left out. */
  #constant(value: HostOutput): Register {
    const to = this.#fresh();
    this.#emit({ op: "constant", to, index: positionIn(this.tables.constants, value) });
    return to;
  }

  #all(exprs: readonly Expr[]): Register[] {
    return exprs.map((expr) => this.#use(expr));
  }

  #scope({ nodes, result }: Scope, destination: Destination, start?: () => void): Instruction[] {
    const writing: Writing = { chunks: [[]], lastUses: new Map() };
    this.#open.push(writing);
    start?.();
    const steps = nodes.filter(({ kind }) => kind !== "let" && kind !== "constant");
    const last = steps.at(-1) === this.scopes.resolve(result) && steps.at(-1);
    const isTail = destination === "return" && last && ["if", "match", "apply"].includes(last.kind) && !isFused(last);
    for (const node of steps) {
      writing.chunks.push([]);
      if (isTail && node === last) this.#control(node, "return");
      else this.#registers.set(node, this.#node(node));
    }
    writing.chunks.push([]);
    if (destination !== "return") this.#emit({ op: "move", to: destination, from: this.#use(result) });
    else if (!isTail) this.#emit({ op: "return", from: this.#use(result) });
    this.#open.pop();

    const dying = writing.chunks.map((): Register[] => []);
    writing.lastUses.forEach((chunk, register) => dying[chunk].push(register));
    // Leaving a function releases all that it holds.
    const afterLeaving = isTail ? 2 : 1;
    const reachable = writing.chunks.length - (destination === "return" ? afterLeaving : 0);
    return writing.chunks.flatMap((chunk, i) =>
      i < reachable && dying[i].length > 0 ? [...chunk, { op: "release", registers: dying[i] }] : chunk
    );
  }

  #node(node: Expr): Register {
    if (isFused(node)) return this.#launch(node);
    const to = this.#fresh();
    switch (node.kind) {
      case "global":
        this.#emit({ op: "closure", to, func: this.tables.global(node.name), captured: [] });
        break;
      case "tuple":
      case "construct":
        this.#emit({ op: "pack", to, tag: node.kind === "tuple" ? TUPLE : node.tag, fields: this.#all(node.fields) });
        break;
      case "item":
        this.#emit({ op: "field", to, from: this.#use(node.tuple), index: node.index });
        break;
      case "call":
        this.#call(node, to);
        break;
      case "function": {
        const position = this.tables.reserve();
        const writer = new FunctionWriter(node, this.scopes, this.tables);
        this.tables.functions[position] = { name: `closure${position}`, ...writer.written };
        this.#emit({ op: "closure", to, func: position, captured: this.#all(writer.captured) });
        break;
      }
      case "ref": {
        const [first, second] = this.#all(node.args);
        if (node.action === "create") this.#emit({ op: "pack", to, tag: REFERENCE, fields: [first] });
        else if (node.action === "read") this.#emit({ op: "field", to, from: first, index: 0 });
        else this.#emit({ op: "write", ref: first, from: second }, { op: "pack", to, tag: TUPLE, fields: [] });
        break;
      }
      case "fail":
        this.#emit({ op: "fail", message: node.message });
        break;
      default:
        this.#control(node, to);
    }
    return to;
  }

  #control(node: Expr, to: Destination): void {
    if (node.kind === "if") this.#if(node, to);
    else if (node.kind === "match") this.#match(node, to);
    else if (node.kind === "apply") {
      const callee = this.#use(node.callee);
      const args = this.#all(node.args);
      this.#emit(to === "return" ? { op: "tailCall", callee, args } : { op: "call", to, callee, args });
    }
  }

  #append(code: readonly Instruction[]): void {
    for (const instruction of code) this.#emit(instruction);
  }

  #if(node: If, to: Destination): void {
    const [whenTrue, whenFalse] = this.scopes.bodiesOf(node).map((branch) => this.#scope(branch, to));
    this.#emit({ op: "jumpUnless", condition: this.#use(node.condition), skip: whenTrue.length + 1 });
    this.#append([...whenTrue, { op: "jump", skip: whenFalse.length }, ...whenFalse]);
  }

  /** Written from the last clause back, so that each knows how much follows it. */
  #match(node: Match, to: Destination): void {
    const value = this.#use(node.value);
    this.#append(node.clauses.reduceRight<Instruction[]>((later, { pattern }, i) => {
      const tests = this.#pattern(pattern, value);
      const body = [...this.#scope(this.scopes.bodiesOf(node)[i], to), { op: "jump", skip: later.length } as const];
      const aimed = tests.map((test, at) =>
        test.op === "jumpUnlessTag" ? { ...test, skip: tests.length - at - 1 + body.length } : test
      );
      return [...aimed, ...body, ...later];
    }, [{ op: "fail", message: "No clause of a match fits its value" }]));
  }

  #pattern(pattern: Pattern, from: Register): Instruction[] {
    if (pattern.kind === "variable") this.#registers.set(pattern, from);
    if (pattern.kind !== "constructorPattern") return [];
    return [
      { op: "jumpUnlessTag", from, tag: pattern.tag, skip: 0 },
      ...pattern.fields.flatMap((field, index): Instruction[] => {
        const to = this.#fresh();
        return [{ op: "field", to, from, index }, ...this.#pattern(field, to)];
      }),
    ];
  }

  #allocate({ shape, dtype }: Pick<KnownType, "shape" | "dtype">): Register {
    const to = this.#fresh();
    this.#emit({ op: "allocate", to, shape: this.#extents(shape), dtype });
    return to;
  }

  #extents(shape: readonly Dim[]): SizeFormula[] {
    return shape.map((extent) => this.tables.formula(extent));
  }

  /** A tensor with no elements, whose shape carries extents. */
  #carrier(extents: readonly Dim[]): Register[] {
    return extents.length === 0 ? [] : [this.#allocate({ shape: [0, ...extents], dtype: "float32" })];
  }

  #check({ checks }: Call): void {
    for (const { a, b, message } of checks) {
      this.#emit({ op: "check", a: this.tables.formula(a), b: this.tables.formula(b), message });
    }
  }

  #launch(node: FusedCall): Register {
    const { kernels, target } = this.tables;
    for (const inner of allNodes(node.callee.body)) if (inner.kind === "call") this.#check(inner);
    const { kernel, args } = kernels.add(node, target);
    const outputs = resultTypes(node.callee.body.type).map((type) => this.#allocate(type));
    const inputs = args.flatMap((arg) => "kind" in arg ? this.#use(arg) : this.#carrier(arg));
    this.#emit({ op: "launch", kernel, args: [...inputs, ...outputs] });
    if (node.type.kind !== "tupleType") return outputs[0];
    const to = this.#fresh();
    this.#emit({ op: "pack", to, tag: TUPLE, fields: outputs });
    return to;
  }

  #call(node: Call, to: Register): void {
    const { op, args, type } = node;
    const [size] = sizeBoundBy(node).map((bound) => this.tables.size(bound));
    if (op === bindSize.op) this.#emit({ op: "readSize", size, from: this.#use(args[1]) });
    if (op === bindSize.op || op === onDevice.op) this.#emit({ op: "move", to, from: this.#use(args[0]) });
    else if (op === randomKey.op) this.#emit({ op: "randomKey", to, seed: node.attrs.seed as number | null });
    else if (op === reshape.op && isKnown(type)) {
      this.#emit({ op: "reshape", to, from: this.#use(args[0]), shape: this.#extents(type.shape) });
    } else if (op === stack.op) {
      const empty = this.#extents(type.kind === "tensorType" ? type.shape.slice(1).map((extent) => extent ?? 0) : []);
      this.#emit({
        op: "stack",
        to,
        from: this.#use(args[0]),
        size: size ?? null,
        empty,
        dtype: (type as Partial<KnownType>).dtype ?? "float32",
      });
    } else this.#defer(node, to);
  }

  #defer({ op, args, attrs, name }: Call, to: Register): void {
    const sizes = [...new Set(symbolicIn(attrs).flatMap((extent) => [...freeVariables(extent)]))] as Index[];
    const given = args.filter(({ kind }) => kind !== "constant");
    const params = given.map((_, i) => variable(`p${i}`, anyType));
    const body = call(op, args.map((arg) => params[given.indexOf(arg)] ?? arg), attrs, name);
    const index = this.tables.deferred.push(
      func([...params, ...sizes.length > 0 ? [variable("sizes", [0, ...sizes])] : []], body),
    ) - 1;
    const registers = [...this.#all(given), ...this.#carrier(sizes)];
    this.#emit({ op: "deferred", to, index, args: registers });
  }
}
