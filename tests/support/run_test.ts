import { assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { ROOT } from "./project_files.ts";
import { runDeno, temporaryFolder } from "./run_deno.ts";

/** Runs the runner on a folder that holds these files. */
async function runOn(files, env = {}) {
  using folder = temporaryFolder();
  for (const [name, text] of Object.entries(files)) await Deno.writeTextFile(join(folder.path, name), text);
  const { code, stdout } = await runDeno(["task", "test", folder.path], {
    cwd: ROOT,
    env: { WEFT_OFFLINE: "1", WEFT_NO_SKIPS: "0", ...env },
  });
  return { code, stdout, summary: stdout.trim().split("\n").at(-1) };
}

Deno.test("the runner counts tests and doc snippets, and fails if one does", async () => {
  const { code, summary } = await runOn({
    "a_test.ts": `import { assert } from "@std/assert";
      const check = (untyped) => () => assert(untyped);
      Deno.test("passes", check(true));
      Deno.test("fails", check(false));`,
    "b.md": "```ts\nconsole.log(1);\n```\n",
  });
  assertEquals([code, summary], [1, "2 passed, 1 failed"]);
});

Deno.test("a test about types is type-checked", async () => {
  const { code, summary } = await runOn({ "a_types_test.ts": `const n: number = "one"; Deno.test("a", () => {});` });
  assertEquals([code, summary], [1, "0 passed, 1 failed"]);
});

Deno.test("a skipped test says what to install, and is a failure where skips are forbidden", async () => {
  const files = {
    "a_test.ts": `import * as need from ${JSON.stringify(import.meta.resolve("./requirements.ts"))};
      need.testRequiring(need.debianPackage("loom", "/no/such/file"), "weaves", () => {});`,
  };
  const lenient = await runOn(files);
  assertEquals([lenient.code, lenient.summary], [0, "0 passed, 0 failed, 1 skipped"]);
  assertStringIncludes(lenient.stdout, "skipped because Debian package loom is absent; install with");
  const strict = await runOn(files, { WEFT_NO_SKIPS: "1" });
  assertEquals([strict.code, strict.summary], [1, "0 passed, 1 failed"]);
});
