// Runs a lowered program thread by thread, on the interpreter's parts. A software adapter forgives most races, reads
// zeros from fresh workgroup memory and clamps stray indices. This forgives nothing.

import { Target, type TargetLike } from "../../../mod.ts";
import type { Scalar } from "../../../tir/dtype.ts";
import type { BinaryOp, Buffer, Expr, Var } from "../../../tir/expr.ts";
import type { HostTensor } from "../../../tir/host_tensor.ts";
import { bindInputs, toHostTensor } from "../../../tir/interpreter/arguments.ts";
import { evaluator } from "../../../tir/interpreter/expressions.ts";
import { Environment, known, type Storage, type Value } from "../../../tir/interpreter/memory.ts";
import { allocator, runner } from "../../../tir/interpreter/statements.ts";
import { binaryScalar } from "../../../tir/scalar.ts";
import type { Bind, PrimFunc, Stmt } from "../../../tir/stmt.ts";
import { rewriteExpr, rewriteStmt, someStmt } from "../../../tir/traverse.ts";
import type { DeviceKernel, DeviceStep } from "../../../targets/webgpu/device_program.ts";
import { lowerForWebGpu } from "../../../targets/webgpu/lower.ts";
import { SAFE_DIV } from "../../../targets/webgpu/wgsl/operations.ts";
import { type Moment, watched } from "./races.ts";

/** A thread's own variables and buffers. */
type Thread = Map<Var | Buffer, Value | Storage>;

/** Threads are dealt to subgroups in turn, since WebGPU promises no order. */
const SUBGROUPS = 3;

/** Lowers a scheduled function, and gives its outputs. */
export function simulate(func: PrimFunc, inputs: readonly HostTensor[], target: TargetLike = "webgpu"): HostTensor[] {
  const program = lowerForWebGpu(func, Target.from(target));
  const env = new Environment();
  bindInputs(program.func, inputs, env);
  for (const precondition of program.preconditions) runner(precondition, env)();
  for (const buffer of [...program.func.outputs, ...program.temporaries]) {
    env.cell(buffer).current = allocator(buffer, env)();
  }
  runSteps(program.steps, env);
  return program.func.outputs.map((output) => toHostTensor(env.cell(output).current!, output.dtype));
}

function plainDivision(expr: Expr): Expr {
  return expr.kind === "call" && expr.op === SAFE_DIV ? expr.args[0].div(expr.args[1]) : expr;
}

function countOf(expr: Expr, env: Environment): number {
  return evaluator(rewriteExpr(expr, plainDivision), env)() as number;
}

function runSteps(steps: readonly DeviceStep[], env: Environment): void {
  for (const step of steps) {
    if (step.kind === "kernel") dispatch(step, env);
    else {
      for (let i = 0; i < countOf(step.extent, env); i++) {
        env.cell(step.variable).current = i;
        runSteps(step.steps, env);
      }
    }
  }
}

function pointsOf(variables: readonly Var[], [width, height, depth]: readonly number[]): Thread[] {
  return Array.from({ length: Math.max(0, width) * Math.max(0, height) * Math.max(0, depth) }, (_, i) => {
    const point = [i % width, Math.floor(i / width) % height, Math.floor(i / width / height)];
    return new Map(variables.map((variable, axis) => [variable, point[axis]]));
  });
}

function dispatch(kernel: DeviceKernel, env: Environment): void {
  const now: Moment = { group: 0, thread: 0, barriers: 0 };
  const storages = kernel.writes.map((buffer) => env.cell(buffer).current!);
  kernel.writes.forEach((buffer, i) => env.cell(buffer).current = watched(storages[i], now, kernel.sharesStorage));
  const workgroup = new Workgroup(env, now);
  const run = workgroup.compile(rewriteStmt(kernel.body, { expr: plainDivision }));
  for (const group of pointsOf(kernel.blockIdx, kernel.grid.map((count) => countOf(count, env)))) {
    for (const buffer of kernel.shared) env.cell(buffer).current = watched(allocator(buffer, env)(), now, true);
    workgroup.threads = pointsOf(kernel.threadIdx, kernel.workgroupSize).map((own) => new Map([...group, ...own]));
    run();
    now.group++;
  }
  kernel.writes.forEach((buffer, i) => env.cell(buffer).current = storages[i]);
}

function isCollective(stmt: Stmt): boolean {
  return stmt.kind === "barrier" ||
    (stmt.kind === "bind" && stmt.value.kind === "call" && stmt.value.op.startsWith("subgroup"));
}

/** The threads go together through whatever holds a barrier or a subgroup call, and one by one through the rest. */
class Workgroup {
  threads: Thread[] = [];

  constructor(private readonly env: Environment, private readonly now: Moment) {}

  compile(stmt: Stmt): () => void {
    if (stmt.kind === "bind") return this.#bind(stmt);
    if (!someStmt(stmt, isCollective)) {
      const run = runner(stmt, this.env);
      return () => this.#each(run);
    }
    switch (stmt.kind) {
      case "barrier":
        return () => this.now.barriers++;
      case "seq": {
        const parts = stmt.body.map((child) => this.compile(child));
        return () => parts.forEach((part) => part());
      }
      case "allocate": {
        const fresh = allocator(stmt.buffer, this.env);
        const body = this.compile(stmt.body);
        return () => (this.#set(stmt.buffer, this.#each(fresh)), body());
      }
      case "if": {
        const whenTrue = this.compile(stmt.whenTrue);
        const whenFalse = this.compile(stmt.whenFalse);
        return () => this.#uniform(stmt.condition) ? whenTrue() : whenFalse();
      }
      case "for": {
        const body = this.compile(stmt.body);
        return () => {
          const min = this.#uniform(stmt.min);
          const extent = this.#uniform(stmt.extent);
          for (let i = min; i < min + extent; i++) {
            this.#set(stmt.variable, this.threads.map(() => i));
            body();
          }
        };
      }
      default:
        throw new Error(`A barrier is in a ${stmt.kind}`);
    }
  }

  #bind(stmt: Bind): () => void {
    const { variable, value } = stmt;
    const call = value.kind === "call" && isCollective(stmt) ? value : undefined;
    const operand = evaluator(call?.args[0] ?? value, this.env);
    return () => {
      const values = this.#each(operand);
      this.#set(variable, call ? acrossSubgroups(call.op, values, value.dtype) : values);
    };
  }

  #each<T>(work: () => T): T[] {
    return this.threads.map((thread, i) => {
      this.now.thread = i;
      for (const [name, value] of thread) this.env.cell(name as Var).current = value as Value;
      return work();
    });
  }

  #set(name: Var | Buffer, values: readonly (Value | Storage)[]): void {
    this.threads.forEach((thread, i) => thread.set(name, values[i]));
  }

  #uniform(expr: Expr): number {
    const values = new Set(this.#each(evaluator(expr, this.env)));
    if (values.size > 1) throw new Error("The threads of a workgroup part ways round a barrier");
    return [...values][0] as number;
  }
}

function acrossSubgroups(name: string, values: readonly Value[], dtype: Expr["dtype"]): Scalar[] {
  const isExclusive = name === "subgroupExclusiveAdd";
  const op = (isExclusive ? "add" : name.slice("subgroup".length).toLowerCase()) as BinaryOp;
  return values.map((_, thread) => {
    const members = values.filter((_, i) => i % SUBGROUPS === thread % SUBGROUPS && (!isExclusive || i < thread));
    // As WGSL allows, a minimum or maximum passes over NaN.
    const counted = members.map((it) => known(it, name)).filter((it) => !Number.isNaN(it) || !/Min|Max/.test(name));
    return counted.length === 0 ? 0 : counted.reduce((a, b) => binaryScalar(op, a, b, dtype));
  });
}
