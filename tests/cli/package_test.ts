// Installs Weft as its users do, each way in an empty folder.

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { cpSync } from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { smallModel } from "./small_model.ts";
import { chromium, openPage } from "../support/browser.ts";
import { ROOT } from "../support/project_files.ts";
import { debianPackage, nodeJs, testRequiring } from "../support/requirements.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";
import { runProgram } from "../support/run_program.ts";

const KERNELS = `import { te } from "@weft/weft";
  const X = te.placeholder([2, 2]);
  const k = te.reduce_axis([0, 2]);
  export const square = te.createPrimFunc([X, te.compute([2, 2], (i, j) => te.sum(X(i, k).mul(X(k, j)), k))]);`;
const X = "{ data: Float32Array.of(1, 2, 3, 4), shape: [2, 2] }";
const FILES = {
  "package.json": `{ "type": "module" }`,
  "tsconfig.json": `{ "compilerOptions": { "strict": true, "module": "nodenext", "target": "es2022" } }`,
  "kernels.ts": KERNELS,
  "main.ts": `import { build } from "@weft/weft"; import { square } from "./kernels.js";
    const data: Float32Array = (await (await build(square, { target: "wasm" })).run(${X}))[0].data;
    console.log(data.join());`,
};

const REMOTE = `import { tune } from "@weft/weft"; import { connect, serve } from "@weft/weft/rpc";
  import { square } from "./kernels.js";
  const server = await serve({ port: 0 });
  const { trials, database } = await tune(square, { remote: server.url, trials: 2 });
  const session = await connect(server.url);
  const [{ data }] = await (await session.build(square, { database })).run(${X});
  console.log(data.join(), trials, (await fetch(new URL("page.js", server.link))).status);
  await server.close();`;

/** Gives the folder, in which the types were accepted and a kernel ran. */
async function install(from) {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries(FILES)) Deno.writeTextFileSync(join(folder.path, name), text);
  await runProgram(folder.path, "npm", "install", "--no-audit", "--no-fund", from, "typescript@5.9.3");
  await runProgram(folder.path, "npx", "tsc");
  assertEquals(await runProgram(folder.path, "node", "main.js"), "7,10,15,22\n");
  return folder;
}

/** A copy of the source as it is now, so that packing leaves nothing in the real one. */
function copyOfSource() {
  const folder = temporaryFolder();
  cpSync(ROOT, folder.path, {
    recursive: true,
    filter: (path) => !/^(\.git|npm|dist|tests)$/.test(relative(ROOT, path)),
  });
  return folder;
}

testRequiring(
  nodeJs().isMet ? chromium() : nodeJs(),
  "the npm tarball has the library, its types, the command and a browser bundle",
  async () => {
    using source = copyOfSource();
    const tarball = (await runProgram(source.path, "npm", "pack", "--silent")).trim().split("\n").at(-1);
    using folder = await install(join(source.path, tarball));

    Deno.writeFileSync(join(folder.path, "model.onnx"), smallModel());
    assertStringIncludes(await runProgram(folder.path, "npx", "weft", "build", "model.onnx"), "model.weights");
    await runProgram(folder.path, "npx", "weft", "build", "kernels.ts");
    const script =
      `import load from "./dist/kernels.js"; const { square } = await load(); console.log((await square.run(${X}))[0].data.join());`;
    assertEquals(await runProgram(folder.path, "node", "--input-type=module", "-e", script), "7,10,15,22\n");

    assertStringIncludes(
      await runProgram(folder.path, "npx", "weft", "tune", "kernels.ts", "--trials=1"),
      "in 1 trials",
    );

    Deno.writeTextFileSync(join(folder.path, "remote.js"), REMOTE);
    assertEquals(await runProgram(folder.path, "node", "remote.js"), "7,10,15,22 2 200\n");

    const bundle = Deno.readFileSync(join(folder.path, "node_modules/@weft/weft/npm/weft.browser.js"));
    const page = `${KERNELS.replace("@weft/weft", "/weft.js")} import { build } from "/weft.js";
    export const answer = (await (await build(square)).run(${X}))[0].data.join();`;
    await using browser = await openPage({ files: { "/weft.js": bundle, "/page.js": page }, webGpu: false });
    assertEquals(await browser.page.evaluate(async () => (await import("/page.js")).answer), "7,10,15,22");
  },
);

testRequiring(
  nodeJs().isMet ? debianPackage("git", "/usr/bin/git") : nodeJs(),
  "npm installs it from a git URL",
  async () => {
    using source = copyOfSource();
    const git = (...args) =>
      runProgram(
        source.path,
        "git",
        "-c",
        "user.name=Weft",
        "-c",
        "user.email=",
        "-c",
        "commit.gpgsign=false",
        ...args,
      );
    for (const args of [["init"], ["add", "."], ["commit", "-m", "Add Weft"]]) await git(...args);
    using _ = await install(`git+${pathToFileURL(source.path)}`);
  },
);

Deno.test("publishing to JSR would be clean", async () => {
  const { code, stderr } = await runDeno(["publish", "--dry-run", "--allow-dirty"], { cwd: ROOT });
  assert(code === 0 && !/warning/i.test(stderr), stderr.replace(/^\s*file:.*\n/gm, ""));
});
