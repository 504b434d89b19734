// Reads a built model's weights as they arrive, so that no more than one array is ever held twice.

import { builtinModule } from "../../targets/runtime/mod.ts";
import { WEIGHTS_MAGIC, weightsHeader, type WeightsLayout } from "./stored_model.ts";

/** The bytes of a weights file, or where they are. A string is a URL, or in Deno and Node, a path. */
export type WeightsSource = ArrayBuffer | Uint8Array | URL | string | Response | Promise<Response>;

/** In bytes. */
export interface Progress {
  readonly loaded: number;
  readonly total: number;
}

const CHUNK_BYTES = 2 ** 18;

/** `take` may use the bytes only until it returns. */
export async function readWeights(
  source: WeightsSource,
  { id, byteLengths }: WeightsLayout,
  take: (position: number, bytes: Uint8Array) => void,
  onProgress?: (progress: Progress) => void,
): Promise<void> {
  const header = weightsHeader(id);
  const lengths = [header.length, ...byteLengths];
  const total = lengths.reduce((a, b) => a + b);
  const staging = new Uint8Array(lengths.reduce((a, b) => Math.max(a, b)));
  let loaded = 0;
  let part = 0;
  let filled = 0;
  for await (const chunk of chunksOf(await source)) {
    for (let at = 0; part < lengths.length; filled = 0, part++) {
      const count = Math.min(lengths[part] - filled, chunk.length - at);
      staging.set(chunk.subarray(at, at + count), filled);
      at += count;
      filled += count;
      if (filled < lengths[part]) break;
      if (part > 0) take(part - 1, staging.subarray(0, filled));
      else checkHeader(staging.subarray(0, filled), header);
    }
    loaded += chunk.length;
    if (loaded > total) throw refusal(`they are longer than their ${total} bytes. Build again`);
    onProgress?.({ loaded, total });
  }
  if (part === 0) checkHeader(staging.subarray(0, filled), header);
  if (loaded < total) throw refusal(`they are truncated at ${loaded} of ${total} bytes. Download or copy them again`);
}

function refusal(reason: string, cause?: unknown): Error {
  return new Error(`Cannot load the model's weights: ${reason}`, { cause });
}

function checkHeader(bytes: Uint8Array, wanted: string): void {
  const found = new TextDecoder().decode(bytes);
  if (wanted.startsWith(found)) return;
  if (found.startsWith(WEIGHTS_MAGIC)) {
    throw refusal("they are from another build. Use the file that was written with this code");
  }
  if (/^\s*</.test(found)) {
    throw refusal("they are an HTML page. Serve the weights file there, or give load() its URL as `weights`");
  }
  if (found.startsWith("version https://git-lfs")) throw refusal("they are a Git LFS pointer. Run `git lfs pull`");
  throw refusal("they are not a weights file that Weft wrote");
}

async function* chunksOf(source: Awaited<WeightsSource>): AsyncGenerator<Uint8Array> {
  if (source instanceof ArrayBuffer || source instanceof Uint8Array) {
    return yield source instanceof Uint8Array ? source : new Uint8Array(source);
  }
  const isPlace = typeof source === "string" || source instanceof URL;
  if (!isPlace && !(source instanceof Response)) throw refusal("`weights` must be bytes, a URL or a Response");
  const place = isPlace ? String(source) : source.url;
  try {
    const fs = isPlace && !/^(https?|blob|data):/i.test(place) && builtinModule<FileSystem>("node:fs");
    yield* fs
      ? fileChunks(fs, place.startsWith("file:") ? new URL(place) : place)
      : responseChunks(isPlace ? await fetch(place) : source);
  } catch (cause) {
    throw refusal(
      `${place} cannot be read (${(cause as Error).message}). Put them there, or give load() \`weights\``,
      cause,
    );
  }
}

interface FileSystem {
  openSync(path: string | URL): number;
  readSync(file: number, into: Uint8Array): number;
  closeSync(file: number): void;
}

function* fileChunks(fs: FileSystem, path: string | URL): Generator<Uint8Array> {
  const file = fs.openSync(path);
  const buffer = new Uint8Array(CHUNK_BYTES);
  try {
    for (let count = fs.readSync(file, buffer); count > 0; count = fs.readSync(file, buffer)) {
      yield buffer.subarray(0, count);
    }
  } finally {
    fs.closeSync(file);
  }
}

/** Safari cannot iterate over a stream. */
async function* responseChunks({ ok, status, body }: Response): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader();
  try {
    if (!ok) throw new Error(`status ${status}`);
    if (!reader) return;
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    reader?.cancel().catch(() => {});
  }
}
