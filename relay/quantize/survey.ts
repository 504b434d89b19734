// A model as the quantiser sees it: simplified, with a lasting name for each layer and table.

import { sha256 } from "../../support/sha256.ts";
import { bytesIn } from "../../support/typed_arrays.ts";
import { isFloat } from "../../tir/mod.ts";
import { nodesOf, unconditionalValues } from "../analysis/mod.ts";
import { contextOf, SIMPLIFY } from "../compile/mod.ts";
import type { Call, Constant, Expr, Func, Module, Program } from "../ir/mod.ts";
import { func, isCall, postorder, toModule, tuple } from "../ir/mod.ts";
import { hostTarget } from "../kernels/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf, typeOf } from "../ops/mod.ts";
import { asLayer, inlined, isPlainCall, type Layer } from "../transform/mod.ts";

/** A call with float32 weights. */
export interface Site {
  /** The model's own, which lowering hands on to what it makes of a node. */
  readonly name: string;
  readonly call: Call;
  readonly weights: Constant;
  /** Left out for a lookup in a table. */
  readonly layer?: Layer;
  /** Whether it runs once in each run, so that its operands can be watched. */
  readonly isWatchable: boolean;
}

export interface Survey {
  readonly source: Module;
  readonly module: Module;
  readonly main: Func;
  readonly sites: readonly Site[];
}

export function survey(program: Program): Survey {
  const source = toModule(program);
  const module = contextOf({ optLevel: 3, passContext: {} }).scope(() =>
    hostTarget().scope(() => SIMPLIFY(inlined(source)))
  );
  const main = module.get("main");
  const watchable = unconditionalValues(main);
  const uses = new Map<string, number>();
  const sites = postorder(main.body).filter(isPlainCall).flatMap((call): Site[] => {
    const layer = asLayer(call);
    const isLookup = isCall(call, op.embedding) || (isCall(call, op.take) && call.attrs.axis === 0);
    if (!layer && !isLookup) return [];
    const weights = call.args[layer ? 1 : 0];
    if (weights.kind !== "constant" || typeOf(weights).dtype !== "float32" || shapeOf(weights).length < 2) return [];
    const stem = call.name ?? call.op.name;
    uses.set(stem, (uses.get(stem) ?? 0) + 1);
    const name = uses.get(stem) === 1 && call.name ? stem : `${stem}#${uses.get(stem)}`;
    return [{ name, call, weights, layer, isWatchable: watchable.has(call) }];
  });
  return { source, module, main, sites };
}

/** The model, giving these of its values in place of its outputs. */
export function giving({ module, main }: Survey, values: readonly Expr[]): Module {
  return module.with("main", func(main.params, tuple(values)));
}

/** Of each weight, this many bytes go into a fingerprint. */
const SAMPLED_BYTES = 256;
const MIN_WEIGHTS = 17;

/** Tells models apart by their weights before any pass, so it holds for all shapes and all releases. */
export function fingerprintOf({ source }: Survey): string {
  const digests = nodesOf(source).flatMap((node) =>
    node.kind === "constant" && isFloat(node.type.dtype) && node.value.data.length >= MIN_WEIGHTS
      ? [sha256(bytesIn(node.value.data).subarray(0, SAMPLED_BYTES)) + node.value.data.length]
      : []
  );
  return sha256(new TextEncoder().encode([...new Set(digests)].sort().join())).slice(0, 16);
}
