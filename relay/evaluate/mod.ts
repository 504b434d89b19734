// The door of relay/evaluate/: what other folders use of it.

export { portsOf, toExpr } from "./data.ts";
export { evaluate, interpret } from "./interpreter.ts";
export { constantValueOf, isConstant, knownIntegers, scalarOf } from "./known_values.ts";
export { isDeferred, neededParams, specialize, unlessTaken } from "./specialize.ts";
export { splitCases } from "./split_cases.ts";
