import { assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { ROOT } from "./project_files.ts";
import { runDeno, temporaryFolder } from "./run_deno.ts";

/** Runs the runner on a folder that holds these files. */
async function runOn(files, env = {}) {
  using folder = temporaryFolder();
  for (const [name, text] of Object.entries(files)) await Deno.writeTextFile(join(folder.path, name), text);
  const { code, stdout, stderr } = await runDeno(["task", "test", folder.path], {
    cwd: ROOT,
    env: { WEFT_OFFLINE: "1", WEFT_NO_SKIPS: "0", ...env },
  });
  return { code, stdout, stderr, summary: stdout.trim().split("\n").at(-1) };
}

const fenced = (code) => `\`\`\`ts\n${code}\n\`\`\`\n`;

Deno.test("the runner counts tests and doc snippets, and fails if one does", async () => {
  const { code, summary } = await runOn({
    "a_test.ts": `import { assert } from "@std/assert";
      const check = (untyped) => () => assert(untyped);
      Deno.test("passes", check(true));
      Deno.test("fails", check(false));`,
    "b.md": fenced("console.log(1);"),
  });
  assertEquals([code, summary], [1, "2 passed, 1 failed"]);
});

Deno.test("a test about types is type-checked", async () => {
  const { code, summary } = await runOn({ "a_types_test.ts": `const n: number = "one"; Deno.test("a", () => {});` });
  assertEquals([code, summary], [1, "1 passed, 1 failed"]);
});

Deno.test("an example is type-checked, and an error gives its line in the page", async () => {
  const { code, summary, stderr } = await runOn({ "a.md": `# A\n\n${fenced('const n: number = "one";')}` });
  assertEquals([code, summary], [1, "1 passed, 1 failed"]);
  assertStringIncludes(stderr, "a.md.3.ts:4:7");
});

Deno.test("an example must print what its comments say, in Markdown with CRLF and in JSDoc", async () => {
  const page = [
    "console.log(Float32Array.of(22, 28)); // 22, 28",
    "console.log(1 + 1); // 3",
    "if (Math.PI < 3) console.log(1); // 1",
    'console.log("a\\nb");\n// a\n// c',
  ].map(fenced).join("\n");
  const example = fenced('import { two } from "./b.ts";\n\nconsole.log(two); // 2');
  const { summary, stdout } = await runOn({
    "a.md": `\uFEFF${page.replaceAll("\n", "\r\n")}`,
    "b.ts": `/**\n${example.replace(/^/gm, " * ")}\n */\nexport const two = 2;`,
  });
  assertEquals(summary, "2 passed, 3 failed");
  assertStringIncludes(stdout, "a.md:6 prints 2, but its comment says 3");
});

Deno.test("files share an engine unless they must run alone, and one that does not load spares the rest", async () => {
  const sees = (value) => `Deno.test("sees", () => { if (globalThis.mark !== ${value}) throw new Error("no"); });`;
  const { summary, stdout } = await runOn({
    "a_test.ts": "globalThis.mark = 1;",
    "b_test.ts": 'import "./absent.ts";',
    "c_test.ts": sees(1),
    "d_test.ts": `// Runs alone: it needs a fresh engine.\n${sees(undefined)}`,
    "e_test.ts": `const register = () => {}; register(); ${sees(undefined)}`,
  });
  assertEquals(summary, "3 passed, 1 failed");
  assertStringIncludes(stdout, "b_test.ts loads");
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
