// The door of relay/evaluate/: what other folders use of it.

export { constantValueOf, isConstant, numbersOf, scalarOf } from "./constants.ts";
export { portsOf, toExpr } from "./data.ts";
export { evaluate, interpret } from "./interpreter.ts";
export { knownIntegers, knownValues, valuesOrSymbols } from "./known_values.ts";
export { isDeferred, neededParams, specialize, unlessTaken } from "./specialize.ts";
export { forAllSizes, whyWaiting } from "./split_cases.ts";
