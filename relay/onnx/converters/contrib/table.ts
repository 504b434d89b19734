// onnxruntime's own operators, which its optimisers and quantisers write into models.

import type { Converters } from "../../node.ts";
import { BLOCK_QUANTIZED } from "./block_quantized.ts";
import { FUSED } from "./fused.ts";
import { INTEGER } from "./quantized.ts";

const MICROSOFT: Converters = {
  ...FUSED,
  ...BLOCK_QUANTIZED,
  ...INTEGER,
};

/** By their names with their domain. */
export const CONTRIB: Converters = Object.fromEntries(
  Object.entries(MICROSOFT).map(([name, converter]) => [`com.microsoft.${name}`, converter]),
);
