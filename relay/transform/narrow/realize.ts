// Realisation. A quantised model says "dequantise, and then work in floats", which any executor can run. These rules
// get the same answer without ever storing the wide forms.

import { isHalf } from "../../../tir/mod.ts";
import { isConstant, scalarOf } from "../../evaluate/mod.ts";
import { constant, type Expr, isCall } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { HALF_PRESCALE, shapeOf, typeOf, wideningConv } from "../../ops/mod.ts";
import { equalShapes } from "../../shape/mod.ts";
import { isPlainCall } from "../canonicalize.ts";
import { variesOnlyAlong } from "../fold_scale_axis.ts";
import { asLayer, type Layer } from "../layers.ts";
import { castTo, channelsLastFormOf, type Integers, integerSums } from "./integer_layer.ts";
import { narrowLookup } from "./lookup.ts";
import { asPackedWeights, packedLayer } from "./packed_layer.ts";

/** A float32 tensor as it is stored. */
interface Narrow extends Integers {
  readonly scale?: Expr;
}

/** Only if its scales and zero points vary along no other axis than that. */
function narrowFormOf(x: Expr, axis?: number): Narrow | undefined {
  if (!isPlainCall(x) || typeOf(x).dtype !== "float32") return undefined;
  const [values, scale, zero] = x.args;
  if (isCall(x, op.cast)) {
    return isHalf(typeOf(values).dtype) && isConstant(x) ? { values, zero: constant(0, "int32") } : undefined;
  }
  const fits = isCall(x, op.dequantize) && equalShapes(shapeOf(values), shapeOf(x)) &&
    [scale, zero].every((each) => variesOnlyAlong(each, axis));
  return fits ? { values, scale, zero } : undefined;
}

const flat = (x: Expr): Expr => op.reshape(x, { shape: [-1] });

function narrowLayer(layer: Layer): Expr | undefined {
  const x = narrowFormOf(layer.call.args[0]);
  const w = narrowFormOf(layer.call.args[1], layer.outputAxis);
  const packed = x && w ? undefined : asPackedWeights(layer);
  if (packed) return packedLayer(layer.call.args[0], packed, false);
  if (!w) return undefined;
  const form = channelsLastFormOf(layer);
  const integers = x && integerSums(layer, x, w);
  const scales = [x?.scale, w.scale].flatMap((scale) => scale ? [flat(scale)] : []);
  const scaled = (sums: Expr): Expr =>
    scales.length === 0 ? sums : op.multiply(castTo(sums, "float32"), scales.reduce((a, b) => op.multiply(a, b)));
  if (integers) {
    return form.result(
      integers.offset ? op.add(scaled(integers.sums), scaled(integers.offset)) : scaled(integers.sums),
    );
  }
  const input = form.input(x?.values ?? layer.call.args[0]);
  const zeros = [x ? op.reshape(x.zero, { shape: [] }) : constant(0, "int32"), flat(w.zero)];
  const isPrescaled = canBePrescaled(w.values);
  const weights = form.weights(isPrescaled ? op.multiply(w.values, HALF_PRESCALE) : w.values);
  return form.result(scaled(wideningConv(input, weights, zeros, { ...form.attrs, isPrescaled })));
}

const MAX_FLOAT16 = 65504;

function canBePrescaled(weights: Expr): boolean {
  return typeOf(weights).dtype === "float16" &&
    scalarOf(op.min(op.lessEqual(op.abs(weights), MAX_FLOAT16 / HALF_PRESCALE))) === 1;
}

export function realize(expr: Expr): Expr | undefined {
  const layer = asLayer(expr);
  if (layer) return narrowLayer(layer);
  return isPlainCall(expr) ? narrowLookup(expr) : undefined;
}
