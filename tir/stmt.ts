// The statement nodes and their constructors.

import { broadcast, int32, toIndices, TRUE } from "./build_expr.ts";
import type { Span } from "./core/span.ts";
import type { Buffer, Combiner, Condition, Expr, Index, Load, Var } from "./expr.ts";

/** Writes a buffer. Vector indices write one element for each lane. */
export interface Store {
  readonly kind: "store";
  readonly buffer: Buffer;
  readonly indices: readonly Index[];
  readonly value: Expr;
}

/** Names a value for the rest of the enclosing sequence. */
export interface Bind {
  readonly kind: "bind";
  readonly variable: Var;
  readonly value: Expr;
}

/** Statements in order. It never holds another sequence directly, and an empty one does nothing. */
export interface Seq {
  readonly kind: "seq";
  readonly body: readonly Stmt[];
}

/** The axes of a GPU's grid that a loop can be bound to. A virtual thread is one of several that a real one interleaves. */
export const THREAD_AXES = [
  "blockIdx.x",
  "blockIdx.y",
  "blockIdx.z",
  "threadIdx.x",
  "threadIdx.y",
  "threadIdx.z",
  "vthread.x",
  "vthread.y",
  "vthread.z",
] as const;

/** One of {@link THREAD_AXES}. */
export type ThreadAxis = typeof THREAD_AXES[number];

/** How a loop runs. A parallel or vectorized loop promises that its iterations are independent. */
export type LoopMode = "serial" | "parallel" | "vectorized" | "unrolled" | ThreadAxis;

export function isThreadAxis(mode: string): mode is ThreadAxis {
  return THREAD_AXES.some((axis) => axis === mode);
}

/** Hints for later passes, by name. They never change what is computed. */
export type Annotations = Readonly<Record<string, string | number | boolean>>;

/** A named pair of functions that compute the same thing: plain loops to match, and the code to put in their place. */
export interface TensorIntrinsic {
  readonly name: string;
  readonly description: PrimFunc;
  readonly implementation: PrimFunc;
}

/** Runs `body` for `min`, …, `min + extent - 1`. The bounds are evaluated once; an extent below 1 runs nothing. */
export interface For {
  readonly kind: "for";
  readonly variable: Var<"int32">;
  readonly min: Index;
  readonly extent: Index;
  readonly mode: LoopMode;
  readonly body: Stmt;
  /** Set by `tensorize`. The loops stay for analyses to read, and lowering swaps in the implementation. */
  readonly intrinsic?: TensorIntrinsic;
  readonly annotations?: Annotations;
}

/** Runs `body` for as long as the scalar condition holds. The condition is evaluated anew before each round. */
export interface While {
  readonly kind: "while";
  readonly condition: Condition;
  readonly body: Stmt;
}

/** Branches on a scalar condition. */
export interface If {
  readonly kind: "if";
  readonly condition: Condition;
  readonly whenTrue: Stmt;
  readonly whenFalse: Stmt;
}

/** Gives `buffer` uninitialised storage for the duration of `body`. */
export interface Allocate {
  readonly kind: "allocate";
  readonly buffer: Buffer;
  readonly body: Stmt;
}

/** Fails the call unless the condition holds. The message is text with the values of scalar expressions in it. */
export interface Assert {
  readonly kind: "assert";
  readonly condition: Condition;
  readonly message: readonly (string | Expr)[];
}

/** Waits until every thread of the workgroup is here, and their writes to shared memory can be seen. */
export interface Barrier {
  readonly kind: "barrier";
}

/** Says that an element will be read soon. It may be out of range, and a target may ignore it. */
export interface Prefetch {
  readonly kind: "prefetch";
  readonly buffer: Buffer;
  readonly indices: readonly Index[];
}

/** Copies `count` neighbouring elements between two flat buffers. It is made only at the end of lowering. */
export interface Copy {
  readonly kind: "copy";
  readonly to: Buffer;
  readonly toIndex: Index;
  /** The first element that is read. */
  readonly from: Load;
  readonly count: Index;
}

/** An access pointer: `count` elements of a buffer in row-major order, from the one at `indices`. */
export interface Pointer {
  readonly kind: "pointer";
  readonly buffer: Buffer;
  readonly indices: readonly Index[];
  readonly count: Index;
  readonly isWritable: boolean;
}

/** Text, a scalar or a pointer. */
export type HostArgument = string | Expr | Pointer;

/** Calls a JavaScript function by name. It is the only node with effects, so expressions never have any. */
export interface HostCall {
  readonly kind: "hostCall";
  readonly name: string;
  readonly args: readonly HostArgument[];
  /** The one element that receives what the function returns. */
  readonly result?: Pointer;
}

/** One axis of a block's domain. It runs over 0..extent, and `value` says where the enclosing loops are in it. */
export interface BlockIter {
  readonly variable: Var<"int32">;
  readonly role: "spatial" | "reduce";
  /** In terms of sizes alone. */
  readonly extent: Index;
  readonly value: Index;
}

/**
 * One stage of a computation, apart from the loops that drive it. `init` and `body` use the block's own iterators and
 * never the loop variables, so a schedule can rebuild the loops without looking inside.
 */
export interface Block {
  readonly kind: "block";
  /** Unique in its function. */
  readonly name: string;
  readonly iters: readonly BlockIter[];
  /** In terms of the loop variables. Where it is false, as in the tail of a split, the block does not run. */
  readonly predicate: Condition;
  /** Runs once for each spatial point, before the first `body` there, even if the reduction is empty. */
  readonly init?: Stmt;
  readonly body: Stmt;
  /** How partial results of a reduction join, in the order in which `init` stores them. */
  readonly combiner?: Combiner;
  readonly annotations?: Annotations;
  /** Set by `blockize`. A group has no iterators: it only names the loops and blocks that are its body. */
  readonly isGroup?: boolean;
  /** Where the user defined the stage. */
  readonly span?: Span;
}

/** Any statement. Switch on `kind`. */
export type Stmt =
  | Store
  | Bind
  | Seq
  | For
  | While
  | If
  | Allocate
  | Assert
  | Barrier
  | Prefetch
  | Copy
  | HostCall
  | Block;

/** A kernel: loops over buffers. `Outputs` carries the outputs' dtypes to the built kernel's type. */
export interface PrimFunc<Outputs extends readonly Buffer["dtype"][] = readonly Buffer["dtype"][]> {
  readonly kind: "primFunc";
  readonly name: string;
  /** Inputs and outputs, in the order of a call. */
  readonly params: readonly Buffer[];
  /** The parameters that the function writes, in the same order. */
  readonly outputs: { readonly [K in keyof Outputs]: Buffer<Outputs[K]> };
  /** Intermediate buffers that have no `allocate` yet. Lowering places each round its uses, and shrinks it. */
  readonly scratch: readonly Buffer[];
  /** What the sizes must satisfy. Checked before the body runs. */
  readonly preconditions: readonly Assert[];
  /** Whether every access is known to be in range: proved, covered by a precondition, or checked when it runs. */
  readonly indicesGuarded: boolean;
  readonly body: Stmt;
}

export const NOTHING: Stmt = { kind: "seq", body: [] };

export function isNothing(stmt: Stmt): boolean {
  return stmt.kind === "seq" && stmt.body.length === 0;
}

/** The statements of a sequence. Any other statement is a sequence of one. */
export function statementsOf(stmt: Stmt): readonly Stmt[] {
  return stmt.kind === "seq" ? stmt.body : [stmt];
}

export function seq(stmts: readonly Stmt[]): Stmt {
  const body: Stmt[] = [];
  for (const stmt of stmts) {
    if (stmt.kind === "seq") stmt.body.forEach((inner) => body.push(inner));
    else body.push(stmt);
  }
  return body.length === 1 ? body[0] : { kind: "seq", body };
}

export function store(buffer: Buffer, at: readonly (Index | number)[], value: Expr): Store {
  if (value.dtype !== buffer.dtype) {
    throw new TypeError(`Cannot store ${value.dtype} in "${buffer.name}". Convert it with cast("${buffer.dtype}")`);
  }
  const indices = toIndices(buffer, at);
  return { kind: "store", buffer, indices, value: broadcast(value, indices[0]?.lanes ?? 1) };
}

export function bind(variable: Var, value: Expr): Bind {
  return { kind: "bind", variable, value };
}

/** A loop from zero. */
export function forLoop(variable: Var<"int32">, extent: Index | number, body: Stmt, mode: LoopMode = "serial"): For {
  return { kind: "for", variable, min: int32(0), extent: int32(extent), mode, body };
}

/** Puts `body` inside copies of the loops, the first outermost. */
export function nest(loops: readonly For[], body: Stmt): Stmt {
  return loops.reduceRight<Stmt>((inner, loop) => ({ ...loop, body: inner }), body);
}

export function ifStmt(condition: Condition, whenTrue: Stmt, whenFalse: Stmt = NOTHING): Stmt {
  if (condition.kind === "const") return condition.value ? whenTrue : whenFalse;
  if (isNothing(whenTrue) && isNothing(whenFalse)) return NOTHING;
  return { kind: "if", condition, whenTrue, whenFalse };
}

export function whileLoop(condition: Condition, body: Stmt): Stmt {
  return condition.kind === "const" && !condition.value ? NOTHING : { kind: "while", condition, body };
}

/** The pointers among a statement's own operands. */
export function pointersOf(stmt: Stmt): Pointer[] {
  if (stmt.kind !== "hostCall") return [];
  return [...stmt.args, stmt.result].filter((arg) => typeof arg === "object" && arg.kind === "pointer");
}

export function mapPointers(call: HostCall, map: (pointer: Pointer) => Pointer): HostCall {
  const args = call.args.map((arg) => typeof arg === "object" && arg.kind === "pointer" ? map(arg) : arg);
  return { ...call, args, ...call.result && { result: map(call.result) } };
}

export function allocate(buffer: Buffer, body: Stmt): Allocate {
  return { kind: "allocate", buffer, body };
}

/** A block, which by default has no predicate. */
export function block(fields: Omit<Block, "kind" | "predicate"> & { predicate?: Condition }): Block {
  return { kind: "block", predicate: TRUE, ...fields };
}
