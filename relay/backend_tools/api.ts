/**
 * Back ends of your own, which run parts of a model while Weft runs the rest.
 *
 * @module
 */

export {
  type Backend,
  type Emit,
  type Instruction,
  type LoadedRegion,
  type RegionProgram,
  register,
  registered,
  type Registration,
  type Value,
} from "../external/backend.ts";
export { annotate, calibrationData, partition, type PartitionOptions, type RegionData } from "./regions.ts";
export { type BackendTest, suite } from "./suite.ts";
