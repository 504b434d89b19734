// What a schedule holds between calls, and the one place where a call is accepted or refused.

import type { Var } from "../tir/expr.ts";
import { print } from "../tir/printer.ts";
import { type Block, type For, type PrimFunc, seq, statementsOf, type Stmt } from "../tir/stmt.ts";
import { Refusal, ScheduleError } from "./error.ts";
import { outlineOf } from "./outline.ts";
import { checkLoopModes } from "./primitives/loop_mode.ts";
import { checkTensorized } from "./primitives/tensorize.ts";
import type { Argument, Instruction } from "./trace.ts";

/** Stands for a block of one schedule, until the block is inlined. */
export interface BlockHandle {
  /** Tells it from a loop. */
  readonly kind: "block";
  /** Its name in the trace. */
  readonly id: string;
  /** The block's name. */
  readonly name: string;
}

/** Stands for a loop of one schedule, until the loop is split, fused or removed. */
export interface LoopHandle {
  /** Tells it from a block. */
  readonly kind: "loop";
  /** Its name in the trace. */
  readonly id: string;
  /** The loop variable's name. */
  readonly name: string;
}

type Handle = BlockHandle | LoopHandle;
/** What a handle stands for: a block by its name, or a loop by its variable. */
type Target = string | Var;
type HandleFor<T> = T extends string ? BlockHandle
  : T extends Var ? LoopHandle
  : T extends (infer U)[] ? HandleFor<U>[]
  : void;

/** A call, for the trace and for messages. In `action`, each `%` stands for the next argument. */
export interface Call {
  readonly name: Instruction["name"];
  readonly action: string;
  readonly args: readonly unknown[];
}

export class ScheduleState {
  func: PrimFunc;
  readonly instructions: Instruction[] = [];
  /** A block's entry is emptied when it goes, since a later block may take its name. */
  readonly #targets = new Map<unknown, Target | undefined>();

  constructor(func: PrimFunc) {
    this.func = func;
  }

  block(handle: BlockHandle): Block {
    const name = this.#target(handle, "block") as string | undefined;
    const block = name === undefined ? undefined : outlineOf(this.func).blockNamed(name);
    if (block) return block;
    throw new Refusal(`block "${handle.name}" was inlined`, "Use the block that it was merged into");
  }

  loop(handle: LoopHandle): For {
    const loop = outlineOf(this.func).loopOver(this.#target(handle, "loop") as Var);
    if (loop) return loop;
    throw new Refusal(`loop "${handle.name}" was split, fused or removed`, "Call getLoops again");
  }

  blockOrLoop(handle: Handle): Block | For {
    return handle?.kind === "block" ? this.block(handle) : this.loop(handle);
  }

  #target(handle: Handle, kind: Handle["kind"]): Target | undefined {
    if (this.#targets.has(handle) && handle.kind === kind) return this.#targets.get(handle);
    const source = kind === "block" ? "getBlock" : "getLoops";
    throw new Refusal(`${this.#describe(handle)} is not a ${kind} of this schedule`, `Get one from its ${source}`);
  }

  /** Runs a step that changes nothing itself, and reports its refusal. */
  attempt<T>({ action, args }: Omit<Call, "name">, step: () => T): T {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const subjects = [...args];
      const attempted = action.replaceAll("%", () => this.#describe(subjects.shift()));
      throw new ScheduleError(`Cannot ${attempted}: ${error.message}\n${this.#show(error.culprits)}${error.wayOut}`);
    }
  }

  /** Runs a primitive. Only if it and the checks that follow pass does the schedule change. */
  apply<T extends Target | Target[] | undefined = undefined>(
    call: Call,
    primitive: (func: PrimFunc) => PrimFunc | [PrimFunc, T],
  ): HandleFor<T> {
    const [func, made] = this.attempt(call, () => {
      const result = primitive(this.func);
      const [after, targets] = Array.isArray(result) ? result : [result, undefined];
      if (after !== this.func) {
        checkLoopModes(after);
        checkTensorized(this.func, after);
      }
      return [after, targets as Target | Target[] | undefined] as const;
    });
    if (outlineOf(func).blocks.length < outlineOf(this.func).blocks.length) this.#retireBlocks(func);
    this.func = func;
    const handles = Array.isArray(made)
      ? made.map((target) => this.#mint(target))
      : made === undefined
      ? made
      : this.#mint(made);
    const outputs = Array.isArray(handles) ? handles.map((handle) => handle.id) : handles?.id;
    this.instructions.push({
      name: call.name,
      args: call.args.map((arg) => this.#record(arg)),
      ...outputs && { outputs },
    });
    return handles as HandleFor<T>;
  }

  /** Runs several calls. If one is refused, all are undone. */
  atomically(calls: () => void): void {
    const [func, length, targets] = [this.func, this.instructions.length, [...this.#targets]];
    try {
      calls();
    } catch (error) {
      this.func = func;
      this.instructions.length = length;
      this.#targets.clear();
      for (const [handle, target] of targets) this.#targets.set(handle, target);
      throw error;
    }
  }

  #mint(target: Target): Handle {
    const handle: Handle = typeof target === "string"
      ? { kind: "block", id: `b${this.#targets.size}`, name: target }
      : { kind: "loop", id: `l${this.#targets.size}`, name: target.name };
    this.#targets.set(handle, target);
    return Object.freeze(handle);
  }

  #retireBlocks(func: PrimFunc): void {
    const names = new Set(outlineOf(func).blocks.map((block) => block.name));
    for (const [handle, target] of this.#targets) {
      if (typeof target === "string" && !names.has(target)) this.#targets.set(handle, undefined);
    }
  }

  #record(value: unknown): Argument {
    if (Array.isArray(value)) return value.map((item) => this.#record(item));
    return this.#targets.has(value) ? { handle: (value as Handle).id } : value as Argument;
  }

  #describe(value: unknown): string {
    const { kind, name } = (value ?? {}) as Partial<Handle>;
    if (kind === "block" || kind === "loop") return `${kind} "${name}"`;
    return typeof value === "string" ? `"${value}"` : Array.isArray(value) ? "a list" : String(value);
  }

  /** The nests that hold the culprits, as they stand before the call. */
  #show(culprits: readonly (Block | For)[]): string {
    const outline = outlineOf(this.func);
    const underline = culprits.flatMap((stmt) =>
      (stmt.kind === "block" ? outline.blockNamed(stmt.name) : outline.loopOver(stmt.variable)) ?? []
    );
    const roots = new Set<Stmt>(underline.map((stmt) => outline.loopsAround(stmt)[0] ?? stmt));
    if (roots.size === 0) return "";
    const nests = seq(statementsOf(this.func.body).filter((stmt) => roots.has(stmt)));
    return `${print(nests, { underline }).trimEnd().replace(/^/gm, "  ")}\n`;
  }
}
