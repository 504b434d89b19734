import type { DType } from "../../../tir/mod.ts";
import type { WebGpuImage } from "./image.ts";

/** The error for the check that failed, if the status buffer says that one did. Its layout is at STATUS_BYTES. */
export function decodeStatus({ signature, failures }: WebGpuImage, bytes: Uint8Array): RangeError | undefined {
  const status = new DataView(bytes.buffer);
  if (status.getUint32(0, true) === 0) return undefined;
  const { message, dtypes } = failures[status.getUint32(4, true)];
  const parts = message.map((part) => typeof part === "number" ? valueAt(status, 8 + 8 * part, dtypes[part]) : part);
  return new RangeError(`Kernel "${signature.name}": ${parts.join("")}`);
}

function valueAt(status: DataView, offset: number, dtype: DType): number | bigint {
  if (dtype.includes("float")) return status.getFloat32(offset, true);
  if (dtype === "int64") return status.getBigInt64(offset, true);
  if (dtype === "uint64") return status.getBigUint64(offset, true);
  return dtype.startsWith("int") ? status.getInt32(offset, true) : status.getUint32(offset, true);
}
