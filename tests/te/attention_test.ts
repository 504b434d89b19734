import { assert, assertRejects, assertThrows } from "@std/assert";
import { build, te, tir, WasmDevice } from "../../mod.ts";
import { referenceAttention } from "../support/attention.ts";
import { testRequiring, webGpuAdapter } from "../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../support/tensors.ts";

const adapter = await webGpuAdapter();
const { attention } = te.ops;
const LEAST = -3.4028234663852886e38;

/** A string in a shape is a size. */
function define(shapes, settings = {}, { dtype = "float32", maskDType = dtype, tiledFor } = {}) {
  const names = shapes.flat().filter((extent) => typeof extent === "string");
  const sizes = new Map(names.map((name) => [name, te.sizeVar(name)]));
  const extentOf = (extent) => sizes.get(extent) ?? extent;
  const inputs = shapes.map((shape, i) => te.placeholder(shape.map(extentOf), { dtype: i < 3 ? dtype : maskDType }));
  const [q, k, v, mask] = inputs;
  return te.createPrimFunc([...inputs, attention(q, k, v, { ...settings, mask, tiledFor })]);
}

function inputsFor(shapes, sizes, { dtype = "float32", maskDType = dtype } = {}) {
  return shapes.map((shape, i) =>
    randomTensor(shape.map((extent) => sizes[extent] ?? extent), i < 3 ? dtype : maskDType, i + 1, [
      i === 3 && maskDType === "bool" ? 0 : -2,
      2,
    ])
  );
}

const grouped = (size, valueSize = size) => [["b", 6, "n", size], ["b", 2, "m", size], ["b", 2, "m", valueSize]];
/** They straddle the strips, the tasks and the blocks of keys. */
const LENGTHS = [[1, 1], [1, 101], [3, 48], [4, 4], [9, 5], [133, 97], [0, 3], [5, 0]].map(([n, m]) => ({
  b: 2,
  n,
  m,
}));

const CASES = {
  "with grouped heads and a causal mask": { shapes: grouped(16, 13), settings: { causal: true } },
  "with a window, a cap and a mask to add": {
    shapes: [...grouped(6), ["b", 1, "n", "m"]],
    settings: { window: [20, 2], softcap: 1.5, scale: 0.7, offset: 3 },
  },
  "in float16, with a boolean mask": {
    shapes: [...grouped(8), ["n", "m"]],
    dtype: "float16",
    maskDType: "bool",
    tolerance: 1e-3,
  },
  "with every extent a size": {
    shapes: [["b", "h", "n", "d"], ["b", "g", "m", "d"], ["b", "g", "m", "e"], ["x", 1, "y"]],
    sizes: [
      { b: 1, h: 10, g: 2, n: 2, m: 50, d: 7, e: 19, x: 10, y: 50 },
      { b: 2, h: 1, g: 1, n: 11, m: 9, d: 1, e: 1, x: 1, y: 1 },
      { b: 0, h: 2, g: 2, n: 5, m: 5, d: 4, e: 4, x: 1, y: 5 },
      { b: 1, h: 0, g: 0, n: 5, m: 5, d: 4, e: 0, x: 1, y: 5 },
      { b: 1, h: 2, g: 1, n: 5, m: 5, d: 0, e: 3, x: 2, y: 5 },
    ],
  },
};

for (const [title, { shapes, settings, sizes = LENGTHS, tolerance = 1e-5, ...dtypes }] of Object.entries(CASES)) {
  const check = async (target, tiledFor) => {
    const kernel = await build(define(shapes, settings, { ...dtypes, tiledFor }), { target });
    for (const each of sizes) {
      const inputs = inputsFor(shapes, each, dtypes);
      const expected = referenceAttention(inputs, settings);
      assertTensorsClose(await kernel.run(...inputs), expected, tolerance, JSON.stringify(each));
    }
  };
  Deno.test(`attention is right ${title}`, () => check("wasm -threads=2"));
  testRequiring(adapter, `attention is right ${title}, on WebGPU`, () => check("webgpu", "gpu"));
}

testRequiring(adapter, "attention that is tiled for a CPU also runs on WebGPU", async () => {
  const shapes = [[1, 1, 5, 2], [1, 1, 3, 2], [1, 1, 3, 2]];
  const kernel = await build(define(shapes), { target: "webgpu" });
  const inputs = inputsFor(shapes, {});
  assertTensorsClose(await kernel.run(...inputs), referenceAttention(inputs), 1e-5);
});

Deno.test("attention reads no key or value past keyLength", () => {
  for (const n of [1, 5]) {
    const inputs = inputsFor(grouped(4), { b: 1, n, m: 9 });
    const expected = referenceAttention(inputs, { keyLength: 7, causal: true });
    for (const { data } of inputs.slice(1)) data.fill(NaN, 28, 36).fill(NaN, 64);
    assertTensorsClose(tir.interpret(define(grouped(4), { keyLength: 7, causal: true }), ...inputs), expected, 1e-5);
  }
});

Deno.test("attention skips a block of keys that its mask hides from every row", () => {
  const shapes = [[1, 1, 4, 2], [1, 1, 100, 2], [1, 1, 100, 2], [100]];
  for (const hidden of [-Infinity, LEAST]) {
    const mask = tensorOf(Array.from({ length: 100 }, (_, j) => j < 40 || j === 99 ? 0 : hidden));
    const inputs = inputsFor(shapes, {}).with(3, mask);
    const expected = referenceAttention(inputs);
    inputs[2].data.fill(NaN, 2 * 48, 2 * 96);
    assertTensorsClose(tir.interpret(define(shapes), ...inputs), expected, 1e-5);
  }
});

Deno.test("rows that are wholly masked, or have a NaN, are what zeroRows says", () => {
  const rows = [() => -Infinity, () => LEAST, (j) => j === 50 ? NaN : -Infinity, (j) => j < 49 ? LEAST : 0];
  const shapes = [[1, 1, 4, 2], [1, 1, 52, 2], [1, 1, 52, 2], [4, 52]];
  const mask = tensorOf(rows.flatMap((row) => Array.from({ length: 52 }, (_, j) => row(j))), [4, 52]);
  const inputs = inputsFor(shapes, {}).with(3, mask);
  for (const [zeroRows, nanCount] of [["masked", 2], ["undefined", 0], ["none", 4]]) {
    const expected = referenceAttention(inputs, { zeroRows });
    assert(valuesOf(expected).filter(Number.isNaN).length === nanCount);
    for (const tiledFor of ["cpu", "gpu"]) {
      assertTensorsClose(tir.interpret(define(shapes, { zeroRows }, { tiledFor }), ...inputs), expected, 1e-5);
    }
  }
});

Deno.test("attention over 4,096 tokens takes less scratch memory than one of its operands", async () => {
  const shapes = Array(3).fill([1, 1, "n", 8]);
  const device = new WasmDevice();
  const kernel = await build(define(shapes, { causal: true }), { target: "wasm -threads=1", device });
  const inputs = inputsFor(shapes, { n: 4096 });
  const arrays = [...inputs.map((input) => device.array(input)), device.empty(inputs[0].shape, "float32")];
  const before = device.bytesInUse;
  kernel.call(...arrays);
  const scratchBytes = device.bytesInUse - before;
  assert(scratchBytes > 0 && scratchBytes < inputs[0].data.byteLength, `It takes ${scratchBytes} bytes`);
  const lastRow = ({ data }) => tensorOf(data.slice(-8), [1, 1, 1, 8]);
  assertTensorsClose(lastRow(await arrays[3].read()), referenceAttention(inputs.with(0, lastRow(inputs[0]))), 1e-5);
});

Deno.test("attention names what does not fit", async () => {
  const fixed = (heads) => [[1, heads, 2, 4], [1, 2, 3, 4], [1, 2, 3, 4]];
  assertThrows(() => define(fixed(3)), RangeError, "cannot share 2 heads of keys among 3");
  assertThrows(() => define(fixed(2), { keyLength: 4 }), RangeError, "keyLength is 4, but the keys have 3 rows");
  assertThrows(() => define([...fixed(2), [2]]), RangeError, "axis 0 of attention's mask is 2, not 1 or 3");
  assertThrows(() => define(fixed(2), { window: 3 }), RangeError, `"window" must be two counts or nulls`);
  const kernel = await build(define(fixed("h")));
  await assertRejects(() => kernel.run(...inputsFor(fixed(3), {})), RangeError, "cannot share 2 heads");
});
