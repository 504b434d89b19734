// What every kind of convolution shares: the result's shape, its cost, and which compute suits its groups.

import type { ConvAttrs, Factors, Tensor } from "../../te/mod.ts";
import {
  arranged,
  depthwiseConvolution,
  directConvolution,
  groupedConvolution,
  partsOf,
  weightPartsOf,
} from "../../te/mod.ts";
import type { Compute, Implementation, Insist, KnownType } from "../ir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";
import { windowedExtent } from "./window.ts";

export function convolvedShape(x: Shape, w: Shape, attrs: ConvAttrs, insist: Insist): Shape {
  const { batch, space } = partsOf(x, attrs.channelsLast);
  const { outputs, kernel } = weightPartsOf(w, attrs.channelsLast);
  const counts = space.map((extent, axis) => windowedExtent(extent, kernel[axis], attrs, axis, insist));
  return arranged(batch, [outputs], counts, attrs.channelsLast);
}

export function convolutionMacs([, w]: readonly KnownType[], { channelsLast }: ConvAttrs, result: KnownType): Dim {
  const { inputs, kernel } = weightPartsOf(w.shape, channelsLast);
  return dim.product([...result.shape, inputs, ...kernel]);
}

export function convolutions<A extends ConvAttrs>(
  factorsOf: (args: readonly Tensor[], attrs: A, name: string) => Factors,
): Implementation<A>[] {
  const by = (formula: typeof directConvolution): Compute<A> => (args, attrs, result) =>
    result.each(formula(factorsOf(args, attrs, result.name), attrs, result));
  return [
    { name: "direct", priority: 2, condition: (_, { groups }) => groups === 1, compute: by(directConvolution) },
    {
      name: "depthwise",
      priority: 1,
      condition([, w], { groups, channelsLast }) {
        const { inputs, outputs } = weightPartsOf(w.shape, channelsLast);
        return inputs === 1 && outputs === groups;
      },
      compute: by(depthwiseConvolution),
    },
    { name: "grouped", compute: by(groupedConvolution) },
  ];
}
