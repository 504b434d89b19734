// NumPy's .npz files: ZIP archives of .npy files.

import type { HostOutput } from "../targets/runtime/mod.ts";
import { readNpy, writeNpy } from "./npy.ts";

const MAX_UNPACKED_BYTES = 2 ** 31;

/** The arrays by name. Errors call the file `name`. */
export async function readNpz(file: Uint8Array, name: string): Promise<Map<string, HostOutput>> {
  const { unzipSync } = await import("npm:fflate@0.8.2");
  const unpack = (filter: (entry: { name: string; originalSize: number }) => boolean): Record<string, Uint8Array> => {
    try {
      return unzipSync(file, { filter });
    } catch (cause) {
      throw new SyntaxError(`Cannot read ${name}: it is truncated or damaged. Save it again`, { cause });
    }
  };
  let total = 0;
  unpack(({ originalSize }) => (total += originalSize, false));
  if (total > MAX_UNPACKED_BYTES) throw new RangeError(`${name} unpacks to ${total} bytes, and the limit is 2 GiB`);
  return new Map(
    Object.entries(unpack((entry) => entry.name.endsWith(".npy")))
      .map(([entry, bytes]) => [entry.slice(0, -".npy".length), readNpy(bytes, `${entry} in ${name}`)]),
  );
}

export async function writeNpz(arrays: ReadonlyMap<string, HostOutput>): Promise<Uint8Array> {
  const { zipSync } = await import("npm:fflate@0.8.2");
  const entries = [...arrays].map(([name, array]) => [`${name}.npy`, writeNpy(array)]);
  // A fixed time makes the same arrays the same file.
  return zipSync(Object.fromEntries(entries), { level: 0, mtime: new Date(2000, 0, 1) });
}
