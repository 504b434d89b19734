import { generic_func, type Target } from "../../targets/mod.ts";
import type { Schedule } from "../schedule.ts";
import { scheduleForCpu } from "./cpu.ts";
import { scheduleForGpu } from "./gpu/gpu.ts";

/** Schedules a function that the user did not. A target with no specialisation gets plain loops. */
export const defaultSchedule = generic_func((_schedule: Schedule, _target: Target): void => {}, "defaultSchedule");

defaultSchedule.register("cpu", scheduleForCpu);
defaultSchedule.register("webgpu", scheduleForGpu);
