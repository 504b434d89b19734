import { assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { temporaryFolder } from "../support/run_deno.ts";
import { runTask, WEFT } from "./run_cli.ts";

const GOOD = `import { te } from ${WEFT};
  const X = te.placeholder([4]);
  export const f = te.createPrimFunc([X, te.compute([4], (i) => X(i).neg())]);`;

Deno.test("--help describes the commands and their options", async () => {
  const [general, build] = await Promise.all([runTask(".", "weft", "--help"), runTask(".", "build", "-h")]);
  assertEquals([general.code, build.code], [0, 0]);
  assertStringIncludes(general.stdout, "build       Compile");
  assertStringIncludes(build.stdout, "--out folder");
});

Deno.test("a failed command says why, sets its exit code, and leaves earlier output alone", async () => {
  using folder = temporaryFolder();
  const files = {
    "good.js": GOOD,
    "none.ts": "export const x = null;",
    "throws.ts": `\nthrow new Error("my mistake");`,
    "dist/good.js": "earlier",
  };
  await Deno.mkdir(join(folder.path, "dist/good.d.ts"), { recursive: true });
  for (const [name, text] of Object.entries(files)) await Deno.writeTextFile(join(folder.path, name), text);

  const cases: [args: string[], code: number, message: string][] = [
    [["weft"], 2, "No command was given"],
    [["weft", "biuld"], 2, `Did you mean "build"?`],
    [["build", "--outt", "x"], 2, "--outt"],
    [["build", "good.js", "none.ts"], 2, "build takes one file"],
    [["build", "good.js", "--target", "wasm -thread=1"], 2, `The target "wasm" has no option "thread"`],
    [["build", "good.js", "--target", "wasm,webgpu"], 2, "Write webgpu,wasm"],
    [["build", "good.js", "--out", "."], 2, "would replace the input"],
    [["build", "absent.ts"], 1, "absent.ts: there is no such file"],
    [["build", "none.ts"], 1, "exports no PrimFunc or Schedule"],
    [["build", "throws.ts"], 1, "throws.ts:2"],
    [["build", "good.js"], 1, "good.d.ts is a folder"],
  ];
  for (const [args, expected, message] of cases) {
    const { code, stderr } = await runTask(folder.path, ...args);
    assertStringIncludes(stderr, message);
    assertEquals(code, expected, stderr);
  }
  assertEquals([...Deno.readDirSync(join(folder.path, "dist"))].map(({ name }) => name).sort(), [
    "good.d.ts",
    "good.js",
  ]);
  for (const [name, text] of Object.entries(files)) {
    assertEquals(await Deno.readTextFile(join(folder.path, name)), text);
  }
});
