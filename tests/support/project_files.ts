import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The repository's top folder. */
export const ROOT: string = fileURLToPath(new URL("../../", import.meta.url));

/** Every file at or below `path`, in a fixed order. */
export function filesUnder(path: string): string[] {
  if (!Deno.statSync(path).isDirectory) return [path];
  return Array.from(Deno.readDirSync(path), (entry) => entry.name)
    .filter((name) => !/^(\..*|node_modules|dist)$/.test(name))
    .sort()
    .flatMap((name) => filesUnder(join(path, name)));
}
