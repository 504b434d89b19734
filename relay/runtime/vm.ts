// Runs bytecode. It waits only where it must see a value, so on WebGPU the kernels between are submitted together.

import { type DeviceArray, formatShape, type HostOutput } from "../../targets/runtime/mod.ts";
import type { Executable, Instruction, InstructionOf, Register } from "./executable.ts";
import { append, withSpareRows } from "./growing.ts";
import type { Launcher, Machine } from "./machine.ts";
import type { Data, ModelInput, ModelOutput, Port } from "./ports.ts";
import { nextRandomKey } from "./random_keys.ts";
import type { AnyTensor, OutputChoice, RunOptions, Runs } from "./run_model.ts";
import { ALL_OUTPUTS, infer, runModel } from "./run_model.ts";
import { type Segment, withSegments } from "./segment.ts";
import { SegmentRunner, Workspace } from "./segment_runner.ts";
import { checkSizes, evaluateShape, type ShapeFormula, tensorOfNumbers } from "./shape_formula.ts";
import { listElements, stackTensors } from "./stack.ts";
import { fromValue, readValues, toValue } from "./transfer.ts";
import { asTensor, Closure, dataOf, REFERENCE, TensorValue, upload, Value } from "./vm_value.ts";
import { acquireWeight } from "./weights.ts";

/** Compiles and runs an executable's deferred functions. */
export interface Jit {
  call(index: number, args: readonly Value[]): Promise<Value>;
  dispose(): void;
}

/** Deeper than this, a recursion is taken to have no end. */
const MAX_FRAMES = 1_000_000;

class Frame {
  readonly registers: (Value | undefined)[];
  readonly sizes: number[];
  next = 0;

  /** `resultTo` is the caller's register. */
  constructor(
    readonly code: readonly (Instruction | Segment)[],
    callee: Closure,
    args: readonly Value[],
    readonly resultTo: Register,
  ) {
    this.registers = [callee, ...args].map((value) => value.retain());
    this.sizes = [...callee.sizes];
  }

  get(register: Register): Value {
    return this.registers[register]!;
  }

  held(registers: readonly Register[]): Value[] {
    return registers.map((register) => this.get(register).retain());
  }

  extents(shape: readonly ShapeFormula[]): number[] {
    return shape.map((formula) => evaluateShape(formula, this.sizes));
  }

  release(): void {
    for (const value of this.registers) value?.release();
  }
}

/** What one run has besides its frames. */
interface Run extends OutputChoice {
  readonly references: Value[];
}

/** Runs an executable that `relay.compileExecutable` gave. Get one from `relay.loadVm`. */
export class VirtualMachine implements Runs, Disposable {
  /** What it takes. */
  readonly inputs: readonly Port[];
  /** What it gives. */
  readonly outputs: readonly Port[];
  readonly #executable: Executable;
  readonly #machine: Machine;
  readonly #workspace: Workspace;
  readonly #code: readonly (readonly (Instruction | Segment)[])[];
  readonly #jit: Jit | undefined;
  readonly #constants: TensorValue[] = [];
  readonly #runners = new Map<Segment, SegmentRunner>();
  #isDisposed = false;

  private constructor(executable: Executable, machine: Machine, launchers: readonly Launcher[], jit?: Jit) {
    ({ inputs: this.inputs, outputs: this.outputs } = executable);
    this.#executable = executable;
    this.#machine = machine;
    this.#jit = jit;
    this.#workspace = new Workspace(machine, launchers, this.#constants);
    this.#code = executable.functions.map(({ code }) => withSegments(code, executable.constants));
    try {
      for (const tensor of executable.constants) {
        const { block, release } = acquireWeight(machine, tensor.data);
        this.#constants.push(new TensorValue(tensor, block, release));
      }
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** Use `relay.loadVm`. */
  static async load(executable: Executable, machine: Machine, jit?: Jit): Promise<VirtualMachine> {
    return new VirtualMachine(
      executable,
      machine,
      await machine.load(executable.kernels),
      jit,
    );
  }

  /** Runs "main" on inputs by name, and gives its outputs by name. Calls may overlap. */
  run<Outputs extends Record<string, ModelOutput> = Record<string, HostOutput>>(
    inputs?: Readonly<Record<string, ModelInput | DeviceArray>>,
    options?: RunOptions<never>,
  ): Promise<Outputs>;
  /** The same, with the outputs in `keep` left on the device. */
  run<const Kept extends string>(
    inputs: Readonly<Record<string, ModelInput | DeviceArray>>,
    options: RunOptions<Kept>,
  ): Promise<Record<Kept, DeviceArray> & Record<string, HostOutput>>;
  run(inputs?: Readonly<Record<string, ModelInput | DeviceArray>>, options?: RunOptions): Promise<never> {
    return runModel(this.#executable, this, inputs, options);
  }

  /** As `run`, on inputs that are in order and checked. */
  infer(inputs: readonly Data<HostOutput>[]): Promise<Data<HostOutput>> {
    return infer(this, inputs);
  }

  /** @internal As `infer`, for some of the outputs, and with arrays on the device. */
  async inferChosen(inputs: readonly Data<AnyTensor>[], choice: OutputChoice): Promise<Data<AnyTensor>> {
    const held: Value[] = [];
    try {
      for (const [i, input] of inputs.entries()) {
        held.push(toValue(this.#machine, input, `Input "${this.inputs[i].name}"`));
      }
      held.push(await this.invoke([...held], choice));
      return await fromValue(this.#machine, held.at(-1)!, choice);
    } finally {
      held.forEach((value) => value.release());
    }
  }

  /** As `infer`, on values that are on the device. The caller holds the result. */
  async invoke(args: readonly Value[], choice: OutputChoice = ALL_OUTPUTS): Promise<Value> {
    this.#checkLive();
    const frames = [this.#frameFor(new Closure(0, [], this.#executable.sizes.map(() => NaN)), args, 0)];
    const run: Run = { ...choice, references: [] };
    try {
      for (let frame = frames[0];; frame = frames.at(-1)!) {
        const instruction = frame.code[frame.next++];
        if (instruction.op === "segment") this.#runSegment(instruction, frame, run);
        else if (instruction.op === "call" || instruction.op === "tailCall") this.#enter(instruction, frames);
        else if (instruction.op === "return") {
          const result = frame.get(instruction.from).retain();
          frames.pop()!.release();
          if (frames.length === 0) return result;
          frames.at(-1)!.registers[frame.resultTo] = result;
        } else if (!this.#step(instruction, frame, run)) {
          await this.#stepAfterWait(instruction, frame);
          this.#checkLive();
        }
      }
    } finally {
      frames.forEach((frame) => frame.release());
      // Only through a reference can a value hold itself.
      for (const reference of run.references) {
        [...reference.fields.splice(0), reference].forEach((value) => value.release());
      }
    }
  }

  /** Frees its memory. Runs that have not ended then fail. */
  dispose(): void {
    this.#isDisposed = true;
    this.#constants.splice(0).forEach((constant) => constant.release());
    this.#workspace.dispose();
    this.#jit?.dispose();
  }

  /** As `dispose`. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  #checkLive(): void {
    if (this.#isDisposed) throw new TypeError("The model has been disposed. Keep it alive until its last use");
  }

  #frameFor(callee: Value, args: readonly Value[], resultTo: Register): Frame {
    const func = callee instanceof Closure && this.#executable.functions[callee.func];
    if (func && func.arity === args.length) return new Frame(this.#code[callee.func], callee, args, resultTo);
    throw new TypeError(`Expected a function of ${args.length} arguments while the model ran`);
  }

  #runSegment(segment: Segment, frame: Frame, run: Run): void {
    for (const instruction of segment.early) this.#step(instruction, frame, run);
    if (!this.#runners.has(segment)) this.#runners.set(segment, new SegmentRunner(segment, this.#workspace));
    this.#runners.get(segment)!.run(frame.registers, frame.sizes, run.wanted);
    frame.next += segment.length - 1;
  }

  #enter(instruction: InstructionOf<"call" | "tailCall">, frames: Frame[]): void {
    const caller = frames.at(-1)!;
    const resultTo = instruction.op === "call" ? instruction.to : caller.resultTo;
    const frame = this.#frameFor(
      caller.get(instruction.callee),
      instruction.args.map((arg) => caller.get(arg)),
      resultTo,
    );
    if (instruction.op === "tailCall") frames.pop()!.release();
    if (frames.push(frame) > MAX_FRAMES) throw new RangeError(`The model recursed more than ${MAX_FRAMES} calls deep`);
  }

  /** False if the instruction has to wait, and so has not run. */
  #step(instruction: Instruction, frame: Frame, { references, kept }: Run): boolean {
    const { registers } = frame;
    switch (instruction.op) {
      case "randomKey":
        registers[instruction.to] = upload(this.#machine, nextRandomKey(this.#machine, instruction.seed));
        break;
      case "append": {
        const [past, rows] = [instruction.from, instruction.rows].map((register) => asTensor(frame.get(register)));
        const length = evaluateShape(instruction.length, frame.sizes);
        registers[instruction.to] = append(this.#machine, past, rows, instruction.axis, length, kept !== 0n);
        break;
      }
      case "withSpareRows": {
        const buffer = withSpareRows(this.#machine, asTensor(frame.get(instruction.from)), instruction.axis);
        registers[instruction.to] = buffer;
        frame.sizes[instruction.size] = buffer.shape[instruction.axis];
        break;
      }
      case "matchShape":
        matchShape(instruction.shape, asTensor(frame.get(instruction.from)).shape, frame.sizes);
        break;
      case "setSize":
        frame.sizes[instruction.size] = evaluateShape(instruction.value, frame.sizes);
        break;
      case "fill":
        registers[instruction.to] = upload(
          this.#machine,
          tensorOfNumbers(frame.extents(instruction.values), instruction),
        );
        break;
      case "check":
        checkSizes(instruction, evaluateShape(instruction.a, frame.sizes), evaluateShape(instruction.b, frame.sizes));
        break;
      case "jumpUnlessSize":
        if (!evaluateShape(instruction.value, frame.sizes)) frame.next += instruction.skip;
        break;
      case "pack":
        registers[instruction.to] = new Value(instruction.tag, frame.held(instruction.fields));
        if (instruction.tag === REFERENCE) references.push(frame.get(instruction.to).retain());
        break;
      case "field":
        registers[instruction.to] = fieldOf(frame.get(instruction.from), instruction.index).retain();
        break;
      case "write":
        frame.get(instruction.ref).fields.splice(0, 1, frame.get(instruction.from).retain())[0].release();
        break;
      case "closure":
        registers[instruction.to] = new Closure(instruction.func, frame.held(instruction.captured), [...frame.sizes]);
        break;
      case "move":
        registers[instruction.to] = frame.get(instruction.from).retain();
        break;
      case "jump":
      case "jumpUnlessTag":
        if (instruction.op === "jump" || frame.get(instruction.from).tag !== instruction.tag) {
          frame.next += instruction.skip;
        }
        break;
      case "fail":
        throw new RangeError(instruction.message);
      default:
        return false;
    }
    return true;
  }

  async #stepAfterWait(instruction: Instruction, frame: Frame): Promise<void> {
    const scalar = async (register: Register): Promise<number> => {
      const [{ data, shape }] = await readValues(this.#machine, [frame.get(register)]);
      if (data.length === 1) return Number(data[0]);
      throw new RangeError(`A condition or a size must have one element, but has shape ${formatShape(shape)}`);
    };
    switch (instruction.op) {
      case "jumpUnless":
        if (!await scalar(instruction.condition)) frame.next += instruction.skip;
        return;
      case "readSize":
        frame.sizes[instruction.size] = await scalar(instruction.from);
        return;
      case "readSizes": {
        const [{ data }] = await readValues(this.#machine, [frame.get(instruction.from)]);
        instruction.sizes.forEach((size, i) => frame.sizes[size] = Number(data[i]));
        return;
      }
      case "stack": {
        const tensors = await readValues(this.#machine, listElements(dataOf(frame.get(instruction.from))));
        const like = { shape: frame.extents(instruction.empty), dtype: instruction.dtype };
        frame.registers[instruction.to] = upload(this.#machine, stackTensors(tensors, like));
        if (instruction.size !== null) frame.sizes[instruction.size] = tensors.length;
        return;
      }
      case "deferred":
        frame.registers[instruction.to] = await this.#jit!.call(
          instruction.index,
          instruction.args.map((arg) => frame.get(arg)),
        );
        return;
      default:
        throw new TypeError(`The executable has an unknown instruction, "${instruction.op}". Upgrade Weft`);
    }
  }
}

function matchShape(wanted: readonly (ShapeFormula | null)[], shape: readonly number[], sizes: number[]): void {
  wanted.forEach((formula, axis) => {
    if (typeof formula === "object" && formula && "size" in formula) sizes[formula.size] = shape[axis];
  });
}

function fieldOf(value: Value, index: number): Value {
  if (value.tag && index < value.fields.length) return value.fields[index];
  throw new TypeError(`Expected a tuple of more than ${index} fields while the model ran`);
}
