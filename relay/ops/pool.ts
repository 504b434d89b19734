// Pools, in any layout.

import { argMaxPoolElement, avgPoolElement, maxPoolElement, type PoolAttrs } from "../../te/mod.ts";
import type { DType } from "../../tir/mod.ts";
import { type Compute, defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { dtypeOf, type Kind, spread } from "./common.ts";
import { type Loose, spreadWindow, WINDOW_DEFAULTS, windowedExtent } from "./window.ts";

type Pool<Extra = unknown> = Operator<Loose<PoolAttrs> & Extra, PoolAttrs & Extra>;

function pool<Extra extends object>(
  name: string,
  kind: Kind,
  extra: NoInfer<Extra>,
  compute: Compute<PoolAttrs & NoInfer<Extra>>,
  gives?: DType,
): Pool<Extra> {
  return defineOperator({
    name,
    pattern: "anchor",
    arity: 1,
    attributes: { ...WINDOW_DEFAULTS, kernel: undefined, ceil: false, partial: false, ...extra } as never,
    perAxis: ["kernel", "strides", "dilations", "padding", "paddingAfter"],
    commutesWithTranspose: !gives,
    normalize: (attrs, [{ shape }]) => ({
      ...spreadWindow(attrs, shape.length, attrs.kernel.length),
      kernel: spread(attrs.kernel, shape.length, 1, "The kernel", 1),
    }),
    relation([x], attrs, _, insist) {
      const dtype = dtypeOf([x], kind);
      return tensorType(
        x.shape.map((extent, axis) => windowedExtent(extent, attrs.kernel[axis], attrs, axis, insist)),
        gives ?? dtype,
      );
    },
    compute,
  });
}

/** The greatest value in each window. */
export const maxPool: Pool = pool(
  "maxPool",
  "numeric",
  {},
  ([x], attrs, result) => result.each(maxPoolElement(x, attrs, result.name)),
);

/** The mean of each window. The padding counts as zeros only with `countPadding`. */
export const avgPool: Pool<{ countPadding: boolean }> = pool<{ countPadding: boolean }>("avgPool", "float", {
  countPadding: false,
}, ([x], attrs, result) => result.each(avgPoolElement(x, attrs, result.name)));

/** The place of the first greatest value in each window, among all the operand's elements with their axes in `order`. */
export const argMaxPool: Pool<{ order: readonly number[] | null }> = pool<{ order: readonly number[] | null }>(
  "argMaxPool",
  "numeric",
  { order: null },
  ([x], attrs, result) => result.each(argMaxPoolElement(x, attrs)),
  "int64",
);
