// Convolutions, along any number of axes.

import { type ConvAttrs, padded, paddingOf, partsOf, plainFactors, weightPartsOf } from "../../te/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { dim } from "../shape/mod.ts";
import { dtypeOf, ensure } from "./common.ts";
import { convolutionMacs, convolutions, convolvedShape } from "./convolution.ts";
import { type Loose, spreadWindow, WINDOW_DEFAULTS } from "./window.ts";

/** As PyTorch's, with no bias: `[batch, channels, ...space]` and weights `[outputs, channels / groups, ...kernel]`. */
export const conv: Operator<Loose<ConvAttrs>, ConvAttrs> = defineOperator({
  name: "conv",
  pattern: "anchor",
  arity: 2,
  attributes: { ...WINDOW_DEFAULTS, groups: 1, channelsLast: false },
  normalize: (attrs, [x]) => spreadWindow(attrs, Math.max(0, x.shape.length - 2)),
  relation([x, w], attrs, agree, insist) {
    const { groups, channelsLast } = attrs;
    ensure(x.shape.length > 2 && x.shape.length === w.shape.length, "they must have the same rank, of 3 or more");
    const { channel } = partsOf(x.shape, channelsLast);
    const { outputs, inputs } = weightPartsOf(w.shape, channelsLast);
    ensure(Number.isInteger(groups) && groups > 0, "the number of groups must be a positive integer");
    agree(channel, dim.mul(inputs, groups), "the input's channels and those that the weights take");
    agree(outputs, dim.mul(dim.floorDiv(outputs, groups), groups), "the outputs and a multiple of the groups");
    return tensorType(convolvedShape(x.shape, w.shape, attrs, insist), dtypeOf([x, w], "numeric"));
  },
  implementations: convolutions<ConvAttrs>(([x, weights], attrs, name) =>
    plainFactors(padded(x, { ...paddingOf(attrs), value: 0 }, name), weights)
  ),
  macs: convolutionMacs,
});
