// `deno task test [paths] [flags of deno test]`: runs the tests, and the examples in JSDoc and Markdown, under the paths.
//
// WEFT_OFFLINE=1 does not try JSR for @std/assert. WEFT_NO_SKIPS=1 counts a skipped test as a failure.

import { existsSync } from "node:fs";
import { join } from "node:path";
import config from "../../deno.json" with { type: "json" };
import { filesUnder } from "./project_files.ts";
import { writeShards } from "./shards.ts";

const JSR_TIMEOUT_MS = 5000;

interface Tally {
  passed: number;
  failed: number;
  skipped: number;
}

function splitArguments(args: readonly string[]): { paths: string[]; flags: string[] } {
  const isFlag = (arg: string, i: number) =>
    arg.startsWith("-") || /^--(filter|reporter|retry|repeats|shard|seed)$/.test(args[i - 1] ?? "");
  return { paths: args.filter((arg, i) => !isFlag(arg, i)), flags: args.filter(isFlag) };
}

async function canUseStdAssert(): Promise<boolean> {
  if (Deno.env.get("WEFT_OFFLINE") === "1") return false;
  const args = ["cache", "--no-config", config.imports["@std/assert"]];
  const probe = new Deno.Command(Deno.execPath(), { args, signal: AbortSignal.timeout(JSR_TIMEOUT_MS) });
  return (await probe.output()).success;
}

async function importMapFlags(scratch: string): Promise<string[]> {
  if (await canUseStdAssert()) return [];
  console.log("Not using JSR: @std/assert is replaced by tests/support/offline_assert.ts");
  const imports = {
    ...config.imports,
    ...config.scopes["./tests/"],
    "@std/assert": import.meta.resolve("./offline_assert.ts"),
  };
  const path = join(scratch, "import_map.json");
  await Deno.writeTextFile(path, JSON.stringify({ imports }));
  return [`--import-map=${path}`];
}

async function runDenoTest(args: readonly string[], reportPath: string): Promise<Tally> {
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: ["test", "--allow-all", "--parallel", "--no-check", `--junit-path=${reportPath}`, ...args],
  }).spawn().status;
  const report = existsSync(reportPath) ? await Deno.readTextFile(reportPath) : "";
  const count = (tag: RegExp) => report.match(tag)?.length ?? 0;
  const failed = count(/<(failure|error)\b/g);
  const skipped = count(/<skipped\b/g);
  const passed = count(/<testcase\b/g) - failed - skipped;
  // A shard that does not load fails the run without failing any one test.
  return { passed, skipped, failed: success ? failed : Math.max(failed, 1) };
}

async function typesHold(modules: readonly string[], importMap: readonly string[]): Promise<boolean> {
  if (modules.length === 0) return true;
  const args = ["check", "--quiet", ...importMap, ...modules];
  return (await new Deno.Command(Deno.execPath(), { args }).spawn().status).success;
}

async function runAll(paths: readonly string[], flags: readonly string[]): Promise<Tally> {
  const scratch = await Deno.makeTempDir({ prefix: "weft_test_" });
  try {
    const { shards, typed } = writeShards([...new Set(paths.flatMap(filesUnder))], scratch);
    if (shards.length === 0) return { passed: 0, failed: 0, skipped: 0 };
    const importMap = await importMapFlags(scratch);
    const testFlags = flags.filter((flag) => flag !== "--no-check");
    const tally = await runDenoTest([...importMap, ...testFlags, ...shards], join(scratch, "report.xml"));
    if (!flags.includes("--no-check") && !await typesHold(typed, importMap)) tally.failed++;
    return tally;
  } finally {
    await Deno.remove(scratch, { recursive: true });
  }
}

const { paths, flags } = splitArguments(Deno.args);
const missing = paths.find((path) => !existsSync(path));
if (missing !== undefined) {
  console.error(`Cannot test "${missing}": there is no such file or folder. Paths start at the repository's top.`);
  Deno.exit(2);
}

let { passed, failed, skipped } = await runAll(paths.length > 0 ? paths : ["."], flags);
if (Deno.env.get("WEFT_NO_SKIPS") === "1") [failed, skipped] = [failed + skipped, 0];
console.log(`${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`);
Deno.exit(failed === 0 && passed + skipped > 0 ? 0 : 1);
