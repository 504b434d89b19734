// onnxruntime's own operators, which its optimisers and quantisers write into models.

import type { Converters } from "../../node.ts";
import { FUSED } from "./fused.ts";

const MICROSOFT: Converters = {
  ...FUSED,
};

/** By their names with their domain. */
export const CONTRIB: Converters = Object.fromEntries(
  Object.entries(MICROSOFT).map(([name, converter]) => [`com.microsoft.${name}`, converter]),
);
