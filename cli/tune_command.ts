import process from "node:process";
import { pathToFileURL } from "node:url";
import { relay, Schedule, show, Target, type TuneOptions, tuning, tuningCurve, type TuningResult } from "../mod.ts";
import { asUsage, type Command, numberOption, readArgs, UsageError, userPath } from "./command.ts";
import { EXTENT_FLAGS, EXTENT_HELP, readExtents } from "./extent_options.ts";
import { importKernels, isSourceFile } from "./import_kernels.ts";
import { progressLine } from "./progress.ts";
import { printable } from "./terminal_text.ts";
import { writeTogether } from "./write_together.ts";

const OPTIONS = {
  trials: { type: "string" },
  minutes: { type: "string" },
  database: { type: "string", default: "tuning.jsonl" },
  target: { type: "string", default: "wasm" },
  remote: { type: "string" },
  seed: { type: "string", default: "0" },
  ...EXTENT_FLAGS,
  size: EXTENT_FLAGS.shape,
  curve: { type: "string" },
  json: { type: "boolean" },
} as const;

export const TUNE_COMMAND: Command = {
  name: "tune",
  summary: "Search for quicker schedules on this machine or another",
  help: `Usage: deno task weft tune kernels.ts | model.onnx [options]

Tunes every PrimFunc that the file exports, or the model's kernels. Each trial is saved as it ends, and the next run goes
on from there. Build with the same --database and --target to use what it found.

Options:
  --trials count         How many candidates to measure, in all (default: 200)
  --minutes count        How long to go on for
  --database file        Where trials are kept (default: tuning.jsonl)
  --target target        wasm (default) or webgpu. Each may have options
  --remote address       Measures on the device or the fleet at that address
${EXTENT_HELP}
  --size name=value      Gives a value to a kernel's symbolic size
  --seed number          Fixes the draws
  --curve file.svg       Draws the best time against the trials
  --json                 Prints the result as JSON

Examples:
  deno task weft tune kernels.ts --size n=512 --trials 200
  deno task weft tune model.onnx --shape x=1,3,224,224 --minutes 10
  deno task weft tune kernels.ts --remote "ws://192.168.1.7:9090/?token=…"`,
  run,
};

async function run(args: readonly string[]): Promise<void> {
  const { values, positionals } = readArgs(args, OPTIONS);
  if (positionals.length !== 1) throw new UsageError("tune takes one file");
  const [trials, minutes, seed] = (["trials", "minutes", "seed"] as const).map((name) =>
    numberOption(name, values[name])
  );
  const input = userPath(positionals[0]);
  const stop = new AbortController();
  asUsage(() => Target.from(values.target));
  const interrupt = (): void => stop.signal.aborted ? process.exit(130) : stop.abort();
  process.on("SIGINT", interrupt);

  let result: TuningResult;
  try {
    using line = progressLine();
    line.report("Timing the default schedules");
    const report: tuning.MeasureCallback = (
      _: unknown,
      { trials, bestMs, defaultMs, secondsLeft }: tuning.TuningProgress,
    ) =>
      line.report(
        `${trials} trials, best ${bestMs.toPrecision(3)} ms, ${(defaultMs / bestMs).toFixed(2)}× the default, ${
          Math.ceil(secondsLeft)
        } s left`,
      );
    const options = {
      trials,
      minutes,
      seed,
      target: values.target,
      remote: values.remote,
      database: userPath(values.database),
      signal: stop.signal,
      callbacks: [report],
    };
    result = isSourceFile(input)
      ? await tuneKernels(input, values.size, options)
      : await relay.tune(await relay.loadOnnx(input, readExtents(values)), options);
  } finally {
    process.off("SIGINT", interrupt);
  }
  const { database: _, tasks, ...totals } = result;
  const brief = { ...totals, tasks: tasks.map(({ trace: _, ...task }) => task) };
  console.log(values.json ? JSON.stringify(brief, undefined, 2) : printable(show(result).text));
  if (values.curve) await writeTogether(new Map([[userPath(values.curve), tuningCurve(result)]]));
  if (stop.signal.aborted) process.exitCode = 130;
}

async function tuneKernels(path: string, sizeOptions: readonly string[], options: TuneOptions): Promise<TuningResult> {
  const sizes = Object.fromEntries(sizeOptions.map((option) => {
    const [, name, value] = /^(.+)=(\d+)$/.exec(option) ?? [];
    if (name === undefined) throw new UsageError(`Cannot read --size ${option}. Give a name and a number: n=512`);
    return [name, Number(value)];
  }));
  const tasks = (await importKernels(pathToFileURL(path))).flatMap(([name, func]) =>
    func instanceof Schedule ? [] : [{ name, func, sizes }]
  );
  if (tasks.length === 0) {
    throw new Error(`${path} exports only schedules, which are built as they stand. Export a PrimFunc`);
  }
  return await tuning.tuneTasks(tasks, options);
}
