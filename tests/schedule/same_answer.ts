// Holds a schedule to the answer of the function that it started from.

import { assert, assertEquals, assertStrictEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { build } from "../../schedule/build/driver.ts";
import { ScheduleError } from "../../schedule/error.ts";
import type { Schedule } from "../../schedule/schedule.ts";
import type { BlockHandle, LoopHandle } from "../../schedule/handles.ts";
import { sizeVariables } from "../../tir/analysis/uses.ts";
import type { Var } from "../../tir/expr.ts";
import type { HostTensor } from "../../tir/host_tensor.ts";
import { evaluate, interpret } from "../../tir/interpreter.ts";
import { print } from "../../tir/printer.ts";
import type { PrimFunc } from "../../tir/stmt.ts";
import { substitute } from "../../tir/substitute.ts";
import { lowerBlocks } from "../../tir/transform/lower_blocks.ts";
import { lowerTensorized } from "../../tir/transform/lower_intrinsic_tiles.ts";
import { placeAllocations } from "../../tir/transform/place_allocations.ts";
import { rewriteStmt, someStmt } from "../../tir/traverse.ts";

/** Floats are small integers, so that sums are exact in any order. Integers are in 0..4, to serve as indices. */
function inputsFor(func: PrimFunc, sizes: Readonly<Record<string, number>>): HostTensor[] {
  const values = new Map<Var, number>(sizeVariables(func).map((size) => [size, sizes[size.name]]));
  let state = 1;
  const draw = (range: number): number => {
    state = state * 48271 % 2147483647;
    return state % range;
  };
  return func.params.filter((param) => !func.outputs.includes(param)).map((param) => {
    const shape = param.shape.map((extent) => evaluate(extent, values) as number);
    const length = shape.reduce((a, b) => a * b, 1);
    const data = param.dtype === "int32"
      ? Int32Array.from({ length }, () => draw(4))
      : Float32Array.from({ length }, () => draw(9) - 4);
    return { data, shape };
  });
}

/** Runs backwards each loop that claims to be independent. */
function reverseIndependentLoops(func: PrimFunc): PrimFunc {
  const body = rewriteStmt(func.body, {
    stmt: (stmt) =>
      stmt.kind === "for" && (stmt.mode === "parallel" || stmt.mode === "vectorized")
        ? { ...stmt, body: substitute(stmt.body, new Map([[stmt.variable, stmt.extent.sub(1).sub(stmt.variable)]])) }
        : stmt,
  });
  return { ...func, body };
}

/**
 * Interprets the schedule as it stands, without blocks, and with each temporary forgotten between iterations. Answers
 * must be equal, unless a relative `tolerance` is given.
 */
export function assertSameAnswer(
  original: PrimFunc,
  sch: Schedule,
  sizes: Readonly<Record<string, number>> = {},
  tolerance = 0,
): void {
  const inputs = inputsFor(original, sizes);
  const expected = interpret(original, ...inputs);
  const lowered = lowerBlocks(lowerTensorized(sch.func));
  assert(!someStmt(lowered.body, (stmt) => stmt.kind === "block"));
  for (const func of [sch.func, lowered, reverseIndependentLoops(placeAllocations(lowered))]) {
    assertClose(interpret(func, ...inputs), expected, tolerance, func);
  }
}

/** Builds the schedule, and compares what it computes with the interpreter's answer. */
export async function assertSameAnswerOnWasm(
  original: PrimFunc,
  sch: Schedule,
  sizes: Readonly<Record<string, number>>,
  tolerance: number,
): Promise<void> {
  const inputs = inputsFor(original, sizes);
  const kernel = await build(sch, { target: "wasm -threads=1" });
  assertClose(await kernel.run(...inputs), interpret(original, ...inputs), tolerance, sch.func);
}

function assertClose(
  actual: readonly HostTensor[],
  expected: readonly HostTensor[],
  tolerance: number,
  func: PrimFunc,
): void {
  expected.forEach((tensor, output) => {
    const { data, shape } = actual[output];
    assertEquals(shape, tensor.shape);
    const wanted = Array.from(tensor.data as Float32Array);
    const wrong = wanted.findIndex((x, i) =>
      x !== data[i] && !(Math.abs(x - Number(data[i])) <= tolerance * Math.abs(x))
    );
    if (wrong >= 0) throw new Error(`Element ${wrong} is ${data[wrong]}, not ${wanted[wrong]}, in\n${print(func)}`);
  });
}

/** The call throws a ScheduleError that holds the text, and changes nothing. */
export function assertRefused(sch: Schedule, call: () => unknown, text: string): void {
  const { func } = sch;
  assertStringIncludes(assertThrows(call, ScheduleError).message, text);
  assertStrictEquals(sch.func, func);
}

export function loopsOf(sch: Schedule, name: string): LoopHandle[] {
  return sch.getLoops(sch.getBlock(name));
}

/** The printed extents of the loops round a block. */
export function extentsOf(sch: Schedule, block: BlockHandle): string[] {
  return sch.getLoops(block).map((loop) => print(sch.get(loop).extent));
}

export function blockNames(sch: Schedule): string[] {
  return sch.getBlocks().map((block) => block.name);
}
