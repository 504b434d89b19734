/**
 * Questions about graphs. Most take a module, a function or a node.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const layer = relay.op.dense(relay.variable("x", [4, 16]), relay.variable("w", [8, 16]));
 * console.log(relay.analysis.countMacs(layer), relay.analysis.freeVariables(layer).length); // 512 2
 * ```
 *
 * @module
 */

export { isConstant } from "../evaluate/constants.ts";
export { checkKinds, isBasicBlockForm, isWellFormed, unmatchedCases } from "./checks.ts";
export { countLayers, countMacs, dtypesInUse, fakeQuantizedOperators, operatorFrequencies } from "./counts.ts";
export {
  callGraph,
  detectFeatures,
  extractIntermediate,
  type Feature,
  fusedFunctions,
  transposedDenseLayers,
} from "./structure.ts";
export { allTypeVars, allVariables, boundTypeVars, boundVariables, freeTypeVars, freeVariables } from "./variables.ts";
