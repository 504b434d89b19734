// Puts one kernel's WGSL module together.

import type { Var } from "../../../tir/mod.ts";
import type { SizeFormula } from "../../runtime/image.ts";
import { ENTRY_POINT, type WebGpuImage } from "../../runtime/webgpu/image.ts";
import type { DeviceKernel } from "../device_program.ts";
import type { Group } from "./bindings.ts";
import { declareFixed, declareStorage } from "./declarations.ts";
import { WgslStmtEmitter } from "./emit_stmt.ts";
import type { Failures } from "./failures.ts";
import { canFail, HAS_FAILED, REPORT_FAILURE, STATUS_TYPE, synchronizes, usesSubgroups } from "./failures.ts";
import type { Grid } from "./grid.ts";
import { Layouts } from "./layout.ts";
import { definitionsFor } from "./library/mod.ts";
import { identifierFor } from "./names.ts";
import { ShaderScope } from "./scope.ts";
import { builtInsUsedBy, defineThreadIndices } from "./thread_indices.ts";
import { indent } from "./writer.ts";

/** All that was decided about a kernel before any text is written. */
export interface ShaderPlan {
  readonly kernel: DeviceKernel;
  readonly sizes: readonly Var[];
  readonly grid: Grid;
  /** They are bound first, then the status buffer if there is one, then the uniforms if there are any. */
  readonly groups: readonly Group[];
  /** Whether it must not start its loops once some check has failed. */
  readonly heedsFailures: boolean;
}

export interface Shader {
  readonly code: string;
  readonly uniforms: readonly SizeFormula[];
  readonly features: WebGpuImage["features"];
}

export function writeShader(plan: ShaderPlan, failures: Failures): Shader {
  const { kernel } = plan;
  const scope = new ShaderScope(plan.sizes);
  const layouts = new Layouts(kernel.body);
  const fails = canFail(kernel.body);
  const storage = plan.groups.map((group) => declareStorage(group, layouts, scope));
  const shared = kernel.shared.map((buffer) =>
    `var<workgroup> ${declareFixed(buffer, layouts.values(buffer), scope)};`
  );
  const main = entryPoint(kernel, scope.writer.capture(() => writeBody(plan, layouts, scope, failures)).lines);

  const { uniforms } = scope;
  const hasStatus = fails || plan.heedsFailures;
  const hasUniforms = uniforms.length > 0;
  const bindings = [
    ...storage,
    ...hasStatus ? ["var<storage, read_write> status: Status;"] : [],
    ...hasUniforms ? ["var<uniform> sizes: Sizes;"] : [],
  ];
  const sections = [
    hasUniforms && ["struct Sizes {", ...indent(uniforms.map(({ field }) => `${field}: i32,`)), "}"].join("\n"),
    hasStatus && STATUS_TYPE,
    [...bindings.map((binding, i) => `@group(0) @binding(${i}) ${binding}`), ...shared].join("\n"),
    main,
    fails && REPORT_FAILURE,
    ...definitionsFor(main),
  ].filter(Boolean).join("\n\n");

  const features = [
    .../\bf16\b/.test(sections) ? ["shader-f16" as const] : [],
    ...usesSubgroups(kernel.body) ? ["subgroups" as const] : [],
  ];
  const header = [
    `// ${identifierFor(kernel.name)}`,
    ...features.map((name) => `enable ${name.replace("shader-", "")};`),
  ];
  return { code: `${header.join("\n")}\n\n${sections}\n`, uniforms: uniforms.map(({ formula }) => formula), features };
}

function writeBody(
  { kernel, grid, heedsFailures }: ShaderPlan,
  layouts: Layouts,
  scope: ShaderScope,
  failures: Failures,
): void {
  const { writer } = scope;
  defineThreadIndices(kernel, grid, scope);
  const mustGoOn = (heedsFailures || canFail(kernel.body)) && synchronizes(kernel.body);
  const flag = mustGoOn ? writer.names.fresh("failed") : undefined;
  if (flag) writer.line(`var ${flag} = ${heedsFailures ? HAS_FAILED : "false"};`);
  else if (heedsFailures) writer.line(`if ${HAS_FAILED} { return; }`);
  new WgslStmtEmitter(scope, { failures, flag }, layouts, kernel.sharesStorage).emit(kernel.body);
}

function entryPoint({ workgroupSize }: DeviceKernel, body: readonly string[]): string {
  const params = builtInsUsedBy(body.join("\n"));
  const list = params.length > 1 ? ["", ...indent(params.map((param) => `${param},`)), ""].join("\n") : params.join("");
  return [`@compute @workgroup_size(${workgroupSize.join(", ")})`, `fn ${ENTRY_POINT}(${list}) {`, ...indent(body), "}"]
    .join("\n");
}
