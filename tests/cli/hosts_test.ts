// A built model and a built kernel, wherever they are dropped.

import { assertEquals } from "@std/assert";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium, openPage } from "../support/browser.ts";
import { nodeJs, testRequiring } from "../support/requirements.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";
import { runProgram } from "../support/run_program.ts";
import { runTask } from "./run_cli.ts";
import { smallModel } from "./small_model.ts";

const fixture = (name) => fileURLToPath(import.meta.resolve(`./fixtures/${name}`));
const answers = [[-192, 3, 96], [32000, 500, 96], [64, 1, 96], [2, 4, 6]];
const ISOLATED = { "cross-origin-opener-policy": "same-origin", "cross-origin-embedder-policy": "require-corp" };

const IMPORTS =
  `import model from "./model.js"; import kernels from "./kernels.js"; import { useBoth } from "./use_both.js";`;
const SCRIPTS = {
  "package.json": `{ "type": "module" }`,
  "print.js": `${IMPORTS} console.log(JSON.stringify(await useBoth(model, kernels)));`,
  "page.js": `${IMPORTS} globalThis.outcome = useBoth(model, kernels);`,
  "worker.js": `${IMPORTS} useBoth(model, kernels).then(postMessage, (error) => postMessage(String(error)));`,
  "index.html": `<!doctype html><script type="module" src="/page.js"></script>`,
  // As on an edge host, which compiles Wasm only when a program is deployed.
  "edge.js": `${IMPORTS}
    const [forModel, forKernels] = ["model", "kernels"].map((name) => new WebAssembly.Module(Deno.readFileSync(name + ".wasm")));
    WebAssembly.compile = WebAssembly.validate = () => { throw new Error("Wasm code generation is disallowed"); };
    const weights = Deno.readFileSync("model.weights");
    console.log(JSON.stringify(await useBoth(model, kernels, { model: { module: forModel, weights }, kernels: { module: forKernels } })));`,
};

const folder = temporaryFolder();
addEventListener("unload", () => folder[Symbol.dispose]());
Deno.writeFileSync(join(folder.path, "model.onnx"), smallModel());
Deno.copyFileSync(fixture("use_both.js"), join(folder.path, "use_both.js"));
for (const input of ["model.onnx", fixture("kernels.ts")]) {
  const { code, stderr } = await runTask(folder.path, "build", input, "--out", ".", "--wasm");
  assertEquals(code, 0, stderr);
}
for (const [name, text] of Object.entries(SCRIPTS)) Deno.writeTextFileSync(join(folder.path, name), text);

function filesIn(root, at = root) {
  return Object.assign(
    {},
    ...[...Deno.readDirSync(at)].map(({ name, isDirectory }) =>
      isDirectory
        ? filesIn(root, join(at, name))
        : { [`/${relative(root, join(at, name))}`]: Deno.readFileSync(join(at, name)) }
    ),
  );
}

async function inDeno(script) {
  const { stdout, stderr } = await runDeno(["run", "--no-config", "--no-prompt", "--allow-read=.", script], {
    cwd: folder.path,
  });
  return JSON.parse(stdout || JSON.stringify(stderr));
}

Deno.test("they run in Deno, with leave only to read the weights", async () => {
  assertEquals(await inDeno("print.js"), { answers, threads: 2 });
});

Deno.test("they run from modules that were compiled already, where Wasm cannot be", async () => {
  assertEquals(await inDeno("edge.js"), { answers, threads: 1 });
});

testRequiring(nodeJs(), "they run in Node", async () => {
  assertEquals(JSON.parse(await runProgram(folder.path, "node", "print.js")), { answers, threads: 2 });
});

const inWorker = () =>
  new Promise((resolve) => new Worker("/worker.js", { type: "module" }).onmessage = ({ data }) => resolve(data));

for (const [name, headers, threads] of [["without", {}, 1], ["with", ISOLATED, 2]]) {
  testRequiring(chromium(), `they run on Chromium's main thread and in a worker, ${name} COOP and COEP`, async () => {
    await using browser = await openPage({ files: filesIn(folder.path), headers, webGpu: false });
    assertEquals(await browser.page.evaluate(() => globalThis.outcome), { answers, threads });
    assertEquals(await browser.page.evaluate(inWorker), { answers, threads });
  });
}

testRequiring(chromium(), "they run under a CSP that allows only wasm-unsafe-eval", async () => {
  const headers = {
    ...ISOLATED,
    "content-security-policy": "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'",
  };
  await using browser = await openPage({ files: filesIn(folder.path), headers, webGpu: false });
  assertEquals((await browser.page.evaluate(() => globalThis.outcome)).answers, answers);
});

testRequiring(nodeJs().isMet ? chromium() : nodeJs(), "they run after bundling by Vite", async () => {
  using bundled = temporaryFolder();
  await runProgram(folder.path, "npx", "-y", "vite@8.4.5", "build", "--outDir", bundled.path);
  await using browser = await openPage({ files: filesIn(bundled.path), headers: ISOLATED, webGpu: false });
  assertEquals(await browser.page.evaluate(() => globalThis.outcome), { answers, threads: 2 });
});
