// The start of an entry point: where in the kernel's grid this thread is.

import { freeVariables, type Var } from "../../../tir/mod.ts";
import type { DeviceKernel } from "../device_program.ts";
import type { Grid } from "./grid.ts";
import type { ShaderScope } from "./scope.ts";
import { apply, type Code, identifier, infix } from "./syntax.ts";

const AXES = ["x", "y", "z"] as const;

/** Names the block and thread indices that the kernel uses. */
export function defineThreadIndices(kernel: DeviceKernel, { folded }: Grid, scope: ShaderScope): void {
  const used = freeVariables(kernel.body);
  const define = (variable: Var, index: () => Code): void => {
    if (used.has(variable)) scope.define(variable, scope.writer.name(apply("i32", index()), variable.name));
  };
  const blockIndex = folded ? unfold(folded, scope) : (axis: number) => identifier(`workgroup_id.${AXES[axis]}`);
  kernel.blockIdx.forEach((variable, axis) => define(variable, () => blockIndex(axis)));
  kernel.threadIdx.forEach((variable, axis) => define(variable, () => identifier(`local_invocation_id.${AXES[axis]}`)));
}

/** Idle workgroups return as one, which leaves barriers in uniform control flow. */
function unfold({ extents, total }: NonNullable<Grid["folded"]>, scope: ShaderScope): (axis: number) => Code {
  const { writer } = scope;
  const position = "(workgroup_id.z * num_workgroups.y + workgroup_id.y) * num_workgroups.x + workgroup_id.x";
  const number = writer.name(identifier(position), "group number");
  writer.line(`if ${number.text} >= ${apply("u32", scope.uniform(total, "groups")).text} { return; }`);
  const extent = (axis: number): Code =>
    apply("u32", writer.atRunTime(scope.uniform(extents[axis], `grid ${AXES[axis]}`)));
  const isLong = (axis: number): boolean => extents[axis] !== 1;
  return (axis) => {
    const before = [0, 1].filter((other) => other < axis && isLong(other));
    const rest = before.reduce((code, other) => infix(code, "/", extent(other)), number);
    return isLong(axis) && ![1, 2].some((other) => other > axis && isLong(other))
      ? rest
      : infix(rest, "%", extent(axis));
  };
}

/** The parameters of an entry point with this body. */
export function builtInsUsedBy(body: string): string[] {
  return ["workgroup_id", "num_workgroups", "local_invocation_id"]
    .filter((name) => new RegExp(`\\b${name}\\.`).test(body))
    .map((name) => `@builtin(${name}) ${name}: vec3u`);
}
