import { checkOptionNames, resolveValue } from "../../support/options.ts";
import type { Scheme } from "../transform/mod.ts";
import type { RangeProfile, Samples } from "./profile.ts";
import type { Method } from "./ranges.ts";

/** Options of `relay.quantize`. */
export interface QuantizeOptions {
  /** By default, "int8". With "float16", only the weights are converted. Neither that nor "int4" needs calibration. */
  readonly dtype?: "int8" | "int16" | "float16" | "int4";
  /** Inputs like those that the model will see. */
  readonly calibration?: Samples;
  /** In place of `calibration`, what `calibrate` gave. */
  readonly profile?: RangeProfile;
  /** Stores the weights narrow, and does all arithmetic in float32. It needs no calibration. */
  readonly weightsOnly?: boolean;
  /** Names of nodes, and of operators, that stay in float32. */
  readonly keep?: readonly string[];
  /** For activations. By default, "asymmetric". "powerOfTwo" holds for the weights too. */
  readonly scheme?: Scheme;
  /** What has a scale of its own in the weights: each output "channel", by default; the whole "tensor"; or each "row", with a zero point too. */
  readonly granularity?: "channel" | "tensor" | "row";
  /** By default, "minMax". */
  readonly method?: Method;
  /** What "percentile" keeps of each end, and the least that "kl" does. By default, 99.99. */
  readonly percentile?: number;
  /** By default 7 for int8, which the quickest dot product takes, and 12 for int16, which leaves the sums room. */
  readonly activationBits?: number;
  /** From 0 to 1, how far a tensor's channels are evened out, by moving their ranges into the weights. By default, 0.5. */
  readonly smoothing?: number;
  /** How one layer's sums become the next one's input. By default "float", which is quicker. */
  readonly requantize?: "float" | "fixedPoint";
}

export type Settings = Required<Omit<QuantizeOptions, "calibration" | "profile">>;

const CHOICES = {
  dtype: ["int8", "int16", "float16", "int4"],
  scheme: ["asymmetric", "symmetric", "powerOfTwo"],
  granularity: ["channel", "tensor", "row"],
  method: ["minMax", "percentile", "kl"],
  requantize: ["float", "fixedPoint"],
};

// deno-fmt-ignore
export const QUANTIZE_OPTIONS = [
  ...Object.keys(CHOICES), "calibration", "profile", "weightsOnly", "keep", "percentile", "activationBits", "smoothing",
];

/** With int4, each block of activations finds its own range while the model runs. */
export function needsRanges({ dtype, weightsOnly }: Pick<Settings, "dtype" | "weightsOnly">): boolean {
  return !weightsOnly && dtype !== "int4";
}

export function settingsOf(options: QuantizeOptions): Settings {
  checkOptionNames("quantize", options, QUANTIZE_OPTIONS);
  const chosen = Object.fromEntries(
    Object.entries(CHOICES).map(([name, choices]) => [
      name,
      resolveValue(`The option ${name}`, { type: "string", choices, default: choices[0] }, options[name as "dtype"]),
    ]),
  ) as Pick<Settings, keyof typeof CHOICES>;
  const { keep = [], percentile = 99.99, smoothing = chosen.scheme === "powerOfTwo" ? 0 : 0.5 } = options;
  if (!Array.isArray(keep)) throw new TypeError("The option keep is a list of names");
  if (!(percentile > 50 && percentile <= 100)) throw new RangeError("The percentile must be over 50, and at most 100");
  if (!(smoothing >= 0 && smoothing <= 1)) throw new RangeError("The smoothing must be from 0 to 1");
  const [usual, max] = chosen.dtype === "int8" ? [7, 8] : [12, 16];
  const activationBits = resolveValue(
    "The option activationBits",
    { type: "integer", min: 2, max, default: usual },
    options.activationBits,
  );
  const weightsOnly = Boolean(options.weightsOnly) || chosen.dtype === "float16";
  if (
    needsRanges({ ...chosen, weightsOnly }) && (options.calibration === undefined) === (options.profile === undefined)
  ) {
    throw new TypeError(
      "To quantise activations, give either calibration inputs or a profile. Or give weightsOnly: true",
    );
  }
  return { ...chosen, keep, percentile, smoothing, weightsOnly, activationBits: activationBits as number };
}
