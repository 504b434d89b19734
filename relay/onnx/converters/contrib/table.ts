// onnxruntime's own operators, which its optimisers and quantisers write into models.

import type { Converters } from "../../node.ts";
import { BLOCK_QUANTIZED } from "./block_quantized.ts";
import { FUSED } from "./fused.ts";
import { MULTI_HEAD } from "./attention.ts";
import { GROUP_QUERY } from "./group_query.ts";
import { NORMS, simplifiedLayerNorm } from "./norms.ts";
import { ROTARY } from "./rotary.ts";
import { INTEGER } from "./quantized.ts";

const MICROSOFT: Converters = {
  ...FUSED,
  ...NORMS,
  ...MULTI_HEAD,
  ...GROUP_QUERY,
  ...ROTARY,
  ...BLOCK_QUANTIZED,
  ...INTEGER,
};

/** By their names with their domain. */
export const CONTRIB: Converters = {
  ...Object.fromEntries(Object.entries(MICROSOFT).map(([name, converter]) => [`com.microsoft.${name}`, converter])),
  // onnxruntime puts this one in the standard domain.
  SimplifiedLayerNormalization: simplifiedLayerNorm,
};
