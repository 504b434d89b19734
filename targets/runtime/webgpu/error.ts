/**
 * A fault of WebGPU itself, as opposed to one in a call's arguments.
 *
 * @example
 * ```ts
 * import { WebGpuDevice, WebGpuError } from "../../../mod.ts";
 *
 * const device = await WebGpuDevice.request().catch((error) => {
 *   if (error instanceof WebGpuError && error.kind === "unavailable") return undefined;
 *   throw error;
 * });
 * console.log(device ? "webgpu" : "wasm");
 * ```
 */
export class WebGpuError extends Error {
  override name = "WebGpuError";
  /** What went wrong. "unavailable" means no WebGPU, no adapter, or a device without a feature that is needed. */
  readonly kind: "unavailable" | "lost" | "out-of-memory" | "validation" | "internal";

  /** Makes an error of this kind. */
  constructor(kind: WebGpuError["kind"], message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}
