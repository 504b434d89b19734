import { mkdtempSync, rmSync } from "node:fs";
import { readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bytesIn } from "../../support/typed_arrays.ts";
import type { Store } from "./files.ts";

/** Only its owner can enter it. */
export function temporaryFolder(): { path: string; remove(): void } {
  const path = mkdtempSync(join(tmpdir(), "weft_session_"));
  return { path, remove: () => rmSync(path, { recursive: true, force: true, maxRetries: 3 }) };
}

/** Its folder is made for the first file, so a session that has none leaves nothing, even if its server is killed. */
export function folderStore(): Store & { dispose(): void } {
  let folder: ReturnType<typeof temporaryFolder> | undefined;
  const pathOf = (slot: number): string => {
    folder ??= temporaryFolder();
    return join(folder.path, String(slot));
  };
  return {
    write: (slot, bytes) => writeFile(pathOf(slot), bytes),
    read: async (slot) => bytesIn(await readFile(pathOf(slot))),
    remove: (slot) => rm(pathOf(slot)),
    dispose: () => folder?.remove(),
  };
}
