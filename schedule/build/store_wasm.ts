// From linked kernels to what a built module holds of them.

import { ByteWriter, encodeModule } from "../../targets/mod.ts";
import { ID_SECTION, pack, type StoredWasm, type WasmImage, type WasmVariant } from "../../targets/runtime/mod.ts";
import type { WasmTarget } from "./module_targets.ts";

/** The images must share one binary. */
export function toVariant(images: readonly WasmImage[]): WasmVariant {
  const { binary, memoryFlagsOffset, failures = [], callSites } = images[0] ?? encodeModule({ imports: [], funcs: [] });
  const entries = images.map(({ signature, exportAs, sharedBytes, threadBytes, isParallel }) => (
    { signature, exportAs, sharedBytes, threadBytes, isParallel }
  ));
  return { binary, memoryFlagsOffset, failures, callSites, entries };
}

const bytesOf = (value: unknown): Uint8Array<ArrayBuffer> =>
  pack({ magic: "", version: 0, subject: "", writer: "" }, [value]);

/** A short name for these contents, which other contents will not have. */
export async function fingerprint(bytes: Uint8Array<ArrayBuffer>): Promise<string> {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 8);
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** `variants` are for the targets that `variantsOf` gives. */
export async function storeWasm<Variant extends WasmVariant>(
  variants: readonly Variant[],
  { threads }: WasmTarget,
): Promise<StoredWasm<Variant>> {
  const [best, plain = best] = variants;
  const changes = Object.entries(best).filter(([field, value]) => {
    const [a, b] = [value, plain[field as keyof Variant]].map(bytesOf);
    return a.length !== b.length || a.some((byte, i) => byte !== b[i]);
  });
  const relaxed = changes.length > 0 ? Object.fromEntries(changes) as Partial<Variant> : undefined;
  return { id: await fingerprint(best.binary), threads, plain, relaxed };
}

/** The best variant as a file, for hosts that compile Wasm only when a program is deployed. */
export function wasmFile({ id, plain, relaxed }: StoredWasm): Uint8Array<ArrayBuffer> {
  const section = new ByteWriter().name(ID_SECTION).raw([...new TextEncoder().encode(id)]).bytes;
  return Uint8Array.from([...relaxed?.binary ?? plain.binary, ...new ByteWriter().byte(0).sized(section).bytes]);
}
