import { assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium, openPage } from "../support/browser.ts";
import { testRequiring } from "../support/requirements.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";
import { runTask } from "./run_cli.ts";

const KERNELS = fileURLToPath(import.meta.resolve("./fixtures/kernels.ts"));
const ISOLATED = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };

const folder = temporaryFolder();
addEventListener("unload", () => folder[Symbol.dispose]());
const files = {};
for (const [name, target] of [["gpu", "webgpu"], ["either", "webgpu,wasm"]]) {
  const { code, stderr } = await runTask(folder.path, "build", KERNELS, "--target", target, "--out", name);
  assertEquals(code, 0, stderr);
  files[`/${name}.js`] = await Deno.readTextFile(join(folder.path, name, "kernels.js"));
}

/** Runs in the page. */
async function useModule({ url, options }) {
  try {
    const { matmul, double } = await (await import(url)).default(options);
    const filled = (shape, value) => ({ data: new Float32Array(shape[0] * shape[1]).fill(value), shape });
    const [product] = await matmul.run(filled([301, 64], 2), filled([64, 48], 3));
    const [doubled] = await double.run({ data: Int32Array.of(1, 2, 3), shape: [3] });
    return { backend: matmul.backend, threads: matmul.threads, answers: [...new Set(product.data), ...doubled.data] };
  } catch (error) {
    return { error: `${error.name}: ${error.message}` };
  }
}

const answers = [384, 2, 4, 6];

testRequiring(chromium(), "built modules run on WebGPU in a browser", async () => {
  await using browser = await openPage({ files });
  for (const url of Object.keys(files)) {
    assertEquals(await browser.page.evaluate(useModule, { url }), { backend: "webgpu", threads: undefined, answers });
  }
  const asked = await browser.page.evaluate(useModule, { url: "/either.js", options: { backend: "wasm", threads: 2 } });
  assertEquals(asked, { backend: "wasm", threads: 1, answers });
});

testRequiring(
  chromium(),
  "with no adapter, one module falls back to Wasm threads and the other says why not",
  async () => {
    await using browser = await openPage({ files, webGpu: false, headers: ISOLATED });
    const either = await browser.page.evaluate(useModule, { url: "/either.js", options: { threads: 2 } });
    assertEquals(either, { backend: "wasm", threads: 2, answers });
    const { error } = await browser.page.evaluate(useModule, { url: "/gpu.js" });
    assertStringIncludes(error, "WebGpuError: ");
    assertStringIncludes(error, "adapter");
  },
);

Deno.test("the declarations of both modules type-check a program", async () => {
  const program = `
    // @ts-types="./gpu/kernels.d.ts"
    import loadGpu from "./gpu/kernels.js";
    // @ts-types="./either/kernels.d.ts"
    import loadEither from "./either/kernels.js";
    const gpu: GPUDevice = (await loadGpu()).matmul.device.gpu;
    const { double } = await loadEither({ device: gpu, backend: "wasm" });
    const values: Int32Array = (await double.run({ data: Int32Array.of(1), shape: [1] }))[0].data;
    console.log(values, double.backend === "wasm" && double.whyNotWebGpu);`;
  await Deno.writeTextFile(join(folder.path, "main.ts"), program);
  const { code, stderr } = await runDeno(["check", "--no-config", "main.ts"], { cwd: folder.path });
  assertEquals(code, 0, stderr);
});
