// The flags that `quantize` and `build --quantize` share.

import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { relay } from "../mod.ts";
import { assign, readArrays } from "./array_files.ts";
import { numberOption, readUserFile, UsageError, userPath } from "./command.ts";

export const QUANTIZE_FLAGS = {
  "calibration": { type: "string", multiple: true },
  "profile": { type: "string" },
  "weights-only": { type: "boolean" },
  "keep": { type: "string", multiple: true },
  "method": { type: "string" },
  "percentile": { type: "string" },
  "scheme": { type: "string" },
  "granularity": { type: "string" },
  "activation-bits": { type: "string" },
  "smoothing": { type: "string" },
  "requantize": { type: "string" },
} as const;

type Flags = {
  readonly [Name in keyof typeof QUANTIZE_FLAGS]?: typeof QUANTIZE_FLAGS[Name] extends { multiple: true } ? string[]
    : typeof QUANTIZE_FLAGS[Name]["type"] extends "boolean" ? boolean
    : string;
};

/** One sample for each file, and for each NumPy file in each folder. They are read as they are needed. */
export function samplesIn(paths: readonly string[], module: relay.Module): AsyncIterable<relay.quantization.Sample> {
  const files = paths.flatMap((path) => {
    if (!statSync(userPath(path), { throwIfNoEntry: false })?.isDirectory()) return [path];
    // Copying from a Mac leaves a hidden twin of each file.
    const names = readdirSync(userPath(path)).filter((name) => /^[^.].*\.np[yz]$/i.test(name)).sort();
    if (names.length === 0) {
      throw new UsageError(`The folder ${path} has no .npy or .npz file. Put one in it for each sample`);
    }
    return names.map((name) => join(path, name));
  });
  return {
    async *[Symbol.asyncIterator]() {
      for (const file of files) yield assign(await readArrays(file), module.get("main").params);
    },
  };
}

export async function readQuantizeOptions(
  dtype: string,
  flags: Flags,
  module: relay.Module,
): Promise<relay.QuantizeOptions> {
  const { calibration, keep, method, scheme, granularity, requantize } = flags;
  if (!["float16", "int4"].includes(dtype) && !flags["weights-only"] && !calibration && !flags.profile) {
    throw new UsageError(
      "Give --calibration with sample inputs, a --profile that was made from some, or --weights-only",
    );
  }
  const [percentile, smoothing, activationBits] = (["percentile", "smoothing", "activation-bits"] as const)
    .map((name) => numberOption(name, flags[name]));
  const source = calibration
    ? { calibration: samplesIn(calibration, module) }
    : { profile: flags.profile && relay.quantization.loadProfile(String(await readUserFile(flags.profile))) };
  const choices = { dtype, method, scheme, granularity, requantize };
  return {
    ...source,
    ...choices,
    keep,
    percentile,
    smoothing,
    activationBits,
    weightsOnly: flags["weights-only"],
  } as relay.QuantizeOptions;
}
