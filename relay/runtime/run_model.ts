// What `run` does round an executor: it checks the inputs and the options, and names the outputs.

import type { DeviceArray, HostOutput } from "../../targets/runtime/mod.ts";
import type { Data, ModelInput, ModelOutput, Port, Ports } from "./ports.ts";
import { isComposite, readAnyInputs, toModelOutput, TUPLE } from "./ports.ts";

/** Options of a model's `run`. */
export interface RunOptions<Kept extends string = string> {
  /** The outputs to compute. By default, all. */
  readonly outputs?: readonly string[];
  /** Those that are to stay on the device, as arrays that you can feed back, and that you must dispose of. */
  readonly keep?: readonly Kept[];
}

/** Something that runs on inputs by name. */
export interface Runs {
  /** Runs on inputs by name, and gives the outputs by name. Calls may overlap. Leave the inputs alone until it ends. */
  run<Outputs extends Record<string, ModelOutput> = Record<string, HostOutput>>(
    inputs?: Readonly<Record<string, ModelInput | DeviceArray>>,
    options?: RunOptions<never>,
  ): Promise<Outputs>;
  /** The same, with the outputs in `keep` left on the device. */
  run<const Kept extends string>(
    inputs: Readonly<Record<string, ModelInput | DeviceArray>>,
    options: RunOptions<Kept>,
  ): Promise<Record<Kept, DeviceArray> & Record<string, HostOutput>>;
}

export type AnyTensor = HostOutput | DeviceArray;

/** Sets of outputs, with a bit for each position. */
export interface OutputChoice {
  readonly wanted: bigint;
  readonly kept: bigint;
}

export const ALL_OUTPUTS: OutputChoice = { wanted: -1n, kept: 0n };

/** An executor, whose inputs are in order and checked. In place of an output that is not wanted it gives anything. */
export interface Runner extends Disposable {
  inferChosen(inputs: readonly Data<AnyTensor>[], choice: OutputChoice): Promise<Data<AnyTensor>>;
}

export function hasOutput(set: bigint, position: number): boolean {
  return (set >> BigInt(position) & 1n) === 1n;
}

/** The set that a step names in `neededBy`. One that names none is needed by all. */
export function outputSetOf(neededBy: string | undefined): bigint {
  return neededBy === undefined ? -1n : BigInt(`0x${neededBy}`);
}

/** All outputs, on the host. */
export function infer(runner: Runner, inputs: readonly Data<HostOutput>[]): Promise<Data<HostOutput>> {
  return runner.inferChosen(inputs, ALL_OUTPUTS) as Promise<Data<HostOutput>>;
}

/** A function's result as its outputs: a tuple's fields, or else the one value. */
export function outputsIn<Leaf>(result: Data<Leaf>): readonly Data<Leaf>[] {
  return isComposite(result) && result.tag === TUPLE ? result.fields : [result];
}

export async function runModel(
  ports: Ports,
  runner: Pick<Runner, "inferChosen">,
  inputs: Readonly<Record<string, ModelInput | DeviceArray>> = {},
  options: RunOptions = {},
): Promise<never> {
  const choice = readChoice(ports.outputs, options);
  const values = outputsIn(await runner.inferChosen(readAnyInputs(ports, inputs), choice));
  const named = ports.outputs.flatMap(({ name }, i) =>
    hasOutput(choice.wanted, i) ? [[name, toModelOutput(values[i] as Data<HostOutput>)]] : []
  );
  // Only the caller knows the outputs' types.
  return Object.fromEntries(named) as never;
}

function readChoice(ports: readonly Port[], options: RunOptions): OutputChoice {
  const { outputs, keep = [], ...others } = options;
  const [stray] = Object.keys(others);
  if (stray !== undefined) throw new TypeError(`run has no option "${stray}". It has "outputs" and "keep"`);
  const setOf = (names: readonly string[]): bigint => {
    if (!Array.isArray(names)) throw new TypeError(`The options "outputs" and "keep" are arrays of names`);
    return names.reduce((set, name) => set | 1n << BigInt(positionOf(ports, name)), 0n);
  };
  const kept = setOf(keep);
  return { wanted: outputs === undefined ? -1n : setOf(outputs) | kept, kept };
}

function positionOf(ports: readonly Port[], name: string): number {
  const position = ports.findLastIndex((port) => port.name === name);
  if (position >= 0) return position;
  throw new RangeError(
    `There is no output "${name}". The model gives ${ports.map((port) => `"${port.name}"`).join(", ")}`,
  );
}
