// The door of relay/analysis/: what other folders use of it.

export { countMacs, macsAt, operatorFrequencies } from "./counts.ts";
export { callGraph, detectFeatures, unconditionalValues } from "./structure.ts";
export { freeVariables, nodesOf } from "./variables.ts";
