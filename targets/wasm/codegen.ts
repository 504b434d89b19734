import { type For, hasEffects, type PrimFunc, rewriteStmt, sizeVariables, type Var, variable } from "../../tir/mod.ts";
import type { WasmEntry, WasmImage } from "../runtime/image.ts";
import { signatureOf, toFormula } from "../signature.ts";
import type { Target } from "../target.ts";
import { type ModuleContext, StmtEmitter } from "./emit_stmt.ts";
import { encodeModule } from "./encode.ts";
import { FunctionBuilder, type Name } from "./function_builder.ts";
import { HostCalls } from "./host_calls.ts";
import { get } from "./instructions.ts";
import { MaskPlan } from "./masks.ts";
import type { Func, Local, Module } from "./module.ts";
import { wasmOptions } from "./options.ts";
import { planRegisters } from "./registers.ts";
import { ARGUMENT_SLOT, passesInMemory, planScratch } from "./scratch_plan.ts";

/** Compiled kernels: their module as data, to print, and an image of each, to run. The images share one binary. */
export interface WasmOutput {
  readonly module: Module;
  readonly images: readonly WasmImage[];
}

/** Generates one Wasm module from lowered functions. */
export function generateWasm(lowered: readonly PrimFunc[], target: Target): WasmOutput {
  const funcs = [] as Func[];
  const host = new HostCalls();
  const kernels = lowered.map((func, i) => generateKernel(func, i > 0 ? `main${i}` : "main", target, { funcs, host }));
  const module = { imports: [...host.imports], funcs: [...kernels.map(({ main }) => main), ...funcs] };
  const code = {
    ...encodeModule(module),
    failures: host.failures,
    ...host.sites.length > 0 && { callSites: host.sites },
  };
  return { module, images: kernels.map(({ entry }) => ({ ...entry, ...code })) };
}

function generateKernel(
  lowered: PrimFunc,
  exportAs: string,
  target: Target,
  shared: Pick<ModuleContext, "funcs" | "host">,
): { main: Func; entry: WasmEntry } {
  const { threads, ...simd } = wasmOptions(target);
  const func = serialized(lowered, (loop) => threads === 1 || hasEffects(loop));
  const sizes = sizeVariables(func);
  const registers = planRegisters(func.body);
  const scratch = planScratch(func, sizes.length, registers);
  const tasksBefore = shared.host.taskCount;
  shared.host.kernelName = func.name;

  const main = new FunctionBuilder(func.name);
  const area = variable("scratch");
  const params = receiveArguments(main, [...func.params, ...sizes], area);
  const masks = new MaskPlan(func.body, (buffer) => registers.has(buffer));
  const emitter = new StmtEmitter({ ...shared, registers, masks, scratch, simd }, main, area);
  for (const buffer of func.scratch) emitter.allocate(buffer);
  emitter.emit(func.body);

  const entry = {
    signature: signatureOf(func),
    ...exportAs !== "main" && { exportAs },
    sharedBytes: toFormula(scratch.sharedBytes, sizes),
    threadBytes: toFormula(scratch.threadBytes, sizes),
    isParallel: shared.host.taskCount > tasksBefore,
  };
  return { main: main.finish(params, [], exportAs), entry };
}

/** Defines the kernel's arguments in its function, and gives that function's parameters. */
function receiveArguments(main: FunctionBuilder, names: readonly Name[], area: Var): Local[] {
  if (!passesInMemory(names.length)) return [...names, area].map((name) => main.parameter(name));
  const address = main.parameter(area);
  names.forEach((name, i) => {
    const local = main.local(name.name, "i32");
    main.set(local, { kind: "memory", op: "i32.load", offset: i * ARGUMENT_SLOT, args: [get(address)] });
    main.define(name, [local]);
  });
  return [address];
}

/** Keeps some parallel loops on the calling thread, which alone has the host's functions. */
function serialized(func: PrimFunc, mustStay: (loop: For) => boolean): PrimFunc {
  const body = rewriteStmt(func.body, {
    stmt: (stmt) =>
      stmt.kind === "for" && stmt.mode === "parallel" && mustStay(stmt) ? { ...stmt, mode: "serial" } : stmt,
  });
  return { ...func, body };
}
