/**
 * Weft, a tensor compiler in TypeScript.
 *
 * @module
 */

export * as relay from "./relay/mod.ts";
export * as te from "./te/mod.ts";
export * as tir from "./tir/mod.ts";
export * from "./display/mod.ts";
export * from "./schedule/mod.ts";
export * from "./targets/mod.ts";
