import { join, parse } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { gzipSync } from "node:zlib";
import { readBuildTargets } from "./build_target.ts";
import { bundle } from "./bundle.ts";
import { asUsage, type Command, UsageError, userPath } from "./command.ts";
import { declareKernels } from "./declarations.ts";
import { writeEntryPoint } from "./entry_point.ts";
import { importKernels } from "./import_kernels.ts";
import { storeKernel } from "./store_kernel.ts";
import { writeTogether } from "./write_together.ts";

const EXAMPLE = new URL("../examples/kernels.ts", import.meta.url);

export const BUILD_COMMAND: Command = {
  name: "build",
  summary: "Compile a file of kernels into one ES module",
  help: `Usage: deno task build [kernels.ts] [--out folder] [--target target]

Compiles every PrimFunc and Schedule that the file exports into <folder>/kernels.js and kernels.d.ts, named after the
file. With no file, builds Weft's example kernels.

Options:
  --out folder     Where to write (default: dist)
  --target target  wasm (default), webgpu, or webgpu,wasm to fall back to Wasm. Each may have options

Examples:
  deno task build src/filters.ts --out public
  deno task build src/filters.ts --target "wasm -threads=1"
  deno task build src/filters.ts --target webgpu,wasm`,
  run: build,
};

async function build(args: readonly string[]): Promise<void> {
  const { input, name, out, targetText } = readArguments(args);
  const [modulePath, typesPath] = [".js", ".d.ts"].map((extension) => join(out, name + extension));
  if (pathToFileURL(modulePath).href === input.href) {
    throw new UsageError(`The output ${modulePath} would replace the input. Pick another folder with --out`);
  }
  // The file is imported first because it may register the target.
  const sources = await importKernels(input);
  const targets = asUsage(() => readBuildTargets(targetText));
  const kernels = sources.map(([exportName, source]) => storeKernel(exportName, source, targets));
  const code = await bundle(writeEntryPoint(kernels, targets), `${name}.d.ts`);
  await writeTogether(new Map([[modulePath, code], [typesPath, declareKernels(kernels, targets)]]));

  const kilobytes = (gzipSync(code).length / 1000).toFixed(1);
  console.log(`Built ${kernels.map(({ exportName }) => exportName).join(", ")}`);
  console.log(`  ${modulePath} (${kilobytes} KB gzipped)\n  ${typesPath}`);
}

function readArguments(args: readonly string[]): { input: URL; name: string; out: string; targetText: string } {
  const options = { out: { type: "string", default: "dist" }, target: { type: "string", default: "wasm" } } as const;
  const { values, positionals } = asUsage(() => parseArgs({ args: [...args], options, allowPositionals: true }));
  if (positionals.length > 1) {
    throw new UsageError(`build takes one file, but got ${positionals.join(", ")}. Re-export the kernels from one`);
  }
  const [file] = positionals;
  return {
    input: file === undefined ? EXAMPLE : pathToFileURL(userPath(file)),
    name: parse(file ?? EXAMPLE.pathname).name,
    out: userPath(values.out),
    targetText: values.target,
  };
}
