// The passes that take a graph to fused groups that a target can run.

import { type GenericFunc, genericFunc, type Target } from "../../targets/mod.ts";
import { sequential } from "../../tir/mod.ts";
import type { Module } from "../ir/mod.ts";
import * as pass from "../transform/api.ts";
import type { GraphPass } from "../transform/api.ts";

/** What a target does to a graph for its own sake. Register another pass for a target's key to replace it. */
export const targetRewrites: GenericFunc<[], GraphPass> = genericFunc(
  (): GraphPass => CHANNELS_LAST,
  "relay.targetRewrites",
);

const CHANNELS_LAST = sequential([pass.alterLayout, pass.sinkTransposes], { name: "relay.channelsLast" });
const FOR_CPU = sequential([CHANNELS_LAST, pass.useWinograd, pass.widenProducts], { name: "relay.forCpu" });
targetRewrites.register("cpu", () => FOR_CPU);

const OPTIMIZE = sequential([
  pass.canonicalizeOps,
  pass.canonicalizeCasts,
  pass.eliminateCommonSubexpressions,
  pass.eliminateDeadCode,
], { name: "relay.optimize" });

const FOLD = sequential([
  pass.simplifyInference,
  pass.foldSmallConstants,
  OPTIMIZE,
  pass.foldPatterns,
  pass.decomposeUnsupported,
], { name: "relay.fold" });

const steps = (own: GraphPass): GraphPass =>
  sequential([
    pass.foldShapes,
    pass.unifySizes,
    // Fold, and lower what the target lacks.
    FOLD,
    // Precision.
    pass.realizeQuantized,
    pass.recognizeAttention,
    pass.foldScaleAxis,
    pass.combineParallel,
    OPTIMIZE,
    // The target's own rewrites. Weights are folded last, so that each is worked on once, in its final form.
    own,
    pass.foldRequantization,
    OPTIMIZE,
    pass.decomposeUnsupported,
    pass.splitWideConcats,
    pass.foldShapes,
    pass.foldConstants,
    pass.lowerBroadcasts,
    pass.absorbTransposes,
    pass.growCaches,
    pass.checkSupported,
    pass.fuseOps,
    pass.isolateOps,
    pass.mergeRows,
    pass.fuseLoops,
  ], { name: "relay.lower" });

/** Leaves plain layers, with their weights as constants and their scales folded in. */
export const SIMPLIFY: GraphPass = sequential([FOLD, pass.foldScaleAxis, OPTIMIZE, pass.foldConstants], {
  name: "relay.simplify",
});

/** Runs under the current pass context. */
export function optimize(module: Module, target: Target): Module {
  return target.scope(() => steps(targetRewrites())(module));
}
