// From a fused module to the VM's bytecode.

import type { Target } from "../../targets/mod.ts";
import type { HostOutput } from "../../targets/runtime/mod.ts";
import { type Index, sizeVariable } from "../../tir/mod.ts";
import { portsOf } from "../evaluate/mod.ts";
import type {
  Call,
  Expr,
  Func,
  FusedCall,
  If,
  KnownType,
  Match,
  Module,
  Pattern,
  Scope,
  SizeCheck,
  Variable,
} from "../ir/mod.ts";
import { allNodes, anyType, call, func, isCall, isFused, isKnown, Scopes, sizesBoundBy, variable } from "../ir/mod.ts";
import { culpritIn, type KernelTable, resultTypes } from "../kernels/mod.ts";
import * as op from "../ops/api.ts";
import {
  appendRows,
  assume,
  bindShape,
  bindSize,
  onDevice,
  randomKey,
  readSizes,
  reshape,
  type SizesAttrs,
  spareRows,
  stack,
} from "../ops/mod.ts";
import type { Executable, Instruction, Register, ShapeFormula, VmFunction } from "../runtime/mod.ts";
import { REFERENCE, TUPLE } from "../runtime/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { demandIn } from "./demand.ts";
import { SizeTable, SizeWriter } from "./size_writer.ts";

export function generateBytecode(module: Module, target: Target, kernels: KernelTable): Executable {
  const tables = new Tables(module, target, kernels);
  tables.global("main");
  return {
    target: String(target),
    ...portsOf(module.get("main")),
    sizes: tables.sizes.names,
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
  readonly sizes = new SizeTable();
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
      const scopes = new Scopes(definition);
      const isEntry = position === 0 && !allNodes(definition).some((node) => node.kind === "global");
      const demandOf = isEntry ? demandIn(definition, scopes, scopes.bodiesOf(definition)[0]) : undefined;
      const writer = new FunctionWriter(definition, scopes, this, demandOf);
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
}

/** A scope that is being written: the code of each of its nodes, and after which node each register is last used. */
interface Writing {
  readonly chunks: Instruction[][];
  readonly lastUses: Map<Register, number>;
  readonly sizes: SizeWriter;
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

  constructor(
    source: Func,
    private readonly scopes: Scopes,
    private readonly tables: Tables,
    private readonly demandOf?: ReturnType<typeof demandIn>,
  ) {
    const body = this.#scope(scopes.bodiesOf(source)[0], "return", () => {
      for (const node of [source, ...source.params]) this.#registers.set(node, this.#fresh());
      this.#matchShapes(source.params);
    });
    this.written = { arity: source.params.length, code: [...this.#prologue, ...body] };
  }

  get #sizes(): SizeWriter {
    return this.#open.at(-1)!.sizes;
  }

  /** The first extent that is a size gives it its value, and later ones must agree. */
  #matchShapes(params: readonly Variable[]): void {
    const seen = new Set<Dim>();
    for (const param of params) {
      if (param.type.kind !== "tensorType") continue;
      const repeats: SizeCheck[] = [];
      const binds = param.type.shape.map((extent) => {
        if (typeof extent !== "object" || extent?.kind !== "var") return null;
        if (!seen.has(extent)) return seen.add(extent) && extent;
        const own = sizeVariable(extent.name);
        repeats.push({ a: own, b: extent, message: `In "${param.name}", the extents called "${extent.name}" differ` });
        return own;
      });
      this.#bindShape(param, binds);
      repeats.forEach((check) => this.#sizes.check(check));
    }
  }

  #bindShape(tensor: Expr, binds: readonly (Index | null)[]): void {
    const shape = binds.map((size) => size && this.#sizes.formula(size));
    if (binds.some(Boolean)) this.#emit({ op: "matchShape", from: this.#use(tensor), shape });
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
    if (isCall(node, op.sizes)) return this.#fill(node.attrs);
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

  /** It too is made where it is used, since a condition needs no tensor. */
  #fill({ values, shape, dtype }: SizesAttrs): Register {
    const to = this.#fresh();
    this.#emit({ op: "fill", to, values: this.#extents(values), shape, dtype });
    return to;
  }

  #all(exprs: readonly Expr[]): Register[] {
    return exprs.map((expr) => this.#use(expr));
  }

  #scope({ nodes, result }: Scope, destination: Destination, start?: () => void): Instruction[] {
    const sizes = new SizeWriter(this.tables.sizes, (it) => this.#emit(it), this.#open.at(-1)?.sizes);
    const writing: Writing = { chunks: [[]], lastUses: new Map(), sizes };
    this.#open.push(writing);
    start?.();
    const steps = nodes.filter((node) => node.kind !== "let" && node.kind !== "constant" && !isCall(node, op.sizes));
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
    const condition = this.scopes.resolve(node.condition);
    const test = isCall(condition, op.sizes)
      ? { op: "jumpUnlessSize", value: this.#sizes.formula(condition.attrs.values[0]) } as const
      : { op: "jumpUnless", condition: this.#use(condition) } as const;
    const [whenTrue, whenFalse] = this.scopes.bodiesOf(node).map((branch) => this.#scope(branch, to));
    this.#emit({ ...test, skip: whenTrue.length + 1 });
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

  #allocate({ shape, dtype }: Pick<KnownType, "shape" | "dtype">, demand?: { neededBy?: string }): Register {
    const to = this.#fresh();
    this.#emit({ op: "allocate", to, shape: this.#extents(shape), dtype, ...demand });
    return to;
  }

  #extents(shape: readonly Dim[]): ShapeFormula[] {
    return shape.map((extent) => this.#sizes.formula(extent));
  }

  /** A tensor with no elements, whose shape carries extents. */
  #carrier(extents: readonly Dim[]): Register[] {
    return extents.length === 0 ? [] : [this.#allocate({ shape: [0, ...extents], dtype: "float32" })];
  }

  #check({ checks }: Call): void {
    for (const check of checks) this.#sizes.check(check);
  }

  #launch(node: FusedCall): Register {
    const { kernels, target } = this.tables;
    for (const inner of allNodes(node.callee.body)) if (inner.kind === "call") this.#check(inner);
    const { kernel, args } = kernels.add(node, target);
    const demand = this.demandOf?.(node);
    const outputs = resultTypes(node.callee.body.type).map((type) => this.#allocate(type, demand));
    const inputs = args.flatMap((arg) => "kind" in arg ? this.#use(arg) : this.#carrier(arg));
    this.#emit({ op: "launch", kernel, args: [...inputs, ...outputs], node: culpritIn(node), ...demand });
    if (node.type.kind !== "tupleType") return outputs[0];
    const to = this.#fresh();
    this.#emit({ op: "pack", to, tag: TUPLE, fields: outputs });
    return to;
  }

  #call(node: Call, to: Register): void {
    const { op, args, type } = node;
    const sizes = sizesBoundBy(node).map((bound) => this.tables.sizes.positionOf(bound));
    const [size] = sizes;
    this.#check(node);
    if (op === bindSize.op) this.#emit({ op: "readSize", size, from: this.#use(args[1]) });
    if (op === readSizes.op) this.#emit({ op: "readSizes", sizes, from: this.#use(args[0]) });
    if (isCall(node, bindShape)) this.#bindShape(args[0], node.attrs.binds);

    if ([bindSize, readSizes, bindShape, onDevice].some((each) => each.op === op)) {
      this.#emit({ op: "move", to, from: this.#use(args[0]) });
    } else if (isCall(node, assume)) {
      this.#check({ ...node, checks: node.attrs.checks });
      this.#emit({ op: "pack", to, tag: TUPLE, fields: [] });
    } else if (isCall(node, appendRows)) {
      const [from, rows] = args.map((arg) => this.#use(arg));
      const [length] = this.#extents([node.attrs.length]);
      this.#emit({ op: "append", to, from, rows, axis: node.attrs.axis, length });
    } else if (isCall(node, spareRows)) {
      this.#emit({ op: "withSpareRows", to, from: this.#use(args[0]), axis: node.attrs.axis, size });
    } else if (op === randomKey.op) {
      this.#emit({ op: "randomKey", to, seed: node.attrs.seed as number | null });
    } else if (op === reshape.op && isKnown(type)) {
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
    const sizes = [...new Set(dim.symbolsIn(attrs))] as Index[];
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
