// Checks and times compiled candidates. Each takes turns with the default schedule, and only the ratio is kept, because a
// machine's speed drifts by more than most candidates differ.

import { Random } from "../../../support/random.ts";
import {
  arrayClassOf,
  countElements,
  type Device,
  type DeviceArray,
  evaluateFormula,
  type HostInput,
  type HostOutput,
  type Kernel,
  loadWasmKernel,
  loadWebGpuKernel,
  type WasmDevice,
  type WasmImage,
  type WebGpuImage,
  type WebGpuKernel,
} from "../../../targets/runtime/mod.ts";
import { isFloat } from "../../../tir/dtype.ts";
import { readElement } from "../../../tir/host_tensor.ts";

/** A compiled candidate, as plain data. */
export interface Artifact {
  readonly image: WasmImage | WebGpuImage;
  /** Runs once, on constants. */
  readonly prologue?: WasmImage;
  /** For the prologue and for the image, which of the task's inputs each takes. The image then takes the prologue's outputs. */
  readonly inputs: readonly [prologue: readonly number[], image: readonly number[]];
}

/** What a task's candidates are measured on, as plain data. */
export interface Workload {
  readonly id: string;
  /** The default schedule, whose answer and time the others are held to. */
  readonly reference: Artifact;
  readonly threads: number;
  /** Values, or else types for which values are drawn. */
  readonly inputs: readonly (HostInput | Omit<HostOutput, "data">)[];
  readonly sizes: Readonly<Record<string, number>>;
}

/** How long to measure. */
export interface Effort {
  readonly rounds: number;
  /** Each turn repeats its kernel for this long. */
  readonly turnMs: number;
}

/** The medians of the rounds. */
export interface Timing {
  /** The candidate's time over the reference's. */
  readonly ratio: number;
  readonly referenceMs: number;
  /** The name of the remote device that measured it. */
  readonly device?: string;
}

/** Of the largest value. Sums in another order differ by far less, and a lost term by more. */
const TOLERANCE = 1e-3;
/** A candidate that is this much slower in each of its first two rounds gets no more. */
const HOPELESS = 2;
/** For each round. A kernel that takes longer evens out its own noise, and gets as few as a third of them. */
const MAX_MS = 10;

interface Loaded extends Disposable {
  readonly outputs: readonly DeviceArray[];
  /** Runs for at least this long, and gives the time of one run. */
  turn(ms: number): Promise<number>;
}

export class Bench implements Disposable {
  private constructor(
    readonly workload: Workload,
    private readonly inputs: SharedInputs,
    private readonly reference: Loaded,
    private readonly expected: readonly HostOutput[],
    private readonly device?: WasmDevice,
  ) {}

  static async open(workload: Workload, device?: WasmDevice): Promise<Bench> {
    const inputs = new SharedInputs(workload);
    const reference = await load(workload.reference, inputs, workload, device);
    await warmUp(reference);
    const expected = await Promise.all(reference.outputs.map((array) => array.read()));
    return new Bench(workload, inputs, reference, expected, device);
  }

  /** Throws if the answer is wrong. */
  async measure(artifact: Artifact, { rounds, turnMs }: Effort): Promise<Timing> {
    using candidate = await load(artifact, this.inputs, this.workload, this.device);
    await candidate.turn(0);
    for (const [i, array] of candidate.outputs.entries()) checkAnswer(await array.read(), this.expected[i]);
    await warmUp(candidate);
    const ratios: number[] = [];
    const times: number[] = [];
    const end = performance.now() + MAX_MS * rounds;
    const isSettled = (): boolean =>
      (ratios.length >= 2 && Math.min(...ratios) > HOPELESS) ||
      (ratios.length >= rounds / 3 && performance.now() > end);
    while (ratios.length < rounds && !isSettled()) {
      times.push(await this.reference.turn(turnMs));
      ratios.push(await candidate.turn(turnMs) / times.at(-1)!);
    }
    const [ratio, referenceMs] = [ratios, times].map((values) => values.sort((a, b) => a - b)[values.length >> 1]);
    return { ratio, referenceMs };
  }

  [Symbol.dispose](): void {
    this.reference[Symbol.dispose]();
    this.inputs[Symbol.dispose]();
  }
}

/** All candidates read the same arrays. With copies of their own, each turn would push the other's out of the cache. */
class SharedInputs implements Disposable {
  readonly values: readonly HostInput[];
  readonly #arrays: DeviceArray[] = [];

  constructor({ inputs }: Workload) {
    const random = new Random(1);
    this.values = inputs.map((input) => "data" in input ? input : drawInput(input, random));
  }

  arrayAt(position: number, device: Device): DeviceArray {
    this.#arrays[position] ??= device.array(this.values[position]);
    return this.#arrays[position];
  }

  [Symbol.dispose](): void {
    this.#arrays.forEach((array) => array.dispose());
  }
}

/** Integers are 0 or 1, which is in range as an index into nearly anything. */
function drawInput({ shape, dtype }: Omit<HostOutput, "data">, random: Random): HostInput {
  const data = new (arrayClassOf(dtype))(countElements(shape, "An input"));
  const isPlainFloat = isFloat(dtype) && !(data instanceof Uint16Array);
  const convert = typeof data[0] === "bigint" ? BigInt : Number;
  for (let i = 0; i < data.length; i++) data[i] = isPlainFloat ? 2 * random.next() - 1 : convert(random.next() < 0.5);
  return { data, shape, dtype };
}

async function load(
  { image, prologue, inputs: [constants, kept] }: Artifact,
  inputs: SharedInputs,
  { threads, sizes }: Workload,
  wasmDevice: WasmDevice | undefined,
): Promise<Loaded> {
  const options = { threads, device: wasmDevice };
  const packed = prologue
    ? await (await loadWasmKernel(prologue, options)).run(...constants.map((position) => inputs.values[position]))
    : [];
  const kernel: Kernel = "binary" in image ? await loadWasmKernel(image, options) : await loadWebGpuKernel(image, {});
  const { signature: { params, sizes: names }, device } = kernel;
  const shared = kept.map((position) => inputs.arrayAt(position, device));
  const given = [...shared, ...packed.map((tensor) => device.array(tensor))];
  const arrays = params.map(({ isOutput, shape, dtype }) =>
    isOutput
      ? device.empty(shape.map((extent) => evaluateFormula(extent, names.map((name) => sizes[name]))), dtype)
      : given.shift()!
  );
  return {
    outputs: arrays.filter((_, i) => params[i].isOutput),
    async turn(ms) {
      let runs = 0;
      let elapsed = 0;
      for (
        let batch = 1;
        runs === 0 || elapsed < ms;
        runs += batch, batch = Math.ceil(Math.min(2 * runs, runs * (ms - elapsed) / elapsed))
      ) {
        const start = performance.now();
        for (let i = 0; i < batch; i++) kernel.call(...arrays);
        if (kernel.backend === "webgpu") await (kernel as WebGpuKernel).device.finish();
        elapsed += performance.now() - start;
      }
      return elapsed / runs;
    },
    [Symbol.dispose]: () => arrays.filter((array) => !shared.includes(array)).forEach((array) => array.dispose()),
  };
}

const WARM_UP_TURN_MS = 8;
const MAX_WARM_UP_MS = 250;

/** V8 optimises hot Wasm in the background. This runs until two turns together bring no gain. */
async function warmUp(loaded: Loaded): Promise<void> {
  const times = [] as number[];
  const end = performance.now() + MAX_WARM_UP_MS;
  while (times.length < 3 || times.at(-1)! < 0.9 * times.at(-3)!) {
    times.push(await loaded.turn(WARM_UP_TURN_MS));
    if (performance.now() > end) return;
  }
}

function checkAnswer(actual: HostOutput, { data, dtype }: HostOutput): void {
  let largest = 0;
  for (let i = 0; isFloat(dtype) && i < data.length; i++) {
    const size = Math.abs(Number(readElement(data, dtype, i)));
    if (size > largest && size < Infinity) largest = size;
  }
  for (let i = 0; i < data.length; i++) {
    const found = readElement(actual.data, dtype, i);
    const wanted = readElement(data, dtype, i);
    if (
      found === wanted || Object.is(found, wanted) ||
      (largest > 0 && Math.abs(Number(found) - Number(wanted)) <= TOLERANCE * largest)
    ) continue;
    throw new Error(`The answer is wrong: element ${i} is ${found}, and should be ${wanted}`);
  }
}
