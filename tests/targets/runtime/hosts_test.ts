// The runtime in processes of its own, on hosts that lack or forbid things.

import { assertEquals } from "@std/assert";
import { join } from "node:path";
import { runDeno, temporaryFolder } from "../../support/run_deno.ts";

const urlOf = (path: string): string => JSON.stringify(import.meta.resolve(path));

const PRELUDE = `
  import { WasmDevice } from ${urlOf("../../../targets/runtime/wasm_device.ts")};
  import { loadWasmKernel } from ${urlOf("../../../targets/runtime/wasm_kernel.ts")};
  import { ACCUMULATE, int32s, rendezvousImage } from ${urlOf("./images.ts")};
  const pause = () => new Promise((resolve) => setTimeout(resolve, 10));
  const report = async (kernel) => {
    const [y] = await kernel.run(int32s(1, 2, 3));
    console.log(y.data.join(), kernel.threads, kernel.whyNotMoreThreads);
  };
  const meetWorker = async (kernel) => console.log((await kernel.run(int32s(0, 0, 0, 0)))[0].data.includes(2));
`;

/** The script gets no permission, and must end by itself. */
async function assertPrints(script: string, expected: string): Promise<void> {
  using folder = temporaryFolder();
  const path = join(folder.path, "main.js");
  await Deno.writeTextFile(path, PRELUDE + script);
  const audit = join(folder.path, "audit.jsonl");
  const flags = ["--no-config", "--no-prompt", "--v8-flags=--expose-gc"];
  const { code, stdout, stderr } = await runDeno(["run", ...flags, path], { env: { DENO_AUDIT_PERMISSIONS: audit } });
  assertEquals({ code, stdout: stdout.trim() }, { code: 0, stdout: expected }, stderr);
  // A request that is denied and caught would still prompt on a terminal.
  assertEquals(await Deno.readTextFile(audit), "");
}

Deno.test("workers need no permission, and do not keep a script alive", () =>
  assertPrints(`await meetWorker(await loadWasmKernel(rendezvousImage(), { threads: 2 }));`, "true"));

Deno.test("a script that ends while its workers are still starting ends cleanly", () =>
  assertPrints(`await report(await loadWasmKernel(ACCUMULATE, { threads: 3 }));`, "1,2,3 3 the threads option is 3"));

Deno.test("web Workers serve where there are no Node modules, and the caller need not block", () =>
  assertPrints(
    `process.getBuiltinModule = undefined;
    Atomics.wait = () => { throw new TypeError("Atomics.wait cannot be called in this context"); };
    const kernel = await loadWasmKernel(rendezvousImage(), { threads: 2 });
    await meetWorker(kernel);
    Deno.exit();`,
    "true",
  ));

Deno.test("without SharedArrayBuffer a kernel runs on one thread, and says why", () =>
  assertPrints(
    `delete globalThis.SharedArrayBuffer;
    await report(await loadWasmKernel(ACCUMULATE, { threads: 2 }));`,
    "1,2,3 1 the device's memory is not shared (in a browser that takes COOP and COEP headers)",
  ));

Deno.test("a host that refuses workers leaves one thread", () =>
  assertPrints(
    `process.getBuiltinModule = undefined;
    globalThis.Worker = class { constructor() { throw new Error("not allowed"); } };
    await report(await loadWasmKernel(ACCUMULATE, { threads: 2 }));`,
    "1,2,3 1 a worker could not run: not allowed",
  ));

Deno.test("a worker that dies as it starts leaves one thread", () =>
  assertPrints(
    `const { Worker } = process.getBuiltinModule("node:worker_threads");
    class Doomed extends Worker {
      constructor(_, options) { super("throw new Error('no room')", options); }
    }
    process.getBuiltinModule = () => ({ Worker: Doomed });
    const kernel = await loadWasmKernel(ACCUMULATE, { threads: 2 });
    for (let tries = 0; kernel.threads > 1 && tries < 3000; tries++) await pause();
    console.log((await kernel.run(int32s(1, 2, 3)))[0].data.join(), kernel.whyNotMoreThreads.includes("no room"));`,
    "1,2,3 true",
  ));

Deno.test("forgotten arrays are freed, and disposed ones are not freed again", () =>
  assertPrints(
    `const device = new WasmDevice();
    const kept = device.array(int32s(7));
    (() => { device.empty([100]); device.empty([200]).dispose(); })();
    for (let tries = 0; device.bytesInUse > 64 && tries < 300; tries++) { gc(); await pause(); }
    console.log(device.bytesInUse, (await kept.read()).data[0]);`,
    "64 7",
  ));

Deno.test("workers are told to drop the kernels that are collected, and keep the rest", () =>
  assertPrints(
    `const { Worker } = process.getBuiltinModule("node:worker_threads");
    const held = new Set();
    class Watched extends Worker {
      postMessage(message) {
        if (message.program) held.add(message.kernel);
        else held.delete(message.kernel);
        super.postMessage(message);
      }
    }
    process.getBuiltinModule = () => ({ Worker: Watched });
    const kept = await loadWasmKernel(rendezvousImage(), { threads: 2 });
    await (async () => { for (let i = 0; i < 200; i++) await loadWasmKernel(ACCUMULATE, { threads: 2 }); })();
    for (let tries = 0; held.size > 1 && tries < 300; tries++) { gc(); await pause(); }
    console.log(held.size);
    await meetWorker(kept);`,
    "1\ntrue",
  ));
