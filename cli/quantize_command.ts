import { relay, show, Target } from "../mod.ts";
import { asUsage, type Command, readArgs, UsageError, userPath } from "./command.ts";
import { EXTENT_FLAGS, EXTENT_HELP, readExtents } from "./extent_options.ts";
import { progressLine } from "./progress.ts";
import { QUANTIZE_FLAGS, readQuantizeOptions, samplesIn } from "./quantize_options.ts";
import { writeTogether } from "./write_together.ts";

const OPTIONS = {
  ...QUANTIZE_FLAGS,
  dtype: { type: "string", default: "int8" },
  samples: { type: "string", multiple: true },
  ...EXTENT_FLAGS,
  target: { type: "string", default: "wasm" },
  json: { type: "boolean" },
} as const;

export const QUANTIZE_COMMAND: Command = {
  name: "quantize",
  summary: "Calibrate an ONNX model, and report what lower precision does to it",
  help: `Usage: deno task weft quantize model.onnx --calibration samples [options]

Reports the size, the speed and each layer's error, so that you can choose what to keep in float. To write the model,
give the same options to \`weft build --quantize dtype\`. A sample is a .npy or .npz file, and a folder stands for its own.

Options:
  --dtype dtype          int8 (default), int16, float16 or int4
  --calibration path     Samples like those that the model will see. It may be given more than once
  --profile file.json    With --calibration, where to write the ranges. Without, where to read them
  --samples path         What to measure on (default: the calibration samples)
  --weights-only         Keeps all arithmetic in float32, and needs no calibration
  --keep name            A node, or an operator, that stays in float32. It may be given more than once
  --method method        minMax (default), percentile or kl
  --percentile number    What those two keep (default: 99.99)
  --scheme scheme        asymmetric (default), symmetric or powerOfTwo
  --granularity unit     channel (default), tensor or row
  --activation-bits n    By default 7 for int8, and 12 for int16
  --smoothing number     From 0 to 1, how far channels are evened out (default: 0.5)
  --requantize way       float (default) or fixedPoint
${EXTENT_HELP}
  --target target        What to time on: wasm (default) or webgpu
  --json                 Prints the report as JSON

Examples:
  deno task weft quantize model.onnx --calibration samples/ --profile ranges.json
  deno task build model.onnx --quantize int8 --profile ranges.json --keep Conv_0`,
  run,
};

async function run(args: readonly string[]): Promise<void> {
  const { values, positionals } = readArgs(args, OPTIONS);
  if (positionals.length !== 1) {
    throw new UsageError("quantize takes one model. Put --calibration before each sample, or give their folder");
  }
  const measuredOn = values.samples ?? values.calibration;
  if (!measuredOn) throw new UsageError("The report needs inputs to measure on. Give --calibration or --samples");
  asUsage(() => Target.from(values.target));
  const module = await relay.loadOnnx(userPath(positionals[0]), readExtents(values));
  let options = await readQuantizeOptions(values.dtype, values, module);

  let report: relay.quantization.QuantizationReport;
  {
    using line = progressLine();
    if (options.calibration && values.profile) {
      line.report("Calibrating");
      const profile = await relay.quantization.calibrate(module, options.calibration);
      await writeTogether(new Map([[userPath(values.profile), relay.quantization.saveProfile(profile)]]));
      options = { ...options, calibration: undefined, profile };
    }
    line.report("Quantising and measuring");
    report = await relay.quantization.report(module, {
      ...options,
      samples: samplesIn(measuredOn, module),
      target: values.target,
    });
  }
  console.log(values.json ? JSON.stringify(report, undefined, 2) : show(report).text);
}
