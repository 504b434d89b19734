// Arithmetic in float16, where that is safe. Each converted call is wrapped in casts, and those that meet cancel.

import { checkOptionNames } from "../../support/options.ts";
import { isConstant } from "../evaluate/mod.ts";
import type { Call, Expr, Module, Program } from "../ir/mod.ts";
import { definitionOf, func, isCall, isKnown, rewrite, withChildren } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { typeOf } from "../ops/mod.ts";
import { isPlainCall } from "../transform/mod.ts";
import { keeper } from "./plan.ts";
import { survey } from "./survey.ts";
import { inFloat16 } from "./weights.ts";

/** Options of {@link toMixedPrecision}. */
export interface MixedPrecisionOptions {
  /** Names of operators, and of nodes, that stay in float32, besides those that always do. */
  readonly keep?: readonly string[];
}

/** Their results can be far out of float16's range when their operands are not, or they ask for float32. */
// deno-fmt-ignore
const ALWAYS_KEPT = new Set([
  op.exp, op.expm1, op.sinh, op.cosh, op.power, op.reciprocal, op.rsqrt, op.divide, op.sum, op.prod, op.cumsum, op.det,
  op.softmax, op.logSoftmax, op.cast, op.quantize, op.dequantize, op.gridSample, op.roiAlign,
].map((each) => each.op));

/**
 * Converts products and convolutions to float16, and the operators after them while all their operands are. Inputs and
 * outputs stay float32, and so do the sums within a kernel. It is for GPUs: on Wasm, `quantize` to "float16" is quicker.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [4, 4]);
 * const half = relay.toMixedPrecision(relay.func([x], relay.op.tanh(relay.op.matmul(x, x))), { keep: ["tanh"] });
 * console.log(relay.print(half));
 * ```
 */
export function toMixedPrecision(program: Program, options: MixedPrecisionOptions = {}): Module {
  checkOptionNames("toMixedPrecision", options, ["keep"]);
  const model = survey(program);
  const isKept = keeper(model, options.keep ?? []);
  const body = rewrite(model.main.body, (node) => {
    const isOpen = isPlainCall(node) && isFloat32(node) && !ALWAYS_KEPT.has(node.op) && !isKept({ call: node });
    return isOpen ? converted(node) : undefined;
  });
  return model.module.with("main", func(model.main.params, body, model.main));
}

const isFloat32 = ({ type }: Expr): boolean => isKnown(type) && type.dtype === "float32";

function halfIn(x: Expr): Expr | undefined {
  return isCall(x, op.cast) && isPlainCall(x) && typeOf(x.args[0]).dtype === "float16" ? x.args[0] : undefined;
}

function converted(call: Call): Expr | undefined {
  const varying = call.args.filter((arg) => isFloat32(arg) && !isConstant(arg));
  // A square leaves float16's range from 256 on.
  const isSquare = call.op === op.multiply.op && call.args[0] === call.args[1];
  const leads = definitionOf(call.op).macs !== undefined || call.op === op.embedding.op;
  if (isSquare || !(leads || (varying.length > 0 && varying.every(halfIn)))) return undefined;
  const args = call.args.map((arg) => {
    if (!isFloat32(arg)) return arg;
    if (isConstant(arg)) return inFloat16(arg);
    return halfIn(arg) ?? op.cast(arg, { dtype: "float16" });
  });
  return args.every((arg) => arg !== undefined) ? op.cast(withChildren(call, args), { dtype: "float32" }) : undefined;
}
