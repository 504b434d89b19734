/**
 * Questions about TIR, and the walks to ask your own with.
 *
 * @module
 */

export { substitute } from "../substitute.ts";
export { countFlops } from "../extras/flops.ts";
export { verifyMemory, type VerifyMemoryOptions } from "../extras/verify_memory.ts";
export { verifySsa } from "../extras/verify_ssa.ts";
export { deepEqual, postOrderVisit, type Rewriters, transform } from "../extras/walk.ts";
