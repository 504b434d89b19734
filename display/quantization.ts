// A quantisation's report as a table, with the layer that errs most first.

import type { QuantizationReport } from "../relay/quantize/mod.ts";
import { showTable } from "../support/table_view.ts";
import { rounded, type View } from "../support/view.ts";

/** A layer stands out if it errs this many times as much as the median one, and by this much. */
const OUTLIER = 3;
const NOTICEABLE = 0.02;

export function showQuantization({ layers, weightBytes, ms, cosines }: QuantizationReport): View {
  const sorted = layers.toSorted((a, b) => (b.error ?? 0) - (a.error ?? 0));
  const errors = sorted.flatMap(({ error }) => error || []);
  const outliers = sorted.filter(({ error = 0 }) => error > Math.max(NOTICEABLE, OUTLIER * errors[errors.length >> 1]));
  const rows = sorted.map(({ name, operator, narrow, bytes, error }) => [
    error === undefined ? "" : `${(100 * error).toFixed(2)}%`,
    (bytes / 1000).toFixed(1),
    narrow,
    operator,
    name,
  ]);
  const [before, after] = weightBytes.map((bytes) => rounded(bytes / 1e6));
  return showTable([["error", "KB", "narrow", "operator", "node"], ...rows], 2, [
    `Weights: ${before} MB to ${after} MB.`,
    `Time: ${rounded(ms[0])} ms to ${rounded(ms[1])} ms (${(ms[0] / ms[1]).toFixed(2)}×).`,
    ...Object.entries(cosines).map(([name, cosine]) =>
      `Least cosine of "${name}" to the float answer: ${cosine.toFixed(4)}.`
    ),
    outliers.length > 0
      ? `These stand out, so keep them in float first: ${outliers.map(({ name }) => name).join(", ")}.`
      : "No layer stands out. If the answer is not close enough, keep layers in float from the top of the table.",
  ]);
}
