// Runs an expression over arrays through real Wasm, in each of the forms that the back end can give it.

import { build, Schedule, te } from "../../../mod.ts";

const ARRAYS = {
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  uint64: BigUint64Array,
};

export const FUSED = "wasm -threads=1";
export const UNFUSED = "wasm -threads=1 -relaxed-simd=false";

/** A Schedule is built as it stands, so an untouched one gives scalar code. */
const FORMS = {
  "fused vectors": (func) => build(func, { target: FUSED }),
  "unfused vectors": (func) => build(func, { target: UNFUSED }),
  "scalars": (func) => build(new Schedule(func), { target: FUSED }),
};

export function elementwise(body, dtypes, n = te.sizeVar("n")) {
  const inputs = dtypes.map((dtype, i) => te.placeholder([n], { dtype, name: `X${i}` }));
  return te.createPrimFunc([...inputs, te.compute([n], (i) => body(...inputs.map((input) => input(i))))], "map");
}

/** The results in each form, as [form, values]. */
export async function runInEveryForm(body, dtypes, columns) {
  const func = elementwise(body, dtypes);
  const inputs = columns.map((values, i) => ({ data: ARRAYS[dtypes[i]].from(values), shape: [values.length] }));
  const results = [];
  for (const [form, buildForm] of Object.entries(FORMS)) {
    const [output] = await (await buildForm(func)).run(...inputs);
    results.push([form, output.data]);
  }
  return results;
}
