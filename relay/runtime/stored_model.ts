// A model that was compiled ahead of time, as plain data. Its weights are in a file of their own.

import type { ArrayType, ContainerFormat, StoredWasm, WasmVariant, WebGpuImage } from "../../targets/runtime/mod.ts";
import type { Executable } from "./executable.ts";
import type { Graph } from "./graph.ts";
import type { Ports } from "./ports.ts";

export const MODEL_FORMAT: ContainerFormat = {
  magic: "weft-model\n",
  version: 2,
  subject: "model",
  writer: "exportModel",
};

/** One of a graph's params, or of an executable's constants. */
export interface StoredWeight extends ArrayType {
  readonly name?: string;
  /** Among the arrays of the weights file. */
  readonly position: number;
}

/** What runs on one back end, less its kernels. */
export interface StoredProgram {
  readonly steps: Graph | Pick<Executable, "sizes" | "functions">;
  readonly weights: readonly StoredWeight[];
}

export interface StoredModel extends Ports {
  readonly weightsFile: WeightsLayout;
  readonly wasm?: StoredWasm<WasmVariant & StoredProgram>;
  readonly webGpu?: StoredProgram & { readonly kernels: readonly WebGpuImage[] };
}

/** A weights file is {@link weightsHeader}, and then the arrays' bytes, end to end. */
export interface WeightsLayout {
  /** Of the build. */
  readonly id: string;
  readonly byteLengths: readonly number[];
}

export const WEIGHTS_MAGIC = "weft-weights ";
const WEIGHTS_VERSION = 1;

export function weightsHeader(id: string): string {
  return `${WEIGHTS_MAGIC}${WEIGHTS_VERSION} ${id}\n`;
}
