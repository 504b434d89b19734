import { assertEquals } from "@std/assert";
import { join } from "node:path";
import { smallModel } from "./cli/small_model.ts";
import { ROOT } from "./support/project_files.ts";
import { runDeno, temporaryFolder } from "./support/run_deno.ts";

/** Big enough that the default schedule hands rows to a second thread. */
const script = (modUrl) => `
  import { build, te } from ${JSON.stringify(modUrl)};
  const A = te.placeholder([256, 256], { name: "A" });
  const k = te.reduce_axis([0, 256], "k");
  const C = te.compute([256, 256], (i, j) => te.sum(A(i, k).mul(A(k, j)), k), { name: "C" });
  const kernel = await build(te.createPrimFunc([A, C], "square"), { target: "wasm -threads=2" });
  const [c] = await kernel.run({ data: new Float32Array(256 * 256).fill(3), shape: [256, 256] });
  console.log([...new Set(c.data)].join());
`;

async function assertRunsKernel(modUrl, flags) {
  using folder = temporaryFolder();
  await Deno.writeTextFile(join(folder.path, "main.ts"), script(modUrl));
  const { code, stdout, stderr } = await runDeno(["run", "--no-config", "--no-prompt", ...flags, "main.ts"], {
    cwd: folder.path,
    // A cache of its own: ports are reused, and an old copy of the source must not answer for this one.
    env: { DENO_DIR: join(folder.path, "cache") },
  });
  assertEquals({ code, stdout }, { code: 0, stdout: `${3 * 3 * 256}\n` }, stderr);
}

async function serveSource(request) {
  try {
    const source = await Deno.readFile(join(ROOT, new URL(request.url).pathname));
    return new Response(source, { headers: { "content-type": "application/typescript" } });
  } catch {
    return new Response("Not found", { status: 404 });
  }
}

Deno.test("a script elsewhere imports mod.ts over HTTP, with no import map, and runs a kernel", async () => {
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, serveSource);
  const host = `127.0.0.1:${server.addr.port}`;
  await assertRunsKernel(`http://${host}/mod.ts`, [`--allow-import=${host}`]);
});

Deno.test("compiling and running a kernel needs no permission flag", async () => {
  await assertRunsKernel(import.meta.resolve("../mod.ts"), []);
});

Deno.test("the command builds a model straight from its URL", async () => {
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, serveSource);
  using folder = temporaryFolder();
  Deno.writeFileSync(join(folder.path, "model.onnx"), smallModel());
  const host = `http://127.0.0.1:${server.addr.port}`;
  const args = ["run", "-A", "--no-config", `--reload=${host}`, `${host}/cli/main.ts`, "build", "model.onnx"];
  const { stderr } = await runDeno(args, { cwd: folder.path, env: { INIT_CWD: "" } });
  assertEquals([...Deno.readDirSync(join(folder.path, "dist"))].map(({ name }) => name).sort(), [
    "model.d.ts",
    "model.js",
    "model.weights",
  ], stderr);
});
