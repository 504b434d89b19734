// Attention by its definition, in float64.

import { tensorOf, valuesOf } from "./tensors.ts";

export function referenceAttention([q, k, v, mask], settings = {}) {
  const [batches, heads, tokens, size] = q.shape;
  const [, keyHeads, rows, valueSize] = v.shape;
  const { scale = 1 / Math.sqrt(size), softcap = 0, causal = false, window: [before, after] = [null, null] } = settings;
  const { keyLength = rows, offset = keyLength - tokens, fill = -Infinity, zeroRows = "masked" } = settings;
  const [queries, keys, values, biases] = [q, k, v, mask].map((tensor) => tensor && valuesOf(tensor));
  const biasAt = (...at) =>
    biases[mask.shape.reduce((flat, extent, axis) => flat * extent + at.at(axis - mask.shape.length) % extent, 0)];

  function attend(b, h, t) {
    const query = ((b * heads + h) * tokens + t) * size;
    const firstRow = (b * keyHeads + Math.floor(h * keyHeads / heads)) * rows;
    const scores = Array.from({ length: keyLength }, (_, j) => {
      const ahead = j - t - offset;
      if (ahead > (causal ? 0 : after ?? Infinity) || -ahead > (before ?? Infinity)) return -Infinity;
      let score = 0;
      for (let d = 0; d < size; d++) score += queries[query + d] * keys[(firstRow + j) * size + d] * scale;
      if (softcap) score = softcap * Math.tanh(score / softcap);
      if (!mask) return score;
      if (mask.dtype === "bool") return biasAt(b, h, t, j) ? score : fill;
      return score + biasAt(b, h, t, j);
    });
    const peak = Math.max(...scores);
    const weights = scores.map((score) => Math.exp(score - peak));
    const total = weights.reduce((a, b) => a + b, 0);
    const isZero = { masked: peak === -Infinity, undefined: Number.isNaN(total), none: false }[zeroRows];
    const column = (d) => weights.reduce((sum, w, j) => sum + w / total * values[(firstRow + j) * valueSize + d], 0);
    return Array.from({ length: valueSize }, (_, d) => isZero ? 0 : column(d));
  }

  const result = [];
  for (let b = 0; b < batches; b++) {
    for (let h = 0; h < heads; h++) for (let t = 0; t < tokens; t++) result.push(...attend(b, h, t));
  }
  return tensorOf(result, [batches, heads, tokens, valueSize], q.dtype);
}
