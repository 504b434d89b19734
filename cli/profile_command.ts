import { relay, show, Target } from "../mod.ts";
import { asUsage, type Command, readArgs, UsageError, userPath } from "./command.ts";
import { EXTENT_FLAGS, EXTENT_HELP, readExtents } from "./extent_options.ts";
import { writeTogether } from "./write_together.ts";

const OPTIONS = {
  ...EXTENT_FLAGS,
  target: { type: "string", default: "wasm" },
  runs: { type: "string", default: "15" },
  database: { type: "string" },
  trace: { type: "string" },
  json: { type: "boolean" },
} as const;

export const PROFILE_COMMAND: Command = {
  name: "profile",
  summary: "Time each fused kernel of an ONNX model",
  help: `Usage: deno task weft profile model.onnx [options]

Lists each kernel with its time, its share of the whole, its GFLOP/s and GB/s, and its share of the engine's limit.
A free extent has its typical size. On WebGPU, the shapes must settle any control flow.

Options:
${EXTENT_HELP}
  --target target        wasm (default) or webgpu. Each may have options
  --runs count           Each time is the median of this many runs (default: 15)
  --database file        Takes schedules from what \`weft tune\` wrote
  --trace file.json      Also writes a trace for chrome://tracing or Perfetto
  --json                 Prints the profile as JSON

Example:
  deno task weft profile model.onnx --shape x=1,3,224,224 --target "wasm -threads=1"`,
  async run(args) {
    const { values, positionals } = readArgs(args, OPTIONS);
    if (positionals.length !== 1) throw new UsageError("profile takes one model");
    asUsage(() => Target.from(values.target));
    const module = await relay.loadOnnx(userPath(positionals[0]), readExtents(values));
    const profile = await relay.profile(module, {
      target: values.target,
      database: values.database && userPath(values.database),
      runs: Number(values.runs),
    });
    console.log(values.json ? JSON.stringify(profile, undefined, 2) : show(profile).text);
    if (values.trace) await writeTogether(new Map([[userPath(values.trace), relay.chromeTrace(profile)]]));
  },
};
