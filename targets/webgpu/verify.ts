import type { Expr, Stmt, Var } from "../../tir/mod.ts";
import { childrenOf, expressionsOf, print, someExpr, visitExprs } from "../../tir/mod.ts";
import { type DeviceKernel, type DeviceProgram, kernelsOf, SUBGROUP_CALLS } from "./device_program.ts";
import { WORKGROUP_AXES } from "./launch.ts";
import type { WebGpuLimit, WebGpuOptions } from "./options.ts";
import { bytesOnChip } from "./passes/fit_memory.ts";

const AXIS_LIMITS = ["maxComputeWorkgroupSizeX", "maxComputeWorkgroupSizeY", "maxComputeWorkgroupSizeZ"] as const;

/** Throws unless every kernel keeps within the target's limits, and has its barriers where WGSL allows them. */
export function verifyGpuCode(program: DeviceProgram, options: WebGpuOptions): void {
  for (const kernel of kernelsOf(program.steps)) {
    const subject = `Cannot run "${kernel.name}" of "${program.func.name}" on WebGPU`;
    verifyLimits(kernel, options, subject);
    verifyLanes(kernel, subject);
    verifyUniformity(kernel, subject);
  }
}

function verifyLimits({ workgroupSize, shared }: DeviceKernel, options: WebGpuOptions, subject: string): void {
  function check(limit: WebGpuLimit, amount: number, found: string, wayOut: string): void {
    if (amount <= options[limit]) return;
    throw new RangeError(
      `${subject}: ${found}, and the target's ${limit} is ${options[limit]}. ` +
        `${wayOut}, or build for a device with a higher limit`,
    );
  }

  workgroupSize.forEach((size, i) => {
    const found = `a loop of ${size} iterations is bound to ${WORKGROUP_AXES[i]}`;
    check(AXIS_LIMITS[i], size, found, "Split the loop and bind the inner part");
  });
  const threads = workgroupSize.reduce((a, b) => a * b);
  const found = `a workgroup has ${workgroupSize.join(" × ")} = ${threads} threads`;
  check("maxComputeInvocationsPerWorkgroup", threads, found, "Bind shorter loops to threadIdx");

  const bytes = shared.reduce((sum, buffer) => sum + bytesOnChip(buffer), 0);
  const list = shared.map((buffer) => `"${buffer.name}" ${bytesOnChip(buffer)}`).join(", ");
  const wayOut = "Use smaller tiles or compute the shared stages at an inner loop";
  check("maxComputeWorkgroupStorageSize", bytes, `its shared buffers take ${bytes} bytes (${list})`, wayOut);
}

function verifyLanes({ body }: DeviceKernel, subject: string): void {
  visitExprs(body, (expr) => {
    if ([1, 2, 4].includes(expr.lanes)) return;
    throw new RangeError(
      `${subject}: ${print(expr)} has ${expr.lanes} lanes. Use vectors of 2 or 4, or a vectorized loop`,
    );
  });
}

/** As strict as WGSL's own analysis, and stricter in that no value from memory counts as uniform. */
function verifyUniformity({ threadIdx, body }: DeviceKernel, subject: string): void {
  const divergent = new Set<Var>(threadIdx);
  const isSubgroupCall = (expr: Expr): boolean => expr.kind === "call" && SUBGROUP_CALLS.some((op) => op === expr.op);
  const diverges = (expr: Expr): boolean =>
    someExpr(expr, (it) => it.kind === "load" || isSubgroupCall(it) || (it.kind === "var" && divergent.has(it)));

  /** `cause` is a condition or a bound, round the statement, that may differ between threads. */
  function visit(stmt: Stmt, cause: Expr | undefined): void {
    const needsAll = stmt.kind === "barrier" || expressionsOf(stmt).some((expr) => someExpr(expr, isSubgroupCall));
    if (needsAll && cause) {
      throw new Error(
        `${subject}: every thread of a workgroup must reach a ${
          stmt.kind === "barrier" ? "barrier" : "subgroup call"
        }, ` +
          `but one depends on ${print(cause)}. Move it outside, and guard the statements round it instead`,
      );
    }
    const own = expressionsOf(stmt).find(diverges);
    if (own && (stmt.kind === "bind" || stmt.kind === "for")) divergent.add(stmt.variable);
    for (const child of childrenOf(stmt)) visit(child, cause ?? own);
  }

  visit(body, undefined);
}
