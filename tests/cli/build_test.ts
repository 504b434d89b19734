import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { nodeJs, testRequiring } from "../support/requirements.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";
import { runTask, WEFT } from "./run_cli.ts";

const fixture = (name: string): string => fileURLToPath(import.meta.resolve(`./fixtures/${name}`));

const EXPECTED = {
  formatVersion: 1,
  others: [],
  product: [[301, 48], 2 * 3 * 64],
  doubled: [2, 4, 6],
  threads: 2,
  refusal: "TypeError",
};

async function build(cwd: string, ...args: string[]): Promise<void> {
  const { code, stderr } = await runTask(cwd, "build", ...args);
  assertEquals(code, 0, stderr);
}

async function assertTypeChecks(cwd: string, source: string): Promise<void> {
  await Deno.writeTextFile(join(cwd, "main.ts"), source);
  const { code, stderr } = await runDeno(["check", "--no-config", "main.ts"], { cwd });
  assertEquals(code, 0, stderr);
}

async function assertRunsInDeno(path: string): Promise<void> {
  const args = ["--no-config", "--no-prompt", `--allow-read=${path}`, fixture("use_kernels.mjs")];
  const { stdout, stderr } = await runDeno(["run", ...args, pathToFileURL(path).href]);
  assertEquals(JSON.parse(stdout || "null"), EXPECTED, stderr);
}

// Most tests look at this one build.
const shared = temporaryFolder();
addEventListener("unload", () => shared[Symbol.dispose]());
await build(shared.path, fixture("kernels.ts"), "--out", "out/nested");
const builtPath = join(shared.path, "out/nested/kernels.js");

Deno.test("a build is one module and its types, where the user asked", async () => {
  const written = [...Deno.readDirSync(join(shared.path, "out/nested"))].map(({ name }) => name);
  assertEquals(written.sort(), ["kernels.d.ts", "kernels.js"]);
  const code = await Deno.readTextFile(builtPath);
  assert(!/\bimport\s*[({"*]|\brequire\(/.test(code), "it imports something");
});

Deno.test("a matmul of any size builds to at most 15 KB gzipped", async () => {
  using folder = temporaryFolder();
  const examples = JSON.stringify(import.meta.resolve("../../examples/kernels.ts"));
  await Deno.writeTextFile(join(folder.path, "matmul.ts"), `export { matmul } from ${examples};`);
  await build(folder.path, "matmul.ts");
  const bytes = gzipSync(await Deno.readFile(join(folder.path, "dist/matmul.js"))).length;
  assert(bytes <= 15_000, `it is ${bytes} bytes`);
});

Deno.test("a built module runs on threads in Deno, and the script ends", () => assertRunsInDeno(builtPath));

Deno.test("a module built in format 1 works as a new one does", () => assertRunsInDeno(fixture("format_1.js")));

testRequiring(nodeJs(), "a built module runs on threads in Node, and the script ends", async () => {
  await Deno.writeTextFile(join(shared.path, "package.json"), `{ "type": "module" }`);
  const args = [fixture("use_kernels.mjs"), pathToFileURL(builtPath).href];
  const { stdout, stderr, code } = await new Deno.Command("node", { args }).output();
  const [printed, complaints] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  assertEquals([code, JSON.parse(printed || "null")], [0, EXPECTED], complaints);
});

Deno.test("the types know each kernel's arguments and results", () =>
  assertTypeChecks(
    shared.path,
    `import load from "./out/nested/kernels.js";
    const { matmul, double } = await load({ threads: 1 });
    const ints = { data: new Int32Array(1), shape: [1] };
    const doubled: Int32Array = (await double.run(ints))[0].data;
    using x = double.device.array(ints);
    using y = double.device.empty([1], "int32");
    double.call(x, y);
    // @ts-expect-error: wrong dtype
    matmul.run(ints, ints);
    // @ts-expect-error: wrong dtype
    double.call(x, double.device.empty([1]));
    // @ts-expect-error: no output array
    double.call(x);
    // @ts-expect-error: not a kernel
    (await load()).notAKernel;`,
  ));

Deno.test("a target's threads are the module's default", async () => {
  using folder = temporaryFolder();
  await build(folder.path, fixture("kernels.ts"), "--target", "wasm -threads=1");
  const { default: load } = await import(pathToFileURL(join(folder.path, "dist/kernels.js")).href);
  assertEquals((await load()).double.whyNotMoreThreads, "the threads option is 1");
});

Deno.test("names stay text, in a source file with a byte-order mark and CRLF", async () => {
  using folder = temporaryFolder();
  const odd = `a*/ "b" \`\${c}\` \\ </script>\n\u2028@deprecated`;
  const quoted = JSON.stringify(odd);
  const source = `\uFEFFimport { te } from ${WEFT};
    const n = te.sizeVar(${quoted});
    const X = te.placeholder([n], { name: ${quoted} });
    const f = te.createPrimFunc([X, te.compute([n], (i) => X(i).neg())], ${quoted});
    export { f as ${quoted}, f as __proto__, f as default, f as new };`;
  await Deno.writeTextFile(join(folder.path, "my #1 kernels.ts"), source.replaceAll("\n", "\r\n"));
  await build(folder.path, "my #1 kernels.ts");

  const { default: load } = await import(pathToFileURL(join(folder.path, "dist/my #1 kernels.js")).href);
  const kernels = await load({ threads: 1 });
  assertEquals(Object.keys(kernels), ["__proto__", odd, "default", "new"]);
  assertStringIncludes(await kernels[odd].run(null).catch((error: Error) => error.message), `Input "${odd}"`);
  await assertTypeChecks(
    folder.path,
    `import load from "./dist/my%20%231%20kernels.js";
    const { data }: { data: Float32Array } = (await (await load())[${quoted}].run({ data: new Float32Array(), shape: [0] }))[0];`,
  );
});

Deno.test("--explain tells how each kernel runs, and an unmet mode is a warning", async () => {
  using folder = temporaryFolder();
  const source = `import { te } from ${WEFT};
    const X = te.placeholder([te.sizeVar("n")], { dtype: "uint8" });
    export const invert = te.createPrimFunc([X, te.compute(X.shape, (i) => X(i).not(), { name: "Y" })]);
    const fill = (out, ir) => ir.for(X.shape[0], (i) => out.set([0], X(i)), { mode: "vectorized" });
    export const last = te.createPrimFunc([X, te.extern([1], fill, { dtype: "uint8" })]);`;
  await Deno.writeTextFile(join(folder.path, "kernels.js"), source);
  const { stdout, stderr } = await runTask(folder.path, "build", "kernels.js", "--explain");
  assertMatch(stdout, /invert, on wasm\nStage +Lanes .*\nY +16 /);
  assertMatch(stderr, /Warning: .* is not vectorized: every iteration writes the same element/);
  const json = await runTask(folder.path, "build", "kernels.js", "--explain", "--json", "--target", "webgpu");
  assertEquals(JSON.parse(json.stdout).explanations.map(({ name }: { name: string }) => name), ["invert", "last"]);
});

Deno.test("with no file, the example kernels are built", async () => {
  using folder = temporaryFolder();
  await build(folder.path);
  const { default: load } = await import(pathToFileURL(join(folder.path, "dist/kernels.js")).href);
  const a = { data: Float32Array.of(1, 2, 3, 4), shape: [2, 2] };
  assertEquals((await (await load()).matmul.run(a, a))[0].data, Float32Array.of(7, 10, 15, 22));
});
