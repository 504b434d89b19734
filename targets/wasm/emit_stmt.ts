import type { Buffer, For, HostCall, Index, Pointer, Stmt, Var, While } from "../../tir/mod.ts";
import { bind, constantValue, countIn, MIN_PARALLEL_HINT, seq, variable } from "../../tir/mod.ts";
import { lowerIntrinsicsIn } from "../lower_intrinsics.ts";
import { MAX_PARAMETERS } from "../runtime/image.ts";
import type { PointerCode } from "./addresses.ts";
import { copiesOf, countedLoop } from "./counted_loop.ts";
import { probeFor } from "./dot_products.ts";
import { ExprEmitter } from "./emit_expr.ts";
import { FunctionBuilder } from "./function_builder.ts";
import type { HostCalls, Passed } from "./host_calls.ts";
import { get, i32, op } from "./instructions.ts";
import type { MaskPlan } from "./masks.ts";
import type { Func, Instr, Local } from "./module.ts";
import type { SimdOptions } from "./options.ts";
import { inBatches, isInnermost, shouldOutline } from "./outlining.ts";
import { type RegisterPlan, Registers } from "./registers.ts";
import { type Bytes, CLOSURE_SLOT, type ScratchPlan } from "./scratch_plan.ts";

/** What all the functions of one module share. */
export interface ModuleContext {
  readonly funcs: Func[];
  readonly host: HostCalls;
  readonly registers: RegisterPlan;
  readonly masks: MaskPlan;
  readonly scratch: ScratchPlan;
  readonly simd: SimdOptions;
}

/** Turns statements into the instructions of one function, and of those that it splits off. */
export class StmtEmitter {
  readonly #exprs: ExprEmitter;

  /** `area` holds the address that this function's allocations are counted from. */
  constructor(
    private readonly module: ModuleContext,
    private readonly builder: FunctionBuilder,
    private readonly area: Var<"int32">,
    private readonly inTask = false,
  ) {
    this.#exprs = new ExprEmitter(builder, module.host, module.simd, module.masks);
  }

  emit(stmt: Stmt): void {
    const exprs = this.#exprs;
    switch (stmt.kind) {
      case "seq":
        return stmt.body.forEach((child) => this.emit(child));
      case "bind":
        return exprs.bind(stmt.variable, stmt.value);
      case "store":
        return exprs.store(stmt.buffer, stmt.indices[0], stmt.value);
      case "if": {
        const condition = exprs.scalar(stmt.condition);
        const [whenTrue, whenFalse] = [stmt.whenTrue, stmt.whenFalse].map((it) =>
          this.builder.collect(() => this.emit(it))
        );
        return this.builder.emit({ kind: "if", condition, whenTrue, whenFalse });
      }
      case "assert":
        return exprs.failIf(exprs.scalar(stmt.condition.not()), stmt.message);
      case "allocate":
        this.allocate(stmt.buffer);
        return this.emit(stmt.body);
      case "for":
        return stmt.mode === "parallel" && !this.inTask ? this.#parallel(stmt) : this.#serial(stmt);
      case "while":
        return this.#while(stmt);
      case "hostCall":
        return this.#hostCall(stmt);
      case "copy":
        return exprs.memory.copy(stmt);
      case "prefetch":
        return;
      case "barrier":
        throw new Error("Wasm has no workgroups, so it cannot run a barrier");
      case "block":
        throw new Error(`Block "${stmt.name}" was not lowered`);
    }
  }

  allocate(buffer: Buffer): void {
    const lanes = this.module.registers.get(buffer);
    if (lanes) {
      const laneType = this.module.masks.laneTypeOf(buffer);
      return void this.#exprs.registers.set(buffer, new Registers(buffer, laneType, lanes, this.builder));
    }
    const local = this.builder.local(buffer.name, "i32");
    this.builder.set(local, this.#exprs.scalar(this.area.add(toAddress(this.module.scratch.offsets.get(buffer)!))));
    this.builder.define(buffer, [local]);
  }

  #serial(loop: For): void {
    const condition = isInnermost(loop) && probeFor(loop.body, this.module.simd);
    if (!condition) return this.#loop(loop);
    const [whenTrue, whenFalse] = [true, false].map((isProbed) => {
      this.#exprs.areDotsProbed = isProbed;
      return this.builder.collect(() => this.#loop(loop));
    });
    this.builder.emit({ kind: "if", condition, whenTrue, whenFalse });
  }

  #loop(original: For): void {
    const { builder } = this;
    const loop = { ...original, min: this.#once(original.min), extent: this.#once(original.extent) };
    const isOutlined = shouldOutline(loop, this.#exprs.registers);
    const batched = isOutlined ? inBatches(loop, original.extent) : undefined;
    if (batched) return this.emit(batched);
    const counter = builder.local(loop.variable.name, "i32");
    builder.define(loop.variable, [counter]);
    builder.set(counter, this.#exprs.scalar(loop.min));
    const end = builder.keep(this.#exprs.scalar(loop.min.add(loop.extent)), "i32", "end");

    let pointers: PointerCode = { beforeLoop: [], afterIteration: [] };
    const body = builder.collect(() => {
      if (isInnermost(loop)) pointers = this.#exprs.addresses.inInnermostLoop(loop, () => this.emit(loop.body));
      else if (isOutlined) this.#outline(loop);
      else this.emit(loop.body);
    });

    const copies = copiesOf(original, this.#exprs.registers);
    const whenTrue = [
      ...pointers.beforeLoop,
      ...countedLoop(loop, counter, end, [...body, ...pointers.afterIteration], copies),
    ];
    if ((constantValue(loop.extent) ?? 0) > 0) builder.emit(...whenTrue);
    else builder.emit({ kind: "if", condition: this.#exprs.scalar(loop.extent.gt(0)), whenTrue, whenFalse: [] });
  }

  #while({ condition, body }: While): void {
    const { builder } = this;
    const label = { name: "while" };
    const round = builder.collect(() => {
      const test = this.#exprs.scalar(condition);
      const whenTrue: Instr[] = [...builder.collect(() => this.emit(body)), { kind: "branch", label }];
      builder.emit({ kind: "if", condition: test, whenTrue, whenFalse: [] });
    });
    builder.emit({ kind: "loop", label, body: round });
  }

  #hostCall({ name, args, result }: HostCall): void {
    const passed = args.map((arg): string | Passed => {
      if (typeof arg === "string") return arg;
      return arg.kind === "pointer" ? this.#view(arg) : { dtype: arg.dtype, value: this.#exprs.scalar(arg) };
    });
    this.builder.emit(this.module.host.extern(name, passed, result && this.#view(result)));
  }

  #view({ buffer, indices: [first], count }: Pointer): Passed {
    const { base, offset } = this.#exprs.addresses.of(buffer, first);
    return {
      dtype: buffer.encodes ?? buffer.dtype,
      value: op("i32.add", base, i32(offset)),
      count: this.#exprs.scalar(count),
    };
  }

  /** Evaluates a loop's bound now. */
  #once(bound: Index): Index {
    if (bound.kind === "const" || bound.kind === "var") return bound;
    const named = variable("bound");
    this.#exprs.bind(named, bound);
    return named;
  }

  #outline({ variable, body }: For): void {
    const builder = new FunctionBuilder(`each_${variable.name}`, this.builder);
    const funcCount = this.module.funcs.length;
    new StmtEmitter(this.module, builder, this.area, this.inTask).emit(body);
    if (builder.captures.length > MAX_PARAMETERS) {
      // No function can take them all, so the body stays here.
      this.module.funcs.length = funcCount;
      return this.emit(body);
    }
    const callee = builder.finish(builder.captures.map(({ inner }) => inner));
    this.module.funcs.push(callee);
    this.builder.emit({ kind: "call", callee, args: builder.captures.map(({ outer }) => get(outer)) });
  }

  /** Makes the loop a task that runs any part of it. What the task captures goes to the other threads through memory. */
  #parallel(loop: For): void {
    const { funcs, host, scratch } = this.module;
    const builder = new FunctionBuilder(`parallel_${loop.variable.name}`, this.builder);
    const names = ["closure", "begin", "end", "thread"].map((name) => variable(name));
    const params = names.map((name) => builder.parameter(name));
    const [closure, begin, end, thread] = names;

    const area = variable("area");
    const start = closure.add(toAddress(scratch.sharedBytes)).add(thread.mul(toAddress(scratch.threadBytes)));
    const part: For = { ...loop, min: loop.min.add(begin), extent: end.sub(begin), mode: "serial" };
    new StmtEmitter(this.module, builder, area, true).emit(seq([bind(area, start), part]));

    const slot = (i: number, local: Local, access: string, args: Instr[]): Instr => (
      { kind: "memory", op: `${local.type}.${access}`, offset: i * CLOSURE_SLOT, args }
    );
    const unpack = builder.captures.map(({ inner }, i): Instr => (
      { kind: "set", local: inner, value: slot(i, inner, "load", [get(params[0])]) }
    ));
    const task = host.taskCount++;
    const callee = builder.finish(params, unpack, `task${task}`);
    funcs.push(callee);

    const address = this.#exprs.scalar(this.area);
    const extent = this.#exprs.scalar(loop.extent.max(0));
    this.builder.emit(...builder.captures.map(({ outer }, i) => slot(i, outer, "store", [address, get(outer)])));
    const shared = host.parallel(task, address, extent);
    const least = countIn(loop, MIN_PARALLEL_HINT);
    if (!least) return this.builder.emit(shared);
    const alone: Instr = { kind: "call", callee, args: [address, i32(0), extent, i32(0)] };
    this.builder.emit({
      kind: "if",
      condition: op("i32.lt_s", extent, i32(least)),
      whenTrue: [alone],
      whenFalse: [shared],
    });
  }
}

/** Addresses are unsigned, so wrapping to 32 bits loses nothing that fits in memory. */
function toAddress(bytes: Bytes): Index {
  return lowerIntrinsicsIn(bytes).cast("int32");
}
