// Scaled dot-product attention: as one kernel, and as the plain operators that it stands for.

import { ATTENTION_DEFAULTS, type AttentionSettings, attentionStage, checkAttentionSettings } from "../../te/mod.ts";
import { isFloat, isHalf } from "../../tir/mod.ts";
import { defineOperator, type Expr, type Implementation, type Operator, tensorType } from "../ir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { dtypeOf, ensure, shapeOf, typeOf } from "./common.ts";
import * as each from "./elementwise.ts";
import { matmul } from "./linear.ts";
import { broadcastTo, narrow, transpose } from "./movement.ts";
import { softmax } from "./normalize.ts";
import { min } from "./reduce.ts";
import { arange, reshape, sizes } from "./shape.ts";

/** Attributes of {@link attention}. */
export type AttentionAttrs = AttentionSettings;

function tiledFor(processor: "cpu" | "gpu"): Implementation<AttentionAttrs> {
  return { name: processor, compute: (args, attrs, { name }) => attentionStage(args, attrs, processor, name) };
}

/**
 * As `te.ops.attention`. It takes queries, keys and values of shape [batch, heads, length, size], and perhaps a mask.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const column = (...values: number[]) => relay.constant({ data: Float32Array.from(values), shape: [1, 1, 2, 1] });
 * const y = relay.op.attention(column(0, 0), column(1, 1), column(2, 4), { causal: true });
 * console.log(relay.interpret(y).data); // 2, 3
 * ```
 */
export const attention: Operator<AttentionAttrs> = defineOperator({
  name: "attention",
  pattern: "opaque",
  arity: [3, 4],
  attributes: ATTENTION_DEFAULTS,
  relation([q, k, v, mask], attrs, agree, insist) {
    checkAttentionSettings(attrs);
    ensure([q, k, v].every(({ shape }) => shape.length === 4), "each must have the axes [batch, heads, length, size]");
    const batch = [q, k, v].map(({ shape }) => shape[0]).reduce((a, b) => agree(a, b, "the batches"));
    const keyHeads = agree(k.shape[1], v.shape[1], "the keys' and the values' heads");

    agree(q.shape[3], k.shape[3], "the queries' and the keys' sizes");
    const [, heads, tokens] = q.shape;
    if (!dim.equal(heads, keyHeads)) {
      const shared = dim.mul(dim.floorDiv(heads, keyHeads), keyHeads);
      insist(heads, "atMost", shared, "the queries' heads are not a multiple of the keys'");
    }
    const keyLength = attrs.keyLength ?? agree(k.shape[2], v.shape[2], "the keys' and the values' lengths");
    insist(0, "atMost", keyLength, "keyLength is negative");
    insist(keyLength, "atMost", k.shape[2], "keyLength is more than the keys' length");
    insist(keyLength, "atMost", v.shape[2], "keyLength is more than the values' length");
    if (mask) {
      ensure(mask.dtype === "bool" || isFloat(mask.dtype), "the mask must be of floats or booleans");
      ensure(mask.shape.length <= 4, "the mask has more than 4 axes");
      const scores = [batch, heads, tokens, keyLength].slice(4 - mask.shape.length);
      mask.shape.forEach((extent, axis) => insist(extent, "stretches", scores[axis], "the mask does not broadcast"));
    }
    return tensorType([batch, heads, tokens, v.shape[3]], dtypeOf([q, k, v], "float"));
  },
  implementations: [tiledFor("cpu")],
  decompose(args, attrs) {
    const [q, , v] = args;
    const result = matmul(attentionSteps(args, attrs).weights, forEachHead(v, q, attrs));
    return isHalf(typeOf(q).dtype) ? each.cast(result, { dtype: typeOf(q).dtype }) : result;
  },
  macs: ([q, k], { keyLength }, { shape }) =>
    dim.product([...shape.slice(0, 3), keyLength ?? k.shape[2], dim.add(q.shape[3], shape[3])]),
});

attention.strategy.register("gpu", () => [tiledFor("gpu")]);

function wide(x: Expr): Expr {
  return isHalf(typeOf(x).dtype) ? each.cast(x, { dtype: "float32" }) : x;
}

/** The rows of the keys or values that count, repeated for each head of the queries. */
function forEachHead(x: Expr, q: Expr, { keyLength }: AttentionAttrs): Expr {
  const counted = wide(keyLength === null ? x : narrow(x, 2, 0, keyLength));
  const shape = shapeOf(counted);
  const heads = shapeOf(q)[1];
  if (dim.equal(shape[1], heads)) return counted;
  const grouped = reshape(counted, { shape: shape.toSpliced(2, 0, 1) });
  const repeated = broadcastTo(grouped, { shape: shape.toSpliced(2, 0, dim.floorDiv(heads, shape[1])) });
  return reshape(repeated, { shape: shape.with(1, heads) });
}

/** The scores after each step, of shape [batch, heads, queries, keys]. Those of 16-bit operands are float32. */
export interface AttentionSteps {
  readonly scaled: Expr;
  readonly capped: Expr;
  readonly masked: Expr;
  readonly weights: Expr;
}

export function attentionSteps([q, k, , mask]: readonly Expr[], given: Partial<AttentionAttrs>): AttentionSteps {
  const attrs = { ...ATTENTION_DEFAULTS, ...given };
  const { scale, softcap, fill } = attrs;
  const product = matmul(wide(q), transpose(forEachHead(k, q, attrs), { axes: [0, 1, 3, 2] }));
  const { dtype } = typeOf(product);
  const scaled = each.multiply(product, scale ?? each.rsqrt(each.cast(scalarSize(shapeOf(q)[3]), { dtype })));
  const capped = softcap > 0 ? each.multiply(each.tanh(each.divide(scaled, softcap)), softcap) : scaled;
  let biased = capped;
  if (mask && typeOf(mask).dtype === "bool") biased = each.where(mask, capped, fill);
  else if (mask) biased = each.add(capped, each.cast(mask, { dtype }));
  const masked = withinWindow(biased, attrs);
  return { scaled, capped, masked, weights: weightsOf(masked, attrs) };
}

function scalarSize(value: Dim): Expr {
  return sizes({ values: [value], shape: [] });
}

function withinWindow(scores: Expr, { causal, window, offset }: AttentionAttrs): Expr {
  const [tokens, keys] = shapeOf(scores).slice(2);
  const positions = each.add(arange({ length: tokens }), scalarSize(offset ?? dim.sub(keys, tokens)));
  const ahead = each.subtract(arange({ length: keys }), reshape(positions, { shape: [tokens, 1] }));
  const before = window[0];
  const after = causal ? 0 : window[1];
  const past = after === null ? scores : each.where(each.lessEqual(ahead, after), scores, -Infinity);
  return before === null ? past : each.where(each.greaterEqual(ahead, -before), past, -Infinity);
}

function weightsOf(scores: Expr, { zeroRows }: AttentionAttrs): Expr {
  if (zeroRows === "none") return softmax(scores);
  const isEmpty = min(each.equal(scores, -Infinity), { axes: [3], keepDims: true });
  // With no NaN on the way, the gradient has none either.
  const weights = each.where(isEmpty, 0, softmax(each.where(isEmpty, 0, scores)));
  return zeroRows === "masked" ? weights : each.where(each.isnan(weights), 0, weights);
}
