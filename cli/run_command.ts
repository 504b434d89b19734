import { relay, Target } from "../mod.ts";
import { rounded } from "../support/view.ts";
import { formatShape, type HostOutput } from "../targets/runtime/mod.ts";
import { readElement } from "../tir/mod.ts";
import { assign, readArrays } from "./array_files.ts";
import { asUsage, type Command, readArgs, UsageError, userPath } from "./command.ts";
import { writeNpy } from "./npy.ts";
import { writeNpz } from "./npz.ts";
import { columns } from "./terminal_text.ts";
import { writeTogether } from "./write_together.ts";

const ELEMENTS_SHOWN = 6;

export const RUN_COMMAND: Command = {
  name: "run",
  summary: "Run an ONNX model on NumPy files",
  help: `Usage: deno task weft run model.onnx [[input=]array.npy | arrays.npz]... [--out file] [--target target]

Runs the model, and prints the start of each output. Arrays with no name go to the remaining inputs in order.

Options:
  --out file       Writes the outputs to a .npz file, or the only one to a .npy file
  --target target  wasm (default) or webgpu. Each may have options
  --json           Prints the same as JSON

Examples:
  deno task weft run model.onnx picture.npy --out scores.npy
  deno task weft run model.onnx ids=ids.npy mask=mask.npy --out outputs.npz`,
  run,
};

async function run(args: readonly string[]): Promise<void> {
  const options = {
    out: { type: "string" },
    target: { type: "string", default: "wasm" },
    json: { type: "boolean" },
  } as const;
  const { values: { out, target, json }, positionals: [path, ...files] } = readArgs(args, options);
  if (path === undefined) throw new UsageError("run takes a model");
  if (out !== undefined && !/\.np[yz]$/.test(out)) throw new UsageError(`--out ${out} must end in .npy or .npz`);
  asUsage(() => Target.from(target));
  const module = await relay.loadOnnx(userPath(path));
  const arrays = await Promise.all(files.map(readArrays));

  using model = await relay.build(module, { target });
  const results = await model.run<Record<string, relay.ModelOutput>>(assign(arrays.flat(), model.inputs));
  const outputs = new Map(model.outputs.flatMap(({ name }) => tensorsIn(results[name], name)));
  const previews = [...outputs].map(([name, tensor]) => ({
    name,
    dtype: tensor.dtype,
    shape: tensor.shape,
    first: firstOf(tensor),
  }));
  const rows = previews.map(({ name, dtype, shape, first }) => {
    const isCut = first.length < outputs.get(name)!.data.length;
    return [name, dtype + formatShape(shape), first.join(", ") + (isCut ? ", …" : "")];
  });
  console.log(json ? JSON.stringify({ outputs: previews }, undefined, 2) : columns(rows));
  if (out === undefined) return;
  if (out.endsWith(".npy") && outputs.size !== 1) {
    throw new UsageError(`The model gave ${outputs.size} arrays, and a .npy file holds one. Write a .npz file`);
  }
  const bytes = out.endsWith(".npy") ? writeNpy([...outputs.values()][0]) : await writeNpz(outputs);
  await writeTogether(new Map([[userPath(out), bytes]]));
}

/** The elements of a sequence are named by position. */
function tensorsIn(value: relay.ModelOutput, name: string): [string, HostOutput][] {
  if (value !== null && "data" in value) return [[name, value]];
  return (Array.isArray(value) ? value : value?.fields ?? []).flatMap((item, i) => tensorsIn(item, `${name}_${i}`));
}

/** As text, which can hold NaN and any int64. */
function firstOf({ data, dtype }: HostOutput): string[] {
  return Array.from({ length: Math.min(data.length, ELEMENTS_SHOWN) }, (_, i) => rounded(readElement(data, dtype, i)));
}
