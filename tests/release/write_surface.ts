// `deno run -A tests/release/write_surface.ts <checkout of a release> <folder>`: lists what that release offers.

import { join, resolve } from "node:path";
import { commandLines, publicNames } from "./surface.ts";

const [root, folder] = Deno.args.map((path) => resolve(path));

/** A result of a type that has a public name is pinned by that name, so its members need no lines of their own. */
function withoutNamedResults(names: readonly string[]): string[] {
  const members = names.filter((name) => name.includes("#"));
  const owners = Map.groupBy(members, (name) => name.split("#")[0]);
  const keyOf = (owner: string) => owners.get(owner)!.map((name) => name.split("#")[1]).join();
  const named = new Set([...owners.keys()].filter((owner) => !owner.endsWith("()")).map(keyOf));
  return names.filter((name) => !name.includes("()#") || !named.has(keyOf(name.split("#")[0])));
}

const write = (name: string, lines: readonly string[]) =>
  Deno.writeTextFile(join(folder, name), `${lines.join("\n")}\n`);
await write("names.txt", withoutNamedResults(await publicNames(root)));
await write("commands.txt", await commandLines(root));
