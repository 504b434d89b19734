// Decides what the host does and what each dispatch does. Threads of different workgroups cannot wait for each other,
// so a loop that is bound to blockIdx begins a dispatch, and whatever is round it runs on the host.

import type { Buffer, Condition, For, PrimFunc, Stmt } from "../../../tir/mod.ts";
import {
  allOf,
  block,
  buffersWritten,
  constantValue,
  ifStmt,
  int32,
  isPure,
  nest,
  seq,
  statementsOf,
  substitute,
} from "../../../tir/mod.ts";
import { hasBlockLoop, hostKnows, isBlockLoop, isThreadLoop, serialize } from "../launch.ts";
import { scopesOf } from "../scopes.ts";

/**
 * Wraps each dispatch in a block that starts with its blockIdx loops. Outside the blocks are only serial loops, and
 * what was allocated there becomes scratch. A bound loop that cannot be launched where it stands becomes serial.
 */
export function outlineKernels(func: PrimFunc): PrimFunc {
  const isKnown = hostKnows(func);
  const scratch: Buffer[] = [...func.scratch];

  /** The host has no branches: `guards` go into the kernels. */
  function onHost(stmt: Stmt, guards: readonly Condition[]): Stmt {
    if (stmt.kind === "seq") {
      const parts = scopesOf(stmt.body).map(seq);
      return seq(parts.map((part) => part.kind === "seq" ? kernel([], part, guards) : onHost(part, guards)));
    }
    if (!hasBlockLoop(stmt)) return kernel([], stmt, guards);
    if (stmt.kind === "allocate" && stmt.buffer.shape.every(isKnown)) {
      scratch.push(stmt.buffer);
      return onHost(stmt.body, guards);
    }
    if (stmt.kind === "if" && isPure(stmt.condition)) {
      const { condition, whenTrue, whenFalse } = stmt;
      return seq([onHost(whenTrue, [...guards, condition]), onHost(whenFalse, [...guards, condition.not()])]);
    }
    if (!isCountable(stmt)) return kernel([], stmt, guards);
    if (isBlockLoop(stmt) || isThreadLoop(stmt)) return launch(stmt, [], guards);
    const loop = fromZero(stmt as For);
    return { ...loop, mode: "serial", body: onHost(loop.body, guards) };
  }

  function isCountable(stmt: Stmt): boolean {
    return stmt.kind === "for" && isKnown(stmt.extent) && isPure(stmt.min);
  }

  function launch(stmt: Stmt, grid: readonly For[], guards: readonly Condition[]): Stmt {
    const isNewAxis = isBlockLoop(stmt) && isCountable(stmt) && grid.every(({ mode }) => mode !== stmt.mode);
    if (!isNewAxis) return kernel(grid, stmt, guards);
    const loop = fromZero(stmt);
    return launch(loop.body, [...grid, loop], guards);
  }

  const body = onHost(func.body, []);
  return { ...func, scratch, body };
}

function kernel(grid: readonly For[], body: Stmt, guards: readonly Condition[]): Stmt {
  if (statementsOf(body).length === 0) return body;
  const inside = serialize(body, (loop) => isBlockLoop(loop) || loop.mode === "parallel");
  const name = [...buffersWritten(body)].at(-1)?.name ?? "checks";
  return block({ name, iters: [], body: nest(grid, ifStmt(allOf(guards), inside)) });
}

function fromZero(loop: For): For {
  if (constantValue(loop.min) === 0) return loop;
  const body = substitute(loop.body, new Map([[loop.variable, loop.variable.add(loop.min)]]));
  return { ...loop, min: int32(0), body };
}
