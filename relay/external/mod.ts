// The door of relay/external/: what other folders use of it.

export { annotate } from "./annotate.ts";
export { createBackends, type NamedBackend } from "./backend.ts";
export { asModule, nameOfStage, partitionOf } from "./partition.ts";
export { loadStages } from "./staged_runner.ts";
