// How compile time grows with the number of stages in one function.

import { build, te, tir } from "../mod.ts";
import { type Effort, median } from "./race.ts";

type Matrix = te.Tensor<2, "float32">;

/** A kind of function that can be made to any size. */
export interface Family {
  readonly name: string;
  /** The smaller of the two sizes that are timed. */
  readonly count: number;
  define(count: number): tir.PrimFunc;
}

/** The larger function is this many times the smaller. */
export const GROWTH = 4;

const SIDE = 256;
/** A build takes up to seconds, so a few are enough. */
export const MAX_ROUNDS = 3;

function matrices(count: number): Matrix[] {
  return Array.from({ length: count }, () => te.placeholder([SIDE, SIDE]));
}

function chain(count: number, step: (x: Matrix) => Matrix): tir.PrimFunc {
  const [input] = matrices(1);
  let last = input;
  for (let i = 0; i < count; i++) last = step(last);
  return te.createPrimFunc([input, last]);
}

function scale(x: Matrix): Matrix {
  return te.compute(x.shape, (i, j) => x(i, j).mul(0.5).add(1));
}

function blur(x: Matrix): Matrix {
  return te.compute(x.shape, (i, j) => x(i.sub(1).max(0), j).add(x(i, j)).add(x(i, j.add(1).min(SIDE - 1))));
}

function outputs(count: number): tir.PrimFunc {
  const inputs = matrices(count);
  return te.createPrimFunc([...inputs, ...inputs.map(scale)]);
}

function concatenation(count: number): tir.PrimFunc {
  const inputs = matrices(count);
  const joined = te.compute([SIDE, count * SIDE], (i, j) => readJoined(inputs, i, j));
  return te.createPrimFunc([...inputs, joined]);
}

/** An element of matrices that lie side by side, found by halving. */
function readJoined(parts: readonly Matrix[], i: tir.Index, j: tir.Index): tir.Expr<"float32"> {
  if (parts.length === 1) return parts[0](i, j);
  const half = parts.length >> 1;
  const left = readJoined(parts.slice(0, half), i, j);
  const right = readJoined(parts.slice(half), i, j.sub(half * SIDE));
  return tir.ifThenElse(j.lt(half * SIDE), left, right);
}

export const FAMILIES: readonly Family[] = [
  { name: "chained softmaxes", count: 10, define: (count) => chain(count, (x) => te.ops.softmax(x)) },
  { name: "chained element-wise stages", count: 200, define: (count) => chain(count, scale) },
  { name: "chained stencils", count: 20, define: (count) => chain(count, blur) },
  { name: "independent outputs", count: 100, define: outputs },
  { name: "concatenated inputs", count: 75, define: concatenation },
];

/** Milliseconds from the definition to a callable kernel, in a warm process. */
export async function familyCompileMs({ define }: Family, count: number, { rounds }: Effort): Promise<number> {
  const samples: number[] = [];
  for (let i = 0; i <= Math.min(rounds, MAX_ROUNDS); i++) {
    const start = performance.now();
    await build(define(count), { target: "wasm" });
    samples.push(performance.now() - start);
  }
  return median(samples.slice(1));
}
