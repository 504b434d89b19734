// What one run of the property draws: a program with its inputs, the primitives to try, and a target.

import fc from "fast-check";
import type { DType } from "../../../tir/dtype.ts";
import type { HostTensor } from "../../../tir/host_tensor.ts";
import type { PrimFunc } from "../../../tir/stmt.ts";
import type { Draw } from "../random_schedule.ts";
import { mixedInputs, uniformInputs } from "./inputs.ts";
import { CHOICES_PER_STAGE, mixedProgramSource, programSource } from "./random_program.ts";

export interface Case {
  readonly source: string;
  inputsFor(func: PrimFunc): HostTensor[];
  readonly primitives: readonly Draw[];
  readonly wasm: string;
  readonly webgpu: string;
}

const MAX_UNIFORM_SIZE = 9;
/** Either side of one, two, three and four vectors of 16 lanes. */
const LONG_SIZES = [0, 1, 2, 3, 7, 15, 16, 17, 31, 32, 33, 48, 67, 70, 17, 33, 67, 70];
/** These keep the total small enough to interpret. */
const SHORT_SIZES = [0, 1, 2, 3, 4, 5, 1, 2, 3, 6, 9, 17];
const SMALL_GPU = "-max-compute-invocations-per-workgroup=64 -max-compute-workgroup-storage-size=512";

const choice = fc.nat(1000);
const choices = (length: number) => fc.array(choice, { minLength: length, maxLength: length });
const primitives = fc.array(fc.tuple(choice, choice, choice, choice), { maxLength: 24, size: "max" });
// Starting a thread costs more than the rest of a case.
const wasm = fc.oneof(
  { weight: 12, arbitrary: fc.constant("wasm -threads=1") },
  { weight: 4, arbitrary: fc.constant("wasm -threads=1 -relaxed-simd=false") },
  { weight: 1, arbitrary: fc.constant("wasm -threads=2") },
);
const webgpu = fc.oneof(
  { weight: 2, arbitrary: fc.constant("webgpu -subgroups=false") },
  { weight: 1, arbitrary: fc.constant("webgpu -subgroups=true") },
  { weight: 1, arbitrary: fc.constant(`webgpu -subgroups=false ${SMALL_GPU}`) },
);

export function uniformCases(): fc.Arbitrary<Case> {
  const program = fc.record({
    dtype: fc.constantFrom("float32", "int32"),
    shape: fc.array(choice, { minLength: 1, maxLength: 3 }),
    stages: fc.array(choices(CHOICES_PER_STAGE.uniform), { minLength: 1, maxLength: 4 }),
  });
  const sizes = fc.record({ m: fc.nat(MAX_UNIFORM_SIZE), n: fc.nat(MAX_UNIFORM_SIZE) });
  return fc.noBias(fc.record({ program, primitives, sizes, wasm, webgpu })).map(({ program, sizes, ...rest }) => ({
    ...rest,
    source: programSource(program),
    inputsFor: (func) => uniformInputs(func, sizes),
  }));
}

export function mixedCases(dtypes: readonly DType[]): fc.Arbitrary<Case> {
  const stages = fc.array(choices(CHOICES_PER_STAGE.mixed), { minLength: 1, maxLength: 3 });
  const sizeFrom = (list: number[]) => fc.nat(list.length - 1).map((position) => list[position]);
  const long = sizeFrom(LONG_SIZES);
  const short = sizeFrom(SHORT_SIZES);
  const sizes = fc.oneof(
    { weight: 4, arbitrary: fc.record({ m: short, n: long }) },
    { weight: 1, arbitrary: fc.record({ m: long, n: short }) },
  );
  const isFixed = fc.nat(2).map((draw) => draw === 2);
  const draws = fc.noBias(fc.record({ stages, primitives, sizes, isFixed, wasm, webgpu }));
  return draws.map(({ stages, sizes, isFixed, ...rest }) => ({
    ...rest,
    source: mixedProgramSource({ dtypes, stages }, isFixed ? sizes : undefined),
    inputsFor: (func) => mixedInputs(func, sizes),
  }));
}
