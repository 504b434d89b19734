import { hasEffects } from "../../tir/analysis/effects.ts";
import { sizeVariables } from "../../tir/analysis/uses.ts";
import { variable } from "../../tir/build_expr.ts";
import type { For, PrimFunc } from "../../tir/stmt.ts";
import { rewriteStmt } from "../../tir/traverse.ts";
import type { WasmImage } from "../runtime/image.ts";
import { signatureOf, toFormula } from "../signature.ts";
import type { Target } from "../target.ts";
import { type ModuleContext, StmtEmitter } from "./emit_stmt.ts";
import { encodeModule } from "./encode.ts";
import { FunctionBuilder } from "./function_builder.ts";
import { HostCalls } from "./host_calls.ts";
import type { Module } from "./module.ts";
import { wasmOptions } from "./options.ts";
import { planRegisters } from "./registers.ts";
import { planScratch } from "./scratch_plan.ts";

/** A compiled kernel: the module as data, to print, and its image, to run. */
export interface WasmOutput {
  readonly module: Module;
  readonly image: WasmImage;
}

/** Generates Wasm from a lowered function. */
export function generateWasm(lowered: PrimFunc, target: Target): WasmOutput {
  const { threads, relaxedSimd } = wasmOptions(target);
  const func = serialized(lowered, (loop) => threads === 1 || hasEffects(loop));
  const sizes = sizeVariables(func);
  const registers = planRegisters(func.body);
  const scratch = planScratch(func, sizes.length, registers);
  const context: ModuleContext = { funcs: [], host: new HostCalls(), registers, scratch, relaxedSimd };

  const main = new FunctionBuilder(func.name);
  const area = variable("scratch");
  const params = [...func.params, ...sizes, area].map((name) => main.parameter(name));
  const emitter = new StmtEmitter(context, main, area);
  for (const buffer of func.scratch) emitter.allocate(buffer);
  emitter.emit(func.body);

  const { funcs, host } = context;
  const module = { imports: [...host.imports], funcs: [main.finish(params, [], "main"), ...funcs] };
  const image = {
    signature: signatureOf(func),
    ...encodeModule(module),
    sharedBytes: toFormula(scratch.sharedBytes, sizes),
    threadBytes: toFormula(scratch.threadBytes, sizes),
    failures: host.failures,
    ...host.sites.length > 0 && { callSites: host.sites },
    isParallel: host.isParallel,
  };
  return { module, image };
}

/** Keeps some parallel loops on the calling thread, which alone has the host's functions. */
function serialized(func: PrimFunc, mustStay: (loop: For) => boolean): PrimFunc {
  const body = rewriteStmt(func.body, {
    stmt: (stmt) =>
      stmt.kind === "for" && stmt.mode === "parallel" && mustStay(stmt) ? { ...stmt, mode: "serial" } : stmt,
  });
  return { ...func, body };
}
