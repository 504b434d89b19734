/**
 * The graph's passes. Call one on a function or a module, or list it in a `tir.sequential`. A context knows each by
 * its name with "relay." before it.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [2]);
 * const func = relay.func([x], relay.op.add(x, relay.op.exp(relay.constant([0, 1]))));
 * console.log(relay.print(relay.transform.foldConstants(func)));
 * ```
 *
 * @module
 */

import { backendOf, Target } from "../../targets/mod.ts";
import { functionPass, modulePass, type Pass } from "../../tir/mod.ts";
import type { Expr, Func, TypeDefinition } from "../ir/expr.ts";
import { postorder, rewrite, type Rule } from "../ir/traverse.ts";
import { hostTarget } from "../kernels/run_now.ts";
import { batchNorm, dropout } from "../ops/normalize.ts";
import * as caches from "./attention/grow_caches.ts";
import * as attention from "./attention/recognize.ts";
import { canonicalCast, canonicalOp, decomposed } from "./canonicalize.ts";
import * as parallel from "./combine_parallel.ts";
import * as cse from "./common_subexpressions.ts";
import { eliminateDeadFunctions, eliminateDeadLets } from "./dead_code.ts";
import * as constants from "./fold_constants.ts";
import { foldPattern } from "./fold_patterns.ts";
import { foldScale } from "./fold_scale_axis.ts";
import * as shapes from "./fold_shapes.ts";
import { fuse } from "./fuse.ts";
import * as loops from "./fuse_loops.ts";
import { absorbTranspose, sinkTranspose, toChannelsLast } from "./layout.ts";
import { type LowRankOptions, lowRankRule } from "./low_rank.ts";
import * as rows from "./merge_rows.ts";
import { foldEpilogue } from "./narrow/epilogue.ts";
import { widenProduct } from "./narrow/half_products.ts";
import { realize } from "./narrow/realize.ts";
import { poolAsConv } from "./pool_as_conv.ts";
import { splitWideConcat } from "./split_concat.ts";
import { lowerStretch, withStretchedOperands } from "./stretch.ts";
import * as support from "./support.ts";
import * as unify from "./unify_sizes.ts";
import * as winograd from "./winograd.ts";

export type { LowRankOptions };

/** A pass over graph functions. */
export type GraphPass = Pass<Func>;

function pass(name: string, level: number | "essential", run: (root: Expr) => Expr): GraphPass {
  const when = level === "essential" ? { essential: true } : { optLevel: level };
  return functionPass<Func>({ name: `relay.${name}`, kind: "function", ...when }, (func) => run(func) as Func);
}

function rulePass(name: string, level: number, rule: Rule): GraphPass {
  return pass(name, level, (root) => rewrite(root, rule));
}

/** Level 0. Batch norm becomes a scale and a shift, and dropout goes. */
export const simplifyInference: GraphPass = rulePass(
  "simplifyInference",
  0,
  (node) => decomposed(node, [batchNorm, dropout]),
);

/** Level 1. Drops unused lets, and the functions that "main" cannot reach. */
export const eliminateDeadCode: GraphPass = modulePass<Func, TypeDefinition>(
  { name: "relay.eliminateDeadCode", optLevel: 1 },
  (module) => eliminateDeadFunctions(module.map((func) => eliminateDeadLets(func) as Func)),
);

/** Level 2. Works out what depends on constants alone, and decides the ifs that it can. */
export const foldConstants: GraphPass = pass("foldConstants", 2, (root) => constants.foldConstants(root, Infinity));

/** Level 2. As {@link foldConstants}, but it leaves weights alone, for later passes to rearrange. */
export const foldSmallConstants: GraphPass = pass("foldSmallConstants", 2, (root) => constants.foldConstants(root, 16));

/** Level 3. Decomposes bias, squeeze, split and squares into plainer operators, and drops moves that move nothing. */
export const canonicalizeOps: GraphPass = rulePass("canonicalizeOps", 3, canonicalOp);

/** Level 3. Drops casts that change nothing. */
export const canonicalizeCasts: GraphPass = rulePass("canonicalizeCasts", 3, canonicalCast);

/** Level 3. Merges equal nodes. */
export const eliminateCommonSubexpressions: GraphPass = pass(
  "eliminateCommonSubexpressions",
  3,
  cse.eliminateCommonSubexpressions,
);

/** Level 3. Finds layer norm, RMS norm, GELU and hard-swish where they are decomposed. */
export const foldPatterns: GraphPass = rulePass("foldPatterns", 3, foldPattern);

/** Level 3. Makes one kernel of attention where it is decomposed. */
export const recognizeAttention: GraphPass = pass("recognizeAttention", 3, attention.recognizeAttention);

/** Level 3. Folds scales for each channel, a batch norm's among them, into the weights of a neighbouring layer. */
export const foldScaleAxis: GraphPass = rulePass("foldScaleAxis", 3, foldScale);

/** Level 3. Puts the channels of each convolution last, between transposes. */
export const alterLayout: GraphPass = rulePass("alterLayout", 3, toChannelsLast);

/** Level 3. Moves transposes towards the outputs, and merges those that meet. */
export const sinkTransposes: GraphPass = rulePass("sinkTransposes", 3, sinkTranspose);

/** Level 3. Takes Winograd's algorithm for the 3×3 convolutions, with channels last, where it should be quicker. */
export const useWinograd: GraphPass = rulePass("useWinograd", 3, winograd.useWinograd);

/** Level 3. Converts the operands of each product of 16-bit floats once. Constant weights stay narrow. */
export const widenProducts: GraphPass = rulePass("widenProducts", 3, widenProduct);

/** Level 3. Makes a plain matrix product of each fused 1×1 convolution, and of each product with a batch of rows. */
export const mergeRows: GraphPass = rulePass("mergeRows", 3, rows.mergeRows);

/** Level 0. Layers on dequantised operands become integer ones, and narrow weights stay narrow. */
export const realizeQuantized: GraphPass = rulePass("realizeQuantized", 0, realize);

/** Level 3. Makes one multiply-add of the scales and biases after a narrow layer, the next quantisation's among them. */
export const foldRequantization: GraphPass = rulePass("foldRequantization", 3, foldEpilogue);

/** In no pipeline. Lowers each average pool over space to a depthwise convolution. */
export const avgPoolToConv: GraphPass = rulePass("avgPoolToConv", 0, poolAsConv);

/**
 * In no pipeline, since it changes the answer. Splits each dense layer in two, by the largest singular values of its
 * weights: `rank` of them, or as many as leave that `share` of the weights. A layer that would not shrink is left.
 */
export function lowRankDense(options: LowRankOptions): GraphPass {
  return rulePass("lowRankDense", 0, lowRankRule(options));
}

/** Level 4. Makes one layer of three or more convolutions or dense layers on the same input. */
export const combineParallel: GraphPass = pass("combineParallel", 4, parallel.combineParallel);

/** Replaces each operator that the current target has no implementation of by its decomposition. */
export const decomposeUnsupported: GraphPass = pass("decomposeUnsupported", "essential", support.decomposeUnsupported);

/** Throws one error that lists each node which the current target cannot run. */
export const checkSupported: GraphPass = pass("checkSupported", "essential", support.checkSupported);

/** Moving a binder up could take a read of a reference past a write. Such a graph is right without the pass. */
function unlessItHasRefs(run: (root: Expr) => Expr): (root: Expr) => Expr {
  return (root) => postorder(root).some(({ kind }) => kind === "ref") ? root : run(root);
}

/** Replaces each chain of operators that works out sizes by one node, for the executor to evaluate. */
export const foldShapes: GraphPass = pass("foldShapes", "essential", unlessItHasRefs(shapes.foldShapes));

/** Checks once what operators need of free extents, and gives extents that must be equal one size. */
export const unifySizes: GraphPass = pass(
  "unifySizes",
  "essential",
  (root) => unlessItHasRefs(unify.unifySizes)(unify.nameExtents(root)),
);

/** Broadcasts free extents outside the kernels, and only in runs that need it. */
export const lowerBroadcasts: GraphPass = pass(
  "lowerBroadcasts",
  "essential",
  (root) => rewrite(rewrite(root, (node) => withStretchedOperands(node)), lowerStretch),
);

/** Level 1. On Wasm, lets a cache of keys and values that is fed back grow in place. */
export const growCaches: GraphPass = pass("growCaches", 1, (root) => {
  const { traits } = backendOf(Target.current() ?? hostTarget());
  return traits?.hasLinearMemory ? caches.growCaches(root) : root;
});

/** Level 3. A product reads its second operand from before a transpose of the last two axes. */
export const absorbTransposes: GraphPass = rulePass("absorbTransposes", 3, absorbTranspose);

/** Makes a tree of narrow concats of each one that has more operands than one kernel should take. */
export const splitWideConcats: GraphPass = pass(
  "splitWideConcats",
  "essential",
  (root) => rewrite(root, splitWideConcat),
);

/** Level 1. Groups operators into kernels. */
export const fuseOps: GraphPass = pass("fuseOps", 1, (root) => {
  const target = Target.current();
  const inputs = (target && backendOf(target).traits?.maxInputs(target)) ?? Infinity;
  return fuse(root, { calls: 32, inputs: Math.min(inputs, 24) });
});

/** Makes a kernel of each operator that is not in one yet. */
export const isolateOps: GraphPass = pass(
  "isolateOps",
  "essential",
  (root) => fuse(root, { calls: 1, inputs: Infinity }),
);

/** Level 1. On Wasm, makes one kernel of each loop whose body is straight-line groups and whose state keeps its shape. */
export const fuseLoops: GraphPass = pass("fuseLoops", 1, (root) => {
  const { traits } = backendOf(Target.current() ?? hostTarget());
  return traits?.hasLinearMemory ? loops.fuseLoops(root) : loops.unfuseLoops(root);
});
