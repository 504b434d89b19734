// Runs one call on host tensors, at once. Passes fold constants this way, so it cannot wait for anything.

import { linkWasm } from "../../schedule/mod.ts";
import { Target } from "../../targets/mod.ts";
import type { HeapRegion, HostOutput, WasmImage } from "../../targets/runtime/mod.ts";
import { byteLengthOf, WasmDevice } from "../../targets/runtime/mod.ts";
import { constantValue, interpret, PassContext, type PrimFunc, sizeVariable } from "../../tir/mod.ts";
import { type Call, call, definitionOf, type Func, func, type KnownType, variable } from "../ir/mod.ts";
import { add, multiply, transpose } from "../ops/mod.ts";
import { tensorOfNumbers, WasmMachine } from "../runtime/mod.ts";
import { product } from "../shape/mod.ts";
import { kernelOf, lowerGroup } from "./engine.ts";
import { Group, groupOf, resultTypes } from "./lower_group.ts";

/** Interpreting this many steps takes about as long as compiling. */
const MAX_INTERPRETED = 10_000;
/** A kernel for any size is soon used again. */
const MAX_INTERPRETED_IF_GENERAL = 1000;

let host: Target | undefined;

/** With plain SIMD, constants fold to the same bits on every engine. */
export function hostTarget(): Target {
  host ??= Target.from("wasm -threads=1 -relaxed-simd=false");
  return host;
}

/** A Wasm memory never shrinks, so this one is left for the collector between builds. */
let scratchMachine: WeakRef<WasmMachine> | undefined;

let mayCompile = true;

/** Within `body`, {@link runNow} interprets at any size, so its answers owe nothing to a schedule or a code generator. */
export function withoutCompiling<Result>(body: () => Result): Result {
  const before = mayCompile;
  mayCompile = false;
  try {
    return body();
  } finally {
    mayCompile = before;
  }
}

/** The call's types must be static. */
export function runNow(call: Call, inputs: readonly HostOutput[]): HostOutput[] {
  // The user's context is for the model's kernels, not for the compiler's own.
  return new PassContext().scope(() => {
    const types = resultTypes(call.type).map(({ shape, dtype }) => ({ shape: shape as number[], dtype }));
    if (types.every(({ shape }) => shape.includes(0))) return types.map((type) => tensorOfNumbers([], type));
    const steps = stepsOf(call);
    const general = forAnySize(call);
    if (!mayCompile || steps <= (general ? MAX_INTERPRETED_IF_GENERAL : MAX_INTERPRETED)) {
      const func = lowerGroup(new Group(general ?? groupOf(call), hostTarget()), hostTarget());
      return interpret(func, ...inputs).map((tensor, i) => ({ ...tensor, ...types[i] }));
    }
    const kernel = kernelOf(new Group(general ?? groupOf(call), hostTarget()), hostTarget());
    return launch(kernel.image() as WasmImage, inputs, types);
  });
}

function stepsOf({ op, args, attrs, type }: Call): number {
  const { macs, pattern } = definitionOf(op);
  const operands = args.map((arg) => arg.type as KnownType);
  const touched = [...pattern === "injective" ? [] : operands, ...resultTypes(type)];
  return Math.max(
    Number(macs?.(operands, attrs, resultTypes(type)[0]) ?? 0),
    ...touched.map(({ shape }) => Number(product(shape))),
  );
}

/** A model's weights come in many shapes, and are all scaled and transposed alike, so one kernel is to serve them all. */
function forAnySize(source: Call): Func | undefined {
  if (![add, multiply, transpose].some(({ op }) => op === source.op)) return undefined;
  const sizes = resultTypes(source.type)[0].shape.map(() => sizeVariable("n"));
  const params = source.args.map((arg, i) => {
    const { shape, dtype } = arg.type as KnownType;
    return variable(
      `p${i}`,
      shape.map((extent, axis) => extent === 1 ? 1 : sizes.at(axis - shape.length)!),
      dtype,
    );
  });
  return func(params, call(source.op, params, source.attrs), { attrs: { primitive: true } });
}

const images = new WeakMap<PrimFunc, WasmImage>();

/** Runs a function that has been scheduled, and whose shapes are static. */
export function runFuncNow(func: PrimFunc, inputs: readonly HostOutput[]): HostOutput[] {
  if (!images.has(func)) images.set(func, new PassContext().scope(() => linkWasm([func], hostTarget()).images[0]));
  const types = func.outputs.map(({ shape, dtype }) => ({
    shape: shape.map((extent) => constantValue(extent)!),
    dtype,
  }));
  return launch(images.get(func)!, inputs, types);
}

function launch(
  image: WasmImage,
  inputs: readonly HostOutput[],
  types: readonly Omit<HostOutput, "data">[],
): HostOutput[] {
  const machine = scratchMachine?.deref() ?? new WasmMachine(new WasmDevice({ shared: false }));
  scratchMachine = new WeakRef(machine);
  const all = [...inputs, ...types];
  const blocks: HeapRegion[] = [];
  try {
    for (const type of all) blocks.push(machine.allocate(byteLengthOf(type, "A constant"), "A constant"));
    inputs.forEach(({ data }, i) => machine.write(blocks[i], data));
    machine.loadNow(image)(all)(blocks);
    return machine.readNow(types.map((type, i) => ({ ...type, block: blocks[inputs.length + i] })));
  } finally {
    blocks.forEach((block) => machine.free(block));
  }
}
