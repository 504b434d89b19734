// The door of relay/runtime/: what other folders use of it.

export { benchmark, type BenchmarkOptions, type BenchmarkResult } from "./benchmark.ts";
export { type BuiltModel, type BuiltModelOptions, loadBuiltModel, type Opener } from "./built_model.ts";
export type { Executable, Instruction, Register, VmFunction } from "./executable.ts";
export type { CompiledGraph, GraphNode, GraphTensor, Pool } from "./graph.ts";
export { GraphExecutor } from "./graph_executor.ts";
export type { Block, KernelImage, Launcher, Machine, View } from "./machine.ts";
export { planArena, planBuffers } from "./memory_plan.ts";
export { openWasm, openWasmOn } from "./open_wasm.ts";
export { openWebGpu, openWebGpuOr } from "./open_webgpu.ts";
export {
  type Composite,
  type Data,
  foldData,
  isComposite,
  isDeviceArray,
  leavesOf,
  mapData,
  type ModelInput,
  type ModelOutput,
  type Port,
  type Ports,
  type PortType,
  readInputs,
  showPortType,
  toModelOutput,
  TUPLE,
} from "./ports.ts";
export { RandomKeys } from "./random_keys.ts";
export {
  type AnyTensor,
  hasOutput,
  infer,
  type OutputChoice,
  outputsIn,
  runModel,
  type Runner,
  type RunOptions,
  type Runs,
} from "./run_model.ts";
export { checkSizes, type ShapeFormula, tensorOfNumbers } from "./shape_formula.ts";
export { listElements, stackTensors } from "./stack.ts";
export { MODEL_FORMAT, type StoredModel, type StoredProgram, weightsHeader } from "./stored_model.ts";
export { readValues } from "./transfer.ts";
export { type Jit, VirtualMachine } from "./vm.ts";
export { dataOf, REFERENCE } from "./vm_value.ts";
export { WasmMachine } from "./wasm_machine.ts";
export { WebGpuMachine } from "./webgpu_machine.ts";
