// What a shard calls for each file of tests, and for each example.

import { testRequiring, webGpuAdapter } from "./requirements.ts";

type Load = () => Promise<unknown>;

/** A file that does not load is one failure, and its neighbours still run. */
export async function addTests(file: string, load: Load): Promise<void> {
  await load().catch((error) => Deno.test(`${file} loads`, () => Promise.reject(error)));
}

export async function addExample(name: string, needsWebGpu: boolean, load: Load): Promise<void> {
  const run = async () => void await load();
  if (needsWebGpu) testRequiring(await webGpuAdapter(), name, run);
  else Deno.test(name, run);
}
