// Turns a statement into a closure that runs it.

import { load, variable } from "../build_expr.ts";
import type { Buffer, Expr } from "../expr.ts";
import type { Assert, Block, Copy, For, Seq, Stmt, Store } from "../stmt.ts";
import { forLoop, store } from "../stmt.ts";
import { evaluator } from "./expressions.ts";
import { hostCaller } from "./host_calls.ts";
import { type Environment, known, laneValueOf, outOfScope, Storage } from "./memory.ts";

export type Thunk = () => void;

/** Inits must have been hoisted: one that is still in its block runs before every body. */
export function runner(stmt: Stmt, env: Environment): Thunk {
  switch (stmt.kind) {
    case "store":
      return write(stmt, env);
    case "bind": {
      const cell = env.cell(stmt.variable);
      const value = evaluator(stmt.value, env);
      return () => cell.current = value();
    }
    case "seq":
      return sequence(stmt, env);
    case "for":
      return loop(stmt, env);
    case "while": {
      const test = decision(stmt.condition, "A condition", env);
      const body = runner(stmt.body, env);
      return () => {
        while (test()) body();
      };
    }
    case "hostCall":
      return hostCaller(stmt, env);
    case "if": {
      const test = decision(stmt.condition, "A condition", env);
      const whenTrue = runner(stmt.whenTrue, env);
      const whenFalse = runner(stmt.whenFalse, env);
      return () => test() ? whenTrue() : whenFalse();
    }
    case "allocate": {
      const cell = env.cell(stmt.buffer);
      const fresh = allocator(stmt.buffer, env);
      const body = runner(stmt.body, env);
      return () => {
        cell.current = fresh();
        body();
        cell.current = undefined;
      };
    }
    case "assert":
      return assertion(stmt, env);
    case "barrier":
    case "prefetch":
      return () => {};
    case "copy":
      return runner(copyAsLoop(stmt), env);
    case "block":
      return instance(stmt, env);
  }
}

export function allocator({ name, shape }: Buffer, env: Environment): () => Storage {
  const extents = shape.map((extent) => decision(extent, "A shape", env));
  return () => new Storage(name, extents.map((extent) => extent()));
}

/** An int32 or bool that steers the program. */
function decision(expr: Expr, use: string, env: Environment): () => number {
  const value = evaluator(expr, env);
  return () => known(value(), use) as number;
}

function write({ buffer, indices, value }: Store, env: Environment): Thunk {
  const cell = env.cell(buffer);
  const position = indices.map((index) => evaluator(index, env));
  const compute = evaluator(value, env);
  return () => {
    const storage = cell.current ?? outOfScope(buffer);
    const at = position.map((index) => index());
    const result = compute();
    for (let lane = 0; lane < value.lanes; lane++) storage.write(at, lane, laneValueOf(result, lane));
  };
}

function copyAsLoop({ to, toIndex, from, count }: Copy): Stmt {
  const i = variable("i");
  return forLoop(i, count, store(to, [toIndex.add(i)], load(from.buffer, [from.indices[0].add(i)])));
}

function sequence({ body }: Seq, env: Environment): Thunk {
  const steps = body.map((stmt) => runner(stmt, env));
  const bound = body.flatMap((stmt) => stmt.kind === "bind" ? [env.cell(stmt.variable)] : []);
  return () => {
    for (const step of steps) step();
    for (const cell of bound) cell.current = undefined;
  };
}

function loop(stmt: For, env: Environment): Thunk {
  const [min, extent] = [stmt.min, stmt.extent].map((bound) => decision(bound, "A loop's bound", env));
  const cell = env.cell(stmt.variable);
  const body = runner(stmt.body, env);
  return () => {
    const first = min();
    const count = extent();
    for (let i = 0; i < count; i++) {
      cell.current = (first + i) | 0;
      body();
    }
    cell.current = undefined;
  };
}

function assertion({ condition, message }: Assert, env: Environment): Thunk {
  const holds = decision(condition, "An assertion", env);
  const parts = message.map((part) => typeof part === "string" ? () => part : evaluator(part, env));
  return () => {
    if (!holds()) throw new RangeError(parts.map((part) => part()).join(""));
  };
}

function instance(block: Block, env: Environment): Thunk {
  const runs = decision(block.predicate, "A predicate", env);
  const iters = block.iters.map(({ variable, value, extent }) => ({
    name: variable.name,
    cell: env.cell(variable),
    value: decision(value, "An iterator", env),
    extent: decision(extent, "An extent", env),
  }));
  const init = block.init && runner(block.init, env);
  const body = runner(block.body, env);
  return () => {
    if (!runs()) return;
    for (const { name, cell, value, extent } of iters) {
      const at = value();
      const end = extent();
      if (at < 0 || at >= end) {
        throw new RangeError(`Block "${block.name}" runs at ${name} = ${at}, which is out of range 0..${end}`);
      }
      cell.current = at;
    }
    init?.();
    body();
    for (const { cell } of iters) cell.current = undefined;
  };
}
