// Convolutions whose operands stay narrow in memory. Channels are last, and with no axes of space each is a matrix
// product. Passes make them, and users do not.

import { compute, type ConvAttrs, padded, paddingOf, plainFactors, stretched, type Tensor } from "../../te/mod.ts";
import type { DType, Expr as Scalar, Index, WordField } from "../../tir/mod.ts";
import { bitsOf, constant, dotOfWords, ifThenElse, isInt, packedWord, reinterpret } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { dim } from "../shape/mod.ts";
import { ensure, range } from "./common.ts";
import { convolutionMacs, convolutions, convolvedShape } from "./convolution.ts";
import { type Loose, spreadWindow, WINDOW_DEFAULTS } from "./window.ts";

/** How many integers of this dtype one word holds. */
export function perWord(dtype: DType): number {
  return 32 / bitsOf(dtype);
}

/** Weights `[..., inputs, outputs]` of narrow integers as int32 words, each of neighbouring inputs, and then zeros. */
export const packWords: Operator<Record<never, never>> = defineOperator({
  name: "packWords",
  pattern: "opaque",
  arity: 1,
  relation([{ shape, dtype }]) {
    ensure(shape.length >= 2 && isInt(dtype) && bitsOf(dtype) < 32, "it takes a matrix of narrow integers");
    return tensorType(shape.with(-2, dim.ceilDiv(shape.at(-2)!, perWord(dtype))), "int32");
  },
  compute: ([w], _, result) =>
    result.each((at) =>
      packedWord(
        range(perWord(w.dtype)).map((i) => {
          const input = at.at(-2)!.mul(perWord(w.dtype)).add(i);
          return ifThenElse(input.lt(w.shape.at(-2)!), w(...at.with(-2, input)), constant(0, w.dtype));
        }),
      )
    ),
});

const COMMON = {
  pattern: "anchor",
  normalize: <A extends ConvAttrs>(attrs: A, [x]: readonly { shape: readonly unknown[] }[]): A =>
    spreadWindow(attrs, x.shape.length - 2),
} as const;
const DEFAULTS = { ...WINDOW_DEFAULTS, groups: 1, channelsLast: true };

interface DotAttrs extends ConvAttrs {
  /** How the input's words are read, and how the weights'. */
  readonly fields: readonly [WordField, WordField];
}

/** Takes narrow integers, weights from {@link packWords}, and a scalar to pad with. Gives the exact int32 sums. */
export const dotConv: Operator<Loose<DotAttrs>, DotAttrs> = defineOperator({
  ...COMMON,
  name: "dotConv",
  arity: 3,
  attributes: { ...DEFAULTS, fields: undefined },
  relation([x, words], attrs, agree, insist) {
    const channels = dim.ceilDiv(x.shape.at(-1)!, perWord(x.dtype));
    agree(channels, dim.mul(words.shape.at(-2)!, attrs.groups), "the input's words and those that the weights take");
    return tensorType(convolvedShape(x.shape, words.shape, attrs, insist), "int32");
  },
  implementations: convolutions<DotAttrs>(([x, weights, fill], attrs, name) => {
    const { before, after } = paddingOf(attrs);
    const width = perWord(x.dtype);
    const spare = dim.toDim(x.shape.at(-1)!.neg().floorMod(width));
    const source = padded(x, { before, after: after.with(-1, spare), value: fill() }, name);
    return { source, weights, width, times: (values, word) => dotOfWords(attrs.fields, packedWord(values), word) };
  }),
  macs: (args, attrs, result) => dim.mul(convolutionMacs(args, attrs, result), perWord(args[0].dtype)),
});

/** Integers are counted from their zero point, which is one for all or one for each of the last axis. */
function asFloats(x: Tensor, zero: Tensor, name: string): Tensor {
  if (x.dtype === "float32") return x;
  const zeroAt = stretched(zero, x.shape);
  const centred = (at: Index[]): Scalar =>
    isInt(x.dtype) ? x(...at).cast("int32").sub(zeroAt(at).cast("int32")) : x(...at);
  return compute(x.shape, (...at) => centred(at).cast("float32"), { name });
}

/** Times this, no float16 is subnormal. */
export const HALF_PRESCALE = 2 ** 10;

/**
 * A float16 that is neither subnormal, infinite nor NaN, over {@link HALF_PRESCALE}. It takes three instructions where
 * a cast takes a dozen: the fields move to their places in a float32, and one multiply corrects the exponent's bias.
 */
function fromPrescaled(half: Scalar): Scalar {
  const SIGN_AND_FIELDS = 0x8fffffff | 0;
  const moved = reinterpret(half, "int16").cast("int32").shiftLeft(13).and(SIGN_AND_FIELDS);
  return reinterpret(moved, "float32").mul(2 ** (127 - 15) / HALF_PRESCALE);
}

interface WideningAttrs extends ConvAttrs {
  /** Whether the weights are finite float16s that have been multiplied by {@link HALF_PRESCALE}. */
  readonly isPrescaled: boolean;
}

/**
 * Takes an input and weights of any dtypes, and then their zero points. Both become float32 a part at a time, while it
 * runs, so only the narrow forms are ever stored.
 */
export const wideningConv: Operator<Loose<WideningAttrs>, WideningAttrs> = defineOperator({
  ...COMMON,
  name: "wideningConv",
  arity: 4,
  attributes: { ...DEFAULTS, isPrescaled: false },
  relation([x, w], attrs, agree, insist) {
    agree(
      x.shape.at(-1)!,
      dim.mul(w.shape.at(-2)!, attrs.groups),
      "the input's channels and those that the weights take",
    );
    return tensorType(convolvedShape(x.shape, w.shape, attrs, insist), "float32");
  },
  implementations: convolutions<WideningAttrs>(([x, w, inputZero, weightZero], attrs, name) => {
    const source = padded(asFloats(x, inputZero, `${name}_input`), { ...paddingOf(attrs), value: 0 }, name);
    const weights = attrs.isPrescaled
      ? compute(w.shape, (...at) => fromPrescaled(w(...at)), { name: `${name}_weights` })
      : asFloats(w, weightZero, `${name}_weights`);
    return plainFactors(source, weights);
  }),
  macs: convolutionMacs,
});
