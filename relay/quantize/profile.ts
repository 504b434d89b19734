// Range profiles: running a model on samples, and the file that keeps what was seen.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import { isFloat, readElement } from "../../tir/mod.ts";
import { build } from "../compile/mod.ts";
import { portsOf } from "../evaluate/mod.ts";
import type { Program } from "../ir/mod.ts";
import { leavesOf, type ModelInput, type Ports, readInputs } from "../runtime/mod.ts";
import { Observer, type TensorProfile } from "./histogram.ts";
import { fingerprintOf, giving, type Survey, survey } from "./survey.ts";

/** Inputs by name, as a model's `run` takes them. */
export type Sample = Readonly<Record<string, ModelInput>>;
/** An array will do. A generator keeps a large set out of memory. */
export type Samples = Iterable<Sample> | AsyncIterable<Sample>;

/** What {@link calibrate} gives. */
export interface RangeProfile {
  readonly format: "weft-ranges";
  readonly version: 1;
  /** A fingerprint of the model's weights. */
  readonly model: string;
  readonly samples: number;
  /** For each layer, by name, the tensor that it reads. */
  readonly tensors: Readonly<Record<string, TensorProfile>>;
}

/**
 * Runs a model on samples, and records the range and the histogram of each tensor that a layer reads.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [1, 2]);
 * const layer = relay.func([x], relay.op.dense(x, relay.constant({ data: Float32Array.of(1, 2), shape: [1, 2] })));
 * const profile = await relay.quantization.calibrate(layer, [{ x: { data: Float32Array.of(-1, 3), shape: [1, 2] } }]);
 * const text = relay.quantization.saveProfile(profile);
 * await relay.quantize(layer, { profile: relay.quantization.loadProfile(text), method: "percentile" });
 * ```
 */
export function calibrate(program: Program, samples: Samples): Promise<RangeProfile> {
  return Promise.resolve().then(() => observe(survey(program), samples));
}

export async function observe(model: Survey, samples: Samples): Promise<RangeProfile> {
  const watched = model.sites.filter(({ layer, isWatchable }) => layer && isWatchable);
  const observers = watched.map(() => new Observer());
  using watcher = await build(giving(model, watched.map(({ call }) => call.args[0])), { target: "wasm", backends: [] });
  let count = 0;
  for await (const sample of checkedSamples(samples, portsOf(model.main))) {
    const outputs = Object.values(await watcher.run(sample));
    watched.forEach(({ name, layer }, i) => {
      const [channels, ...inner] = outputs[i].shape.slice(layer!.channelAxis);
      if (observers[i].add(outputs[i].data as Float32Array, channels, inner.reduce((a, b) => a * b, 1))) return;
      throw new RangeError(
        `On sample ${count}, the input of "${name}" is not finite. Leave that sample out, or scale it as the model expects`,
      );
    });
    count++;
  }
  const tensors = watched.map(({ name }, i) => [name, observers[i].result()]).filter(([, tensor]) => tensor);
  return {
    format: "weft-ranges",
    version: 1,
    model: fingerprintOf(model),
    samples: count,
    tensors: Object.fromEntries(tensors),
  };
}

/** Throws at a sample that does not fit or holds NaN, and at the end if there was none. */
export async function* checkedSamples(samples: Samples, ports: Ports): AsyncGenerator<Sample> {
  const advice = `Give a list of inputs like those that the model will see, as in [{ ${
    ports.inputs[0]?.name ?? "x"
  }: tensor }]`;
  if (!(Symbol.iterator in Object(samples) || Symbol.asyncIterator in Object(samples))) throw new TypeError(advice);
  let count = 0;
  for await (const sample of samples) {
    try {
      const flawed = readInputs(ports, sample).findIndex((input) => leavesOf(input).some(hasNaN));
      if (flawed >= 0) {
        throw new Error(`Input "${ports.inputs[flawed].name}" holds NaN. Leave the sample out, or mend it`);
      }
    } catch (cause) {
      throw new RangeError(`Cannot use sample ${count}: ${(cause as Error).message}`, { cause });
    }
    yield sample;
    count++;
  }
  if (count === 0) throw new RangeError(`The calibration set is empty. ${advice}`);
}

function hasNaN({ data, dtype }: HostOutput): boolean {
  for (let i = 0; isFloat(dtype) && i < data.length; i++) if (Number.isNaN(readElement(data, dtype, i))) return true;
  return false;
}

/** A profile as JSON, with a line for each tensor. */
export function saveProfile({ tensors, ...header }: RangeProfile): string {
  const lines = Object.entries(tensors).map((entry) => entry.map((part) => JSON.stringify(part)).join(":"));
  return `${JSON.stringify(header).slice(0, -1)},"tensors":{\n${lines.join(",\n")}\n}}\n`;
}

/** What {@link saveProfile} wrote. */
export function loadProfile(text: string): RangeProfile {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text.trim());
  } catch (cause) {
    throw new SyntaxError("The profile is not JSON, or is cut short. Calibrate again", { cause });
  }
  return checkedProfile(parsed as RangeProfile);
}

export function checkedProfile(profile: RangeProfile): RangeProfile {
  if (profile?.format !== "weft-ranges") {
    throw new SyntaxError(
      "This is not a profile of ranges. Make one with relay.quantization.calibrate, or weft quantize",
    );
  }
  if (profile.version !== 1) {
    throw new SyntaxError(
      `The profile is in version ${JSON.stringify(profile.version)} of its format, and this Weft reads 1. Upgrade Weft`,
    );
  }
  const damaged = Object.entries(profile.tensors ?? { "": undefined }).find(([, tensor]) => !isSound(tensor));
  if (damaged) throw new SyntaxError(`The profile is damaged at "${damaged[0]}". Calibrate again`);
  return profile;
}

function isSound(tensor: TensorProfile | undefined): boolean {
  const { min, max, channels, histogram } = tensor ?? {};
  return [[min, max, histogram?.width, histogram?.first], channels?.min, channels?.max, histogram?.counts]
    .every((numbers) => Array.isArray(numbers) && numbers.every(Number.isFinite)) &&
    min! <= max! && channels!.min.length === channels!.max.length;
}
