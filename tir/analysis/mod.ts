/**
 * Questions about TIR, and the walks to ask your own with.
 *
 * @module
 */

export { substitute } from "../substitute.ts";
export { countFlops } from "./flops.ts";
export { verifyMemory, type VerifyMemoryOptions } from "./verify_memory.ts";
export { verifySsa } from "./verify_ssa.ts";
export { deepEqual, postOrderVisit, type Rewriters, transform } from "./walk.ts";
