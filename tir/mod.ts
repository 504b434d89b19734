// The door of tir/: what other folders use of it.

export { mayWrap, redoIn } from "./analysis/access_site.ts";
export { accumulationsOf, roundsWhenRegrouped } from "./analysis/accumulations.ts";
export { carriesDependence } from "./analysis/dependence.ts";
export { Divergence, MAX_SHUFFLED_STRIDE } from "./analysis/divergence.ts";
export { isLimit, unclamped } from "./analysis/edges.ts";
export { hasEffects } from "./analysis/effects.ts";
export { exprKey, sameExpr, sameExprs } from "./analysis/expr_key.ts";
export { guardsOf } from "./analysis/guards.ts";
export { rangesOf, undeterminedAxes, within } from "./analysis/injectivity.ts";
export {
  channelCount,
  channelLoopOf,
  holdsVectorized,
  MAX_CHANNELS,
  MAX_LANES,
  naturalLanes,
  oddPeriodOf,
  repaysGathers,
  stripWidths,
} from "./analysis/lane_count.ts";
export { constantLanes, constantVector, isContiguous, layoutOf } from "./analysis/lanes.ts";
export { isWorkgroupLoop, reducesOver } from "./analysis/loop_roles.ts";
export { matchIntrinsic, Mismatch, perfectNest } from "./analysis/match_intrinsic.ts";
export {
  inLoopTerms,
  isReduction,
  iterValues,
  plainIters,
  regionsOf,
  spatialIters,
  storeAxes,
  writtenElement,
} from "./analysis/regions.ts";
export {
  buffersRead,
  buffersTouchedBy,
  buffersWritten,
  definedVariables,
  freeVariables,
  isPure,
  loadsIn,
  nodeCount,
  pointersIn,
  sizeVariables,
  storesIn,
  usesVariable,
} from "./analysis/uses.ts";
export { Analyzer } from "./arith/analyzer.ts";
export { mapChildrenIn, mapOperandsIn } from "./arith/context.ts";
export {
  between,
  binaryInterval,
  contains,
  intersection,
  type Interval,
  negateInterval,
  UNBOUNDED,
  union,
  wholeType,
  wrapInterval,
} from "./arith/interval.ts";
export { fromPolynomial, isRingOperation, linearIn, minus, partition, toPolynomial } from "./arith/polynomial.ts";
export { extremeOf, spanOf } from "./arith/span.ts";
export { buffer, bufferLike, elementCount, flatIndex, unflatIndex } from "./buffer.ts";
export * as build from "./build_expr.ts";
export {
  allOf,
  anyLane,
  binary,
  broadcast,
  call,
  ceilDiv,
  checkedIndex,
  compare,
  conjuncts,
  constant,
  constantValue,
  extractLane,
  ifThenElse,
  int32,
  isExpr,
  isLeaf,
  letExpr,
  letIn,
  load,
  node,
  ramp,
  select,
  sizeVariable,
  toCondition,
  TRUE,
  unify,
  variable,
} from "./build_expr.ts";
export { printModule, REFERENCE } from "./core/core_families.ts";
export * as field from "./core/field.ts";
export { loadJson } from "./core/load_json.ts";
export { IRModule } from "./core/module.ts";
export { defineFamily, type NodeFamily } from "./core/node_family.ts";
export { Op, OpAttribute } from "./core/op.ts";
export { functionPass, modulePass, type Pass, sequential } from "./core/pass.ts";
export { PassContext, type PassContextOptions, withCapturedContext } from "./core/pass_context.ts";
export { saveJson } from "./core/save_json.ts";
export { captureSpan, definedAt, type Span } from "./core/span.ts";
export { structuralEqual } from "./core/structural_equal.ts";
export { structuralHash } from "./core/structural_hash.ts";
export {
  dotFields,
  dotOfWords,
  dotProduct,
  expandPacked,
  packedWord,
  SEVEN_BITS,
  type WordField,
} from "./dot_product.ts";
export {
  bitsOf,
  type BuiltInType,
  bytesOf,
  checkDType,
  type DType,
  DTYPES,
  type FloatType,
  type IntType,
  intType,
  isBigInt,
  isCustom,
  isFloat,
  isHalf,
  isInt,
  isNarrowInt,
  isUnsigned,
  limitsOf,
  MAX_EXTENT,
  type Scalar,
  type WideFloatType,
} from "./dtype.ts";
export * as expr from "./expr.ts";
export {
  type Binary,
  type BinaryOp,
  type Buffer,
  type Call,
  type Cast,
  type Combiner,
  type Compare,
  type CompareOp,
  type Condition,
  type Expr,
  type IfThenElse,
  type Index,
  type Let,
  type Load,
  type Operand,
  type Ramp,
  type Reduce,
  type ReduceRange,
  type Scope,
  SCOPES,
  type StrideRule,
  type Var,
} from "./expr.ts";
export { BINARY_OPS, DTYPE, INDEX } from "./families.ts";
export type { HostFunctions, HostValue } from "./host_function.ts";
export { arrayClassOf, arrayOf, type HostTensor, readElement, type TypedArray } from "./host_tensor.ts";
export { inspectable } from "./inspect.ts";
export { interpret } from "./interpreter.ts";
export { checkIntrinName, INTRIN_LOWERINGS } from "./intrin.ts";
export {
  annotated,
  COLD,
  countIn,
  hasNote,
  INNER_LOOP,
  LANES_HINT,
  MIN_PARALLEL_HINT,
  PARTIAL_SUMS,
  PARTIALS_HINT,
  SETTLED,
  SLIDE_HINT,
  STAGES,
  stagesOf,
} from "./loop_hints.ts";
export * as math from "./math.ts";
export { abs, ceil, copysign, exp, floor, isfinite, log, nearbyint, reinterpret, sqrt, tanh, trunc } from "./math.ts";
export { evaluateCall } from "./math_reference.ts";
export { print } from "./printer.ts";
export { binaryScalar, castScalar, wrap } from "./scalar.ts";
export {
  type Allocate,
  allocate,
  type Annotations,
  type Assert,
  bind,
  type Block,
  block,
  type BlockIter,
  type Copy,
  type For,
  forLoop,
  type HostArgument,
  type HostCall,
  type If,
  ifStmt,
  isNothing,
  isThreadAxis,
  type LoopMode,
  nest,
  NOTHING,
  type Pointer,
  pointersOf,
  type PrimFunc,
  seq,
  statementsOf,
  type Stmt,
  type Store,
  store,
  type TensorIntrinsic,
  THREAD_AXES,
  type ThreadAxis,
  type While,
  whileLoop,
} from "./stmt.ts";
export { type Access, freshCopy, redirectAccesses, substitute, type Substitution } from "./substitute.ts";
export { carryRecurrences } from "./transform/carry_recurrences.ts";
export { coalesceAccesses } from "./transform/coalesce_accesses.ts";
export { dissolveGroups } from "./transform/dissolve_groups.ts";
export { fitVectors, isTile, obstacleTo } from "./transform/fit_vectors.ts";
export { forwardStores } from "./transform/forward_stores.ts";
export { fuseReductions } from "./transform/fuse_reductions.ts";
export { guardIndices } from "./transform/guard_indices.ts";
export { hoistChecks } from "./transform/hoist_checks.ts";
export { hoistConstants, type Hoisted } from "./transform/hoist_constants.ts";
export { hoistLoads } from "./transform/hoist_invariants.ts";
export { inlineLowered } from "./transform/inline_lowered.ts";
export { markInnerLoops, scheduleInnerLoops, whyNotVectorized } from "./transform/inner_loops.ts";
export { dissolveBlocks, lowerBlocks } from "./transform/lower_blocks.ts";
export { lowerTensorized } from "./transform/lower_intrinsic_tiles.ts";
export { type PrimFuncPass, primFuncPass } from "./transform/prim_func_pass.ts";
export { fitsRegisters } from "./transform/roll_tile.ts";
export { analyzerFor, simplify } from "./transform/simplify.ts";
export { slideWindows } from "./transform/slide_windows.ts";
export { initNest, spatialCopy } from "./transform/spatial_copy.ts";
export { MAX_UNROLLED_NODES } from "./transform/unroll.ts";
export { isPlain, PARTIAL_VECTORS, vectorizeCombiners, vectorizeReductions } from "./transform/vectorize_reductions.ts";
export { vectorizeScans } from "./transform/vectorize_scans.ts";
export {
  childrenOf,
  expressionsOf,
  mapChildren,
  mapOperands,
  operandsOf,
  rewriteExpr,
  rewriteStmt,
  someExpr,
  someStmt,
  visitExprs,
  visitStmts,
} from "./traverse.ts";
