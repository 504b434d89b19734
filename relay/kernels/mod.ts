// The door of relay/kernels/: what other folders use of it.

export { lowerGroup } from "./engine.ts";
export { groupFor, type KernelCall, KernelTable, type TableOptions } from "./kernel_table.ts";
export { culpritIn, Group, implementationOf, resultsOf, resultTypes } from "./lower_group.ts";
export { hostTarget, runNow } from "./run_now.ts";
export { type Carried, isFusedLoop, type TailLoop, tailLoopOf } from "./tail_loop.ts";
