// What a matmul costs apart from running it.

import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "../mod.ts";
import { define } from "./engines/weft.ts";
import { type Effort, median } from "./race.ts";

const WARM_UP_BUILDS = 3;

/** Milliseconds from the definition to a callable kernel. The sizes differ each time, so no cache can answer. */
export async function warmCompileMs({ rounds }: Effort): Promise<number> {
  const samples: number[] = [];
  for (let i = 0; i < WARM_UP_BUILDS + rounds; i++) {
    const start = performance.now();
    await build(define({ kind: "matmul", m: 1024 + i, k: 1024 + i, n: 1024 + i }), { target: "wasm" });
    samples.push(performance.now() - start);
  }
  return median(samples.slice(WARM_UP_BUILDS));
}

/** The gzipped size of the module that `deno task build` writes. */
export async function builtModuleBytes(): Promise<number> {
  const out = await Deno.makeTempDir({ prefix: "weft_bench_" });
  try {
    const { success, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["task", "build", "bench/matmul_module.ts", "--out", out],
      cwd: fileURLToPath(new URL("../", import.meta.url)),
    }).output();
    if (!success) throw new Error(`deno task build failed:\n${new TextDecoder().decode(stderr)}`);
    return gzipSync(await Deno.readFile(join(out, "matmul_module.js"))).length;
  } finally {
    await Deno.remove(out, { recursive: true });
  }
}
