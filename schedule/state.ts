// What a schedule holds between calls, and the one place where a call is accepted or refused.

import { Random } from "../support/random.ts";
import type { Block, For, PrimFunc, Stmt, Var } from "../tir/mod.ts";
import { definedAt, print, seq, statementsOf } from "../tir/mod.ts";
import { label, quote, Refusal, ScheduleError } from "./error.ts";
import {
  type BlockHandle,
  type Handle,
  type HandleFor,
  handleFor,
  type Location,
  type LocationHandle,
  type LoopHandle,
  type Referent,
  type ValueHandle,
} from "./handles.ts";
import { changeBetween, lostNames } from "./legality/change.ts";
import { checkInvariants } from "./legality/invariants.ts";
import { outlineOf } from "./legality/outline.ts";
import type { Argument, Decision, TraceInstruction } from "./trace/trace.ts";

/** A call, for the trace and for messages. In `action`, each `%` stands for the next argument. */
export interface Call {
  readonly name: TraceInstruction["name"];
  readonly action: string;
  readonly args: readonly unknown[];
}

const SOURCES: Readonly<Record<Handle["kind"], string>> = {
  block: "getBlock",
  loop: "getLoops",
  value: "samplePerfectTile or sampleCategorical",
  location: "sampleComputeLocation",
};

export class ScheduleState {
  func: PrimFunc;
  instructions: TraceInstruction[] = [];
  readonly random: Random;
  /** In order of making. Like the instructions, these only grow, so cutting them short undoes calls. */
  #handles: Handle[] = [];
  #referents = new Map<unknown, { readonly referent: Referent; readonly position: number }>();
  /** For a block that went, how many handles there were. Those are void, since a later block may take its name. */
  #retired = new Map<Referent, number>();
  /** Each change to `#retired` with the value that it replaced, to undo it by. */
  #retirements: { readonly name: string; readonly previous: number }[] = [];

  constructor(func: PrimFunc, seed: number) {
    this.func = func;
    this.random = new Random(seed);
  }

  /** Becomes what another state is now. */
  restore(other: ScheduleState): this {
    this.func = other.func;
    this.instructions = [...other.instructions];
    this.random.state = other.random.state;
    this.#handles = [...other.#handles];
    this.#referents = new Map(other.#referents);
    this.#retired = new Map(other.#retired);
    this.#retirements = [...other.#retirements];
    return this;
  }

  blockOrGroup(handle: BlockHandle): Block {
    const name = this.#referent(handle, "block") as string | undefined;
    const block = name === undefined ? undefined : outlineOf(this.func).blockNamed(name);
    if (block) return block;
    throw new Refusal(`block "${handle.name}" was inlined`, "Use the block that it was merged into");
  }

  /** A group stands for the block in it, if there is only one. */
  block(handle: BlockHandle): Block {
    const block = this.blockOrGroup(handle);
    const [only, ...others] = block.isGroup ? outlineOf(this.func).blocksIn(block) : [block];
    if (others.length === 0) return only;
    throw new Refusal(`${label(block)} holds several blocks`, "Pick one with getChildBlocks", block);
  }

  loop(handle: LoopHandle): For {
    return this.#loopOver(this.#referent(handle, "loop") as Var);
  }

  blockOrLoop(handle: BlockHandle | LoopHandle): Block | For {
    return handle?.kind === "block" ? this.blockOrGroup(handle) : this.loop(handle);
  }

  location(handle: LoopHandle | LocationHandle): For | "inline" | "root" {
    if (handle?.kind !== "location") return this.loop(handle);
    const { location } = this.#referent(handle, "location") as { location: Location };
    return typeof location === "string" ? location : this.#loopOver(location);
  }

  /** A sampled number in place of its handle. Anything else stays as it is, for the primitive to check. */
  value<T>(given: T | ValueHandle): T {
    const handle = given as ValueHandle;
    if (handle?.kind !== "value") return given as T;
    this.#referent(handle, "value");
    return handle.value as T;
  }

  values<T>(given: readonly (T | ValueHandle)[]): readonly T[] {
    return Array.isArray(given) ? given.map((item) => this.value<T>(item)) : given as T[];
  }

  #loopOver(variable: Var): For {
    const loop = outlineOf(this.func).loopOver(variable);
    if (loop) return loop;
    throw new Refusal(`loop "${variable.name}" was split, fused or removed`, "Call getLoops again");
  }

  #referent(handle: Handle, kind: Handle["kind"]): Referent | undefined {
    if (this.#referents.has(handle) && handle.kind === kind) {
      const { referent, position } = this.#referents.get(handle)!;
      return position < (this.#retired.get(referent) ?? 0) ? undefined : referent;
    }
    throw new Refusal(`${quote(handle)} is not a ${kind} of this schedule`, `Get one from its ${SOURCES[kind]}`);
  }

  /** Runs a step that changes nothing itself, and reports its refusal. */
  attempt<T>({ action, args }: Omit<Call, "name">, step: () => T): T {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const subjects = [...args];
      const attempted = action.replaceAll("%", () => quote(subjects.shift()));
      const { message, culprits, wayOut } = error;
      throw new ScheduleError(`Cannot ${attempted}: ${message}\n${this.#show(culprits)}${wayOut}${origin(culprits)}`);
    }
  }

  /** Runs a primitive. Only if it and the checks that follow pass does the schedule change. */
  apply<T extends Referent | Referent[] | undefined = undefined>(
    call: Call,
    primitive: (func: PrimFunc) => PrimFunc | [PrimFunc, T],
  ): HandleFor<T> {
    const [change, made] = this.attempt(call, () => {
      const result = primitive(this.func);
      const [after, referents] = Array.isArray(result) ? result : [result, undefined];
      const change = changeBetween(this.func, after);
      checkInvariants(change);
      return [change, referents as Referent | Referent[] | undefined] as const;
    });
    for (const name of lostNames(change)) this.#retire(name);
    this.func = change.after;
    const handles = [made ?? []].flat().map((referent) => this.#mint(referent));
    const outputs = Array.isArray(made) ? handles.map((handle) => handle.id) : handles[0]?.id;
    const args = call.args.map((arg) => this.#record(arg));
    this.instructions.push({ name: call.name, args, ...outputs && { outputs } });
    return (Array.isArray(made) ? handles : handles[0]) as HandleFor<T>;
  }

  /** Makes a random choice, and records its decision. */
  sample<T extends Referent | Referent[]>(call: Call, choose: () => [Decision, T]): HandleFor<T> {
    const [decision, referents] = this.attempt(call, choose);
    return this.apply({ ...call, args: [...call.args, decision] }, (func) => [func, referents]);
  }

  /** Runs several calls. If one is refused, all are undone. */
  atomically<T>(calls: () => T): T {
    const undo = this.#checkpoint();
    try {
      return calls();
    } catch (error) {
      undo();
      throw error;
    }
  }

  /** Gives the way back to the present state. */
  #checkpoint(): () => void {
    const func = this.func;
    const randomState = this.random.state;
    const retirementCount = this.#retirements.length;
    const instructionCount = this.instructions.length;
    const handleCount = this.#handles.length;
    return () => {
      this.func = func;
      this.random.state = randomState;
      for (const { name, previous } of this.#retirements.splice(retirementCount).reverse()) {
        this.#retired.set(name, previous);
      }
      this.instructions.length = instructionCount;
      for (const handle of this.#handles.splice(handleCount)) this.#referents.delete(handle);
    };
  }

  #retire(name: string): void {
    this.#retirements.push({ name, previous: this.#retired.get(name) ?? 0 });
    this.#retired.set(name, this.#handles.length);
  }

  #mint(referent: Referent): Handle {
    const position = this.#handles.length;
    const handle = Object.freeze(handleFor(referent, position));
    this.#handles.push(handle);
    this.#referents.set(handle, { referent, position });
    return handle;
  }

  #record(value: unknown): Argument {
    if (Array.isArray(value)) return value.map((item) => this.#record(item));
    return this.#referents.has(value) ? { handle: (value as Handle).id } : value as Argument;
  }

  /** The nests that hold the culprits, as they stand before the call. */
  #show(culprits: readonly (Block | For)[]): string {
    const outline = outlineOf(this.func);
    const underline = culprits.flatMap((stmt) =>
      (stmt.kind === "block" ? outline.blockNamed(stmt.name) : outline.loopOver(stmt.variable)) ?? []
    );
    const roots = new Set<Stmt>(underline.map((stmt) => outline.rootOf(stmt)));
    if (roots.size === 0) return "";
    const nests = seq(statementsOf(this.func.body).filter((stmt) => roots.has(stmt)));
    return `${print(nests, { underline }).trimEnd().replace(/^/gm, "  ")}\n`;
  }
}

function origin(culprits: readonly (Block | For)[]): string {
  const block = culprits.find((stmt) => stmt.kind === "block");
  return block ? definedAt(`Block "${block.name}"`, block.span) : "";
}
