// `deno test` gives each module a fresh engine, which loads the compiler again and runs it cold. So tests and examples
// are gathered into shards: modules that import many of them.

import { mkdirSync } from "node:fs";
import { dirname, join, relative, resolve, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { type Example, examplesIn, toModule } from "./examples.ts";
import { ROOT } from "./project_files.ts";

/** Code that registers something may change what its neighbours see. A test with another reason states it. */
const RUNS_ALONE = /\b(register\w*|define(Config|DType|Gradient|Operator))\(|^\/\/ Runs alone: /m;

/** Each of these takes minutes. They start first, so that no core is idle while they end. */
const SLOWEST = ["tests/targets/webgpu/chromium_test", "tests/relay/onnx/webgpu_suite_test"];

export interface Plan {
  /** The modules to give to `deno test`, with the largest first. It keeps their order if they share a folder. */
  readonly shards: readonly string[];
  /** Tests need no annotations, so only those about types are checked, along with every example that users will copy. */
  readonly typed: readonly string[];
}

/** A statement that adds tests to the shard of this name. */
interface Entry {
  readonly shard: string;
  readonly statement: string;
}

const quote = JSON.stringify;
const isTest = (file: string) => file.endsWith("_test.ts");

/** Writes the modules that run these files' tests and examples into `folder`. */
export function writeShards(files: readonly string[], folder: string): Plan {
  const tests = files.filter(isTest);
  const examples = files.filter((file) => /\.(ts|md)$/.test(file) && !isTest(file)).flatMap(examplesIn);
  const modules = examples.map((example) =>
    write(join(folder, "examples", `${nameOf(example)}.ts`), toModule(example))
  );
  const entries = [...tests.map(testEntry), ...examples.map((example, i) => exampleEntry(example, modules[i]))];
  const header = `import { addExample, addTests } from ${quote(import.meta.resolve("./shard_entries.ts"))};`;
  const shards = [...Map.groupBy(entries, ({ shard }) => shard)]
    .sort((a, b) => weightOf(...b) - weightOf(...a))
    .map(([name, held]) =>
      write(join(folder, `${name.replaceAll("/", ".")}.ts`), [header, ...held.map((each) => each.statement)].join("\n"))
    );
  return { shards, typed: [...tests.filter(isAboutTypes), ...modules] };
}

function weightOf(shard: string, entries: readonly Entry[]): number {
  return SLOWEST.includes(shard) ? Number.MAX_SAFE_INTEGER : entries.length;
}

function isAboutTypes(file: string): boolean {
  return /(\b|_)types_test\.ts$/.test(file) || Deno.readTextFileSync(file).includes("@ts-expect-error");
}

/** Tests share a shard by folder, so a test has the same neighbours in a run of its folder as in a run of all. */
function testEntry(file: string): Entry {
  const path = pathOf(file);
  const name = path.replace(/\.ts$/, "");
  const isAlone = SLOWEST.includes(name) || RUNS_ALONE.test(Deno.readTextFileSync(file));
  return {
    shard: isAlone ? name : dirname(path).split("/").slice(0, 3).join("/"),
    statement: `await addTests(${quote(path)}, () => import(${quote(pathToFileURL(file))}));`,
  };
}

function exampleEntry(example: Example, module: string): Entry {
  const name = `${pathOf(example.file)}:${example.line}`;
  const needsWebGpu = example.code.includes("navigator.gpu");
  return {
    shard: RUNS_ALONE.test(example.code) ? nameOf(example) : "examples",
    statement: `await addExample(${quote(name)}, ${needsWebGpu}, () => import(${quote(pathToFileURL(module))}));`,
  };
}

function nameOf({ file, line }: Example): string {
  return `${pathOf(file)}.${line}`;
}

/** From the repository's top, and never above it. */
function pathOf(file: string): string {
  return relative(ROOT, resolve(file)).split(sep).filter((part) => part !== "..").join("/");
}

function write(path: string, text: string): string {
  mkdirSync(dirname(path), { recursive: true });
  Deno.writeTextFileSync(path, text);
  return path;
}
