// Inputs that are the same in every run, and the check on answers.

export interface Data {
  readonly data: Float32Array<ArrayBuffer>;
  readonly shape: number[];
}

/** Float32 sums in different orders differ by far less than this share of the largest value; a lost term by more. */
const TOLERANCE = 2e-5;

/** One tensor for each shape, with values spread over -1..1. */
export function randomTensors(shapes: readonly number[][]): Data[] {
  let state = 1;
  const next = () => (state = Math.imul(state, 1664525) + 1013904223 | 0) / 2 ** 31;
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
  expected: Float32Array | Float64Array,
  tolerance = TOLERANCE,
): void {
  if (actual.length !== expected.length) throw new Error(`${who} gave ${actual.length} values, not ${expected.length}`);
  let largest = 0;
  for (const value of expected) largest = Math.max(largest, Math.abs(value));
  const wrong = expected.findIndex((value, at) => !(Math.abs(actual[at] - value) <= tolerance * largest));
  if (wrong >= 0) throw new Error(`${who} gave ${actual[wrong]} at ${wrong}, where the answer is ${expected[wrong]}`);
}
