/**
 * Whole models: a graph IR, its passes, ONNX import, and the executors.
 *
 * @module
 */

import "./ir/families.ts";

export * as analysis from "./analysis/api.ts";
export {
  compileExecutable,
  compileGraph,
  type CompileOptions,
  type GraphOptions,
  loadGraph,
  type LoadOptions,
  optimize,
} from "./compile/compile.ts";
export { type Engine, engine, type EngineItem } from "./kernels/engine.ts";
export { disassemble } from "./compile/disassemble.ts";
export { loadExecutable, restoreGraph, saveExecutable, saveGraph } from "./compile/files.ts";
export { type ExportedModel, exportModel, type ExportOptions, loadModel } from "./compile/export_model.ts";
export { interpret } from "./evaluate/interpreter.ts";
export { loadVm } from "./compile/jit.ts";
export { build, type Model, type ModelOptions } from "./compile/model.ts";
export { targetRewrites } from "./compile/pipeline.ts";
export { chromeTrace, type KernelProfile, type Profile, profile, type ProfileOptions } from "./compile/profile.ts";
export { extractTasks, tune } from "./compile/tune_model.ts";
export * as backends from "./backend_tools/api.ts";
export { gradient, type GradientOptions } from "./gradient/gradient.ts";
export { defineGradient, type GradientRule } from "./gradient/rule.ts";
export { forTraining, type Training, type TrainingOptions } from "./gradient/training.ts";
export {
  apply,
  constant,
  fail,
  func,
  type FuncOptions,
  global,
  ifThenElse,
  item,
  letIn,
  recursive,
  refCreate,
  refRead,
  refWrite,
  tuple,
  variable,
} from "./ir/build.ts";
export { construct, defineType, List, list, match, Option, pattern, wildcard } from "./ir/data_types.ts";
export type { Dim, Shape } from "./shape/dim.ts";
export type {
  Apply,
  Attrs,
  Call,
  Clause,
  Constant,
  Construct,
  Constructor,
  Expr,
  Fail,
  Func,
  Global,
  If,
  Let,
  Match,
  Pattern,
  RefAccess,
  Tuple,
  TupleGetItem,
  TypeDefinition,
  Variable,
} from "./ir/expr.ts";
export type { Module, Program } from "./ir/module.ts";
export { type Agree } from "./ir/size_checks.ts";
export {
  type Compute,
  defineOperator,
  type FusionPattern,
  type Implementation,
  isCall,
  named,
  type Operand,
  type Operator,
  type OperatorDefinition,
  type Result,
} from "./ir/operator.ts";
export { print } from "./ir/printer.ts";
export { bind, rewrite, type Rule } from "./ir/traverse.ts";
export { anyType, dataType, functionType, refType, tensorType, tupleType, typeVar } from "./ir/type.ts";
export type {
  AnyType,
  DataType,
  FunctionType,
  KnownType,
  RefType,
  TensorType,
  TupleType,
  Type,
  TypeVar,
} from "./ir/type.ts";
export { fromOnnx, onnxOperators, type OnnxOptions } from "./onnx/from_onnx.ts";
export type { ExtentOptions } from "./onnx/inputs.ts";
export { loadOnnx } from "./onnx/load_onnx.ts";
export * as op from "./ops/api.ts";
export { type MixedPrecisionOptions, toMixedPrecision } from "./quantize/mixed_precision.ts";
export * as quantization from "./quantize/api.ts";
export type { QuantizeOptions } from "./quantize/options.ts";
export { quantize } from "./quantize/quantize.ts";
export type { BenchmarkOptions, BenchmarkResult } from "./runtime/benchmark.ts";
export type { BuiltModel, BuiltModelOptions, Platform } from "./runtime/built_model.ts";
export type { RunOptions, Runs } from "./runtime/run_model.ts";
export type { Executable } from "./runtime/executable.ts";
export type { CompiledGraph, Graph } from "./runtime/graph.ts";
export type { GraphExecutor } from "./runtime/graph_executor.ts";
export type { ModelInput, ModelOutput, Port, PortType } from "./runtime/ports.ts";
export type { VirtualMachine } from "./runtime/vm.ts";
export type { Progress, WeightsSource } from "./runtime/weights_file.ts";
export * as transform from "./transform/api.ts";
