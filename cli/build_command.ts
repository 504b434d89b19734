import { join, parse } from "node:path";
import { gzipSync } from "node:zlib";
import { relay } from "../mod.ts";
import { readBuildTargets, toDatabase } from "../schedule/mod.ts";
import { buildKernels } from "./build_kernels.ts";
import { buildModel } from "./build_model.ts";
import type { ModuleParts } from "./build_request.ts";
import { bundle } from "./bundle.ts";
import { asUsage, type Command, readArgs, UsageError, userPath } from "./command.ts";
import { EXTENT_FLAGS, EXTENT_HELP, readExtents } from "./extent_options.ts";
import { isSourceFile } from "./import_kernels.ts";
import { progressLine } from "./progress.ts";
import { QUANTIZE_FLAGS, readQuantizeOptions } from "./quantize_options.ts";
import { printable } from "./terminal_text.ts";
import { watch } from "./watch.ts";
import { writeTogether } from "./write_together.ts";

const EXAMPLE = new URL("../examples/kernels.ts", import.meta.url).href;

const OPTIONS = {
  out: { type: "string", default: "dist" },
  target: { type: "string", default: "wasm" },
  ...EXTENT_FLAGS,
  database: { type: "string" },
  quantize: { type: "string" },
  ...QUANTIZE_FLAGS,
  wasm: { type: "boolean" },
  watch: { type: "boolean" },
  explain: { type: "boolean" },
  json: { type: "boolean" },
} as const;

export const BUILD_COMMAND: Command = {
  name: "build",
  summary: "Compile a file of kernels, or an ONNX model, into one ES module",
  help: `Usage: deno task build [kernels.ts | model.onnx] [options]

Compiles every PrimFunc and Schedule that the file exports, or the model, into a .js and a .d.ts file of the same name.
A model also gets a .weights file. With no file, builds Weft's example kernels.

Options:
  --out folder           Where to write (default: dist)
  --target target        wasm (default), webgpu, or webgpu,wasm to fall back to Wasm. Each may have options
${EXTENT_HELP}
  --database file        Takes schedules from what \`weft tune\` wrote
  --quantize dtype       Quantises a model to int8, int16, float16 or int4. It takes the options of \`weft quantize\`
  --wasm                 Also writes a .wasm file, for hosts that compile Wasm only on deployment
  --watch                Builds again whenever the file changes
  --explain              Tells how each stage of each kernel runs, and which fast paths it missed
  --json                 Lists what was written as JSON

Examples:
  deno task build src/filters.ts --out public --watch
  deno task build src/filters.ts --target "wasm -threads=1"
  deno task build model.onnx --shape x=1,3,48,w --target webgpu,wasm
  deno task build model.onnx --quantize int8 --calibration samples/`,
  run: build,
};

async function build(args: readonly string[]): Promise<void> {
  const { values, positionals } = readArgs(args, OPTIONS);
  if (positionals.length > 1) {
    throw new UsageError(`build takes one file, but got ${positionals.join(", ")}. Re-export the kernels from one`);
  }
  const input = positionals.length === 0 ? EXAMPLE : userPath(positionals[0]);
  const { name } = parse(input);
  const isSource = isSourceFile(input);
  const { target } = values;
  const stem = join(userPath(values.out), name);
  if (`${stem}.js` === input) {
    throw new UsageError(`The output ${input} would replace the input. Pick another folder with --out`);
  }
  const flag = (["shape", "dim", "typical"] as const).find((name) => values[name].length > 0);
  if (isSource && flag) throw new UsageError(`--${flag} is for models. A kernel's sizes are in its source`);
  const stray = Object.keys(QUANTIZE_FLAGS).find((flag) => flag in values);
  if (values.quantize === undefined && stray) throw new UsageError(`--${stray} goes with --quantize`);
  if (values.quantize !== undefined && isSource) throw new UsageError("--quantize is for models");
  if (values.explain && !isSource) throw new UsageError("--explain is for kernels. For a model, use `weft profile`");
  const extents = readExtents(values);
  if (values.watch) return await watch(input, isSource, ["build", ...args.filter((arg) => arg !== "--watch")]);

  const readTargets = () => asUsage(() => readBuildTargets(target));
  let parts: ModuleParts;
  {
    using progress = progressLine();
    parts = await (isSource ? buildKernels : buildModel)({
      input,
      name,
      extents,
      target,
      readTargets,
      explains: Boolean(values.explain),
      database: await toDatabase(values.database && userPath(values.database)),
      async prepare(module) {
        if (values.quantize === undefined) return module;
        progress.report("Quantising");
        return await relay.quantize(module, await readQuantizeOptions(values.quantize, values, module));
      },
      report: progress.report,
    });
  }
  if (values.wasm && !parts.wasm) throw new UsageError("--wasm needs a target with wasm in it");
  await write(stem, { ...parts, wasm: values.wasm ? parts.wasm : undefined }, values.json);
}

async function write(
  stem: string,
  { subject, entryPoint, types, weights, wasm, warnings = [], explanations }: ModuleParts,
  json = false,
): Promise<void> {
  const encode = (text: string): Uint8Array => new TextEncoder().encode(text);
  const code = encode(await bundle(entryPoint, `${parse(`${stem}.js`).name}.d.ts`));
  const files = Object.entries<readonly Uint8Array[] | undefined>({
    js: [code],
    "d.ts": [encode(types)],
    weights,
    wasm: wasm && [wasm],
  })
    .flatMap(([extension, parts]) => parts ? [[`${stem}.${extension}`, parts] as const] : []);
  await writeTogether(new Map(files));

  const written = files.map(([path, parts]) => ({
    path,
    bytes: parts.reduce((total, { length }) => total + length, 0),
    gzipped: parts[0] === code ? gzipSync(code).length : undefined,
  }));
  const kilobytes = (count: number): string => `${(count / 1000).toFixed(1)} KB`;
  const lines = written.map(({ path, bytes, gzipped }) =>
    `  ${path} (${gzipped ? `${kilobytes(gzipped)} gzipped` : kilobytes(bytes)})`
  );
  for (const warning of warnings) console.warn(printable(`Warning: ${warning}`));
  if (json) {
    const kernels = explanations?.map(({ name, target, view: { stages, notes } }) => ({ name, target, stages, notes }));
    return console.log(JSON.stringify({ files: written, explanations: kernels }, undefined, 2));
  }
  const views = (explanations ?? []).map(({ name, target, view }) => `\n${name}, on ${target}\n${view.text.trimEnd()}`);
  console.log(printable([`Built ${subject}`, ...lines, ...views].join("\n")));
}
