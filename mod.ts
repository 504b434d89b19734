/**
 * Weft, a tensor compiler in TypeScript.
 *
 * @module
 */

export * as te from "./te/mod.ts";
export * as tir from "./tir/mod.ts";
