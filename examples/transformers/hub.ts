// Fetches files from the Hugging Face hub, once each.

import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";

const CACHE = Deno.env.get("WEFT_HUB_CACHE") || join(homedir(), ".cache", "weft", "hub");

/** The path of a repository's file in the cache. */
export async function hubFile(repository: string, file: string): Promise<string> {
  const path = join(CACHE, repository, file);
  if (existsSync(path)) return path;
  const url = `https://huggingface.co/${repository}/resolve/main/${file}`;
  console.error(`Fetching ${url}`);
  await Deno.mkdir(dirname(path), { recursive: true });
  // A download that breaks off must not pass for the file.
  const part = await Deno.makeTempFile({ dir: dirname(path), suffix: ".part" });
  try {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`${response.status} ${response.statusText}`);
    await Deno.writeFile(part, response.body!);
    await Deno.rename(part, path);
    return path;
  } catch (cause) {
    await Deno.remove(part);
    throw new Error(`Cannot fetch ${url}: ${(cause as Error).message}. Try again, or save it as ${path}`, { cause });
  }
}

export async function hubJson<T = object>(repository: string, file: string): Promise<T> {
  return JSON.parse(await Deno.readTextFile(await hubFile(repository, file)));
}
