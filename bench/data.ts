// Inputs that are the same in every run, and the check on answers.

export interface Data {
  readonly data: Float32Array<ArrayBuffer>;
  readonly shape: number[];
}

/** Float32 sums in different orders differ by far less than this share of the largest value; a lost term by more. */
const TOLERANCE = 2e-5;

/** Each call of the result gives a value in -1..1. */
export function randomStream(seed: number): () => number {
  let state = seed;
  return () => {
    state = Math.imul(state, 1664525) + 1013904223 | 0;
    return state / 2 ** 31;
  };
}

/** One tensor for each shape, with values spread over -1..1. */
export function randomTensors(shapes: readonly number[][]): Data[] {
  const next = randomStream(1);
  return shapes.map((shape) => ({ shape, data: Float32Array.from({ length: shape.reduce((a, b) => a * b) }, next) }));
}

/** Reads `data` as a matrix with this many rows, and gives its transpose. */
export function transpose(data: Float32Array, rows: number): Float32Array<ArrayBuffer> {
  const columns = data.length / rows;
  return Float32Array.from(data, (_, at) => data[at % rows * columns + Math.floor(at / rows)]);
}

export function checkAnswer(
  who: string,
  actual: ArrayLike<number>,
  expected: ArrayLike<number>,
  tolerance = TOLERANCE,
): void {
  if (actual.length !== expected.length) throw new Error(`${who} gave ${actual.length} values, not ${expected.length}`);
  let largest = 0;
  for (let at = 0; at < expected.length; at++) largest = Math.max(largest, Math.abs(expected[at]));
  for (let at = 0; at < expected.length; at++) {
    if (Math.abs(actual[at] - expected[at]) <= tolerance * largest) continue;
    throw new Error(`${who} gave ${actual[at]} at ${at}, where the answer is ${expected[at]}`);
  }
}
