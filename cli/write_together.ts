import { mkdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import process from "node:process";

/** Writes each file to its path. No file is replaced until every new one is whole on the disk. */
export async function writeTogether(
  files: ReadonlyMap<string, string | Uint8Array | readonly Uint8Array[]>,
): Promise<void> {
  const draftOf = (path: string): string => `${path}.${process.pid}.tmp`;
  const drafts: string[] = [];
  try {
    for (const [path, contents] of files) {
      if ((await stat(path).catch(() => undefined))?.isDirectory()) throw new Error(`${path} is a folder`);
      await mkdir(dirname(path), { recursive: true });
      drafts.push(draftOf(path));
      await writeFile(draftOf(path), contents);
    }
    for (const path of files.keys()) await rename(draftOf(path), path);
  } catch (error) {
    await Promise.all(drafts.map((draft) => rm(draft, { force: true })));
    throw new Error(`Cannot write the output: ${(error as Error).message}`, { cause: error });
  }
}
