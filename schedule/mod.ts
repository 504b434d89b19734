export { autoSchedule, build, lower } from "./build.ts";
export type { Buildable, BuildOptions, BuiltKernel, LowerOptions, TargetOption } from "./build.ts";
export { ScheduleError } from "./error.ts";
export { defineIntrinsic } from "./intrinsics/define.ts";
export { fmaTile } from "./intrinsics/fma_tile.ts";
export { Schedule } from "./schedule.ts";
export type { BlockHandle, LoopHandle } from "./state.ts";
export { printTrace } from "./trace.ts";
export type { Trace } from "./trace.ts";
