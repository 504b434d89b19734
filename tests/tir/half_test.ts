import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { build, te, tir } from "../../mod.ts";
import { decodeHalf, encodeHalf, HALF_FORMATS } from "../../tir/half.ts";
import { someExpr } from "../../tir/traverse.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../support/tensors.ts";

const HALVES = ["float16", "bfloat16"] as const;
const ALL_BITS = Uint16Array.from({ length: 2 ** 16 }, (_, bits) => bits);

/** Every value in order of its bits, as the engine reads them. */
const VALUES = {
  float16: Array.from(new Float16Array(ALL_BITS.buffer)),
  bfloat16: Array.from(new Float32Array(Uint32Array.from(ALL_BITS, (bits) => bits << 16).buffer)),
};

function everyValue(dtype: tir.HalfType): tir.HostTensor {
  return { data: ALL_BITS, shape: [ALL_BITS.length], dtype };
}

function elementwise(dtype: tir.DType, ...operations: ((x: tir.Expr<never>) => tir.Expr)[]): tir.PrimFunc {
  const X = te.placeholder([te.sizeVar("n")], { dtype: dtype as never });
  return te.createPrimFunc([X, ...operations.map((apply) => te.compute(X.shape, (i) => apply(X(i))))]);
}

/** Unlike a comparison with a tolerance, this tells -0 from 0. */
function assertSameValues(actual: ArrayLike<tir.Scalar>, expected: ArrayLike<tir.Scalar>): void {
  assertEquals(actual.length, expected.length);
  for (let i = 0; i < actual.length; i++) {
    if (!Object.is(actual[i], expected[i])) throw new Error(`Element ${i} is ${actual[i]}, not ${expected[i]}`);
  }
}

/** Each finite value, the tie above it, and the tie's two neighbours, all with both signs, and what they round to. */
function roundingCases(dtype: tir.HalfType, from: "float32" | "float64"): [inputs: number[], rounded: number[]] {
  const values = VALUES[dtype];
  const inputs = [Infinity, NaN, 1e300, 1e-300];
  const rounded = [Infinity, NaN, Infinity, 0];
  for (let bits = 0; bits < HALF_FORMATS[dtype].infinity; bits++) {
    const below = values[bits];
    const above = values[bits + 1];
    const tie = below + (above === Infinity ? below - values[bits - 1] : above - below) / 2;
    const step = from === "float64" ? tie * 2 ** -52 : Math.max(2 ** -149, 2 ** (Math.floor(Math.log2(tie)) - 23));
    inputs.push(below, tie - step, tie, tie + step);
    rounded.push(below, below, bits % 2 === 0 ? below : above, above);
  }
  return [inputs.concat(inputs.map((x) => -x)), rounded.concat(rounded.map((x) => -x))];
}

for (const dtype of HALVES) {
  Deno.test(`all 65,536 ${dtype} values widen exactly, and move with their bits intact`, async () => {
    assertSameValues(Array.from(ALL_BITS, (bits) => decodeHalf(bits, dtype)), VALUES[dtype]);
    const kernel = await build(elementwise(dtype, (x) => x.cast("float32"), (x) => x));
    const [wide, { data: copy }] = await kernel.run(everyValue(dtype));
    assertSameValues(wide.data, VALUES[dtype]);
    assertSameValues(new Uint16Array(copy.buffer), ALL_BITS);
  });

  for (const from of ["float32", "float64"] as const) {
    Deno.test(`${from} rounds to the nearest ${dtype}, with ties to even, round every value`, async () => {
      const [inputs, rounded] = roundingCases(dtype, from);
      const input = tensorOf(inputs, undefined, from);
      assertSameValues(inputs.map((x) => VALUES[dtype][encodeHalf(x, dtype)]), rounded);
      const kernel = await build(elementwise(from, (x) => x.cast(dtype), (x) => x.cast(dtype).cast("float32")));
      const [stored, inRegisters] = await kernel.run(input);
      assertSameValues(Array.from(new Uint16Array(stored.data.buffer), (bits) => VALUES[dtype][bits]), rounded);
      assertSameValues(inRegisters.data, rounded);
    });
  }

  Deno.test(`every NaN stays a NaN in ${dtype}, whatever its payload`, async () => {
    const data = new Float32Array(Uint32Array.of(0x7f800001, 0xff800001, 0x7fffffff, 0xffffffff, 0x7f808000).buffer);
    const kernel = await build(elementwise("float32", (x) => x.cast(dtype), (x) => x.cast(dtype).cast("float32")));
    for (const output of await kernel.run({ data, shape: [5] })) assertEquals(valuesOf(output), Array(5).fill(NaN));
  });

  Deno.test(`math on every ${dtype} is within one step of the interpreter's, and nextafter is that step`, async () => {
    const func = elementwise(dtype, tir.tanh, (x) => tir.nextafter(x, Infinity), tir.sqrt);
    const [tanh, next, sqrt] = await (await build(func)).run(everyValue(dtype));
    const expected = tir.interpret(func, everyValue(dtype));
    assertSameValues(valuesOf(next), valuesOf(expected[1]));
    assertSameValues(valuesOf(next).slice(0, 1000), VALUES[dtype].slice(1, 1001));
    assertSameValues(valuesOf(sqrt), valuesOf(expected[2]));
    const [found, wanted] = [tanh, expected[0]].map(({ data }) => new Uint16Array(data.buffer));
    assert(found.every((bits, i) => Math.abs(bits - wanted[i]) <= 1));
  });

  Deno.test(`legalizing ${dtype} keeps the answer and the signature, and leaves none of it`, () => {
    const func = elementwise(dtype, (x) => x.mul(x).add(0.1), (x) => x.lt(0), (x) => tir.reinterpret(x, "int16"));
    const input = randomTensor([50], dtype, 1, [-300, 300]);
    for (const keepFloat16 of [false, true]) {
      const legal = tir.transform.legalizeHalfFloats({ keepFloat16 })(func);
      assertTensorsClose(tir.interpret(legal, input), tir.interpret(func, input));
      assertEquals(someExpr(legal.body, (expr) => expr.dtype === dtype), keepFloat16 && dtype === "float16");
      assert(!someExpr(legal.body, (expr) => expr.kind === "binary" && expr.dtype === dtype));
    }
  });

  Deno.test(`arithmetic on ${dtype} is vectorized on Wasm`, async () => {
    const X = te.placeholder([64], { dtype });
    const source = (await build(te.createPrimFunc([X, te.compute([64], (i) => X(i).mul(X(i)).add(1))]))).source();
    for (const opcode of ["(v128.load ", "f32x4.mul", "(v128.store "]) assertStringIncludes(source, opcode);
    assert(!/extract_lane|f32\.mul|madd/.test(source));
  });

  Deno.test(`a sum of ${dtype} keeps growing after the type's own additions would stall`, async () => {
    const X = te.placeholder([4096], { dtype });
    const k = te.reduceAxis([0, 4096]);
    const kernel = await build(te.createPrimFunc([X, te.compute([], () => te.sum(X(k), k))]));
    assertEquals(valuesOf((await kernel.run(tensorOf(Array(4096).fill(1), undefined, dtype)))[0]), [4096]);
  });
}

Deno.test("an integer just past a tie rounds to bfloat16 once, not through float32", async () => {
  for (const [dtype, top] of [["int32", 30n], ["uint32", 31n], ["int64", 62n], ["uint64", 63n]] as const) {
    const inputs: bigint[] = [];
    const rounded: bigint[] = [];
    for (let exponent = 9n; exponent <= top; exponent++) {
      const base = 1n << exponent;
      const half = 1n << (exponent - 8n);
      for (const sign of dtype.startsWith("u") ? [1n] : [1n, -1n]) {
        inputs.push(...[half, half + 1n, 3n * half - 1n, 3n * half].map((rest) => sign * (base + rest)));
        rounded.push(...[0n, 2n, 2n, 4n].map((halves) => sign * (base + halves * half)));
      }
    }
    const func = elementwise(dtype, (x) => x.cast("bfloat16"));
    const input = tensorOf(inputs, undefined, dtype);
    for (const [output] of [tir.interpret(func, input), await (await build(func)).run(input)]) {
      assertSameValues(valuesOf(output), rounded.map(Number));
    }
  }
});

Deno.test("layerNorm and matmul of float16 do not overflow on the way to a result that fits", async () => {
  const X = te.placeholder([1, 2], { dtype: "float16" });
  const G = te.placeholder([2], { dtype: "float16" });
  const W = te.placeholder([2, 1], { dtype: "float16" });
  const kernel = await build(te.createPrimFunc([X, G, W, te.ops.layerNorm(X, G, G), te.ops.matmul(X, W)]));
  const half = (values: number[], shape: number[]) => tensorOf(values, shape, "float16");
  const outputs = await kernel.run(half([1000, -1000], [1, 2]), half([1, 1], [2]), half([101, 100], [2, 1]));
  assertEquals(outputs.map(valuesOf), [[2, 0], [1000]]);
});

Deno.test("float16 comes as a Float16Array or as bits, and bfloat16 has to be named", async () => {
  const kernel = await build(elementwise("float16", (x) => x.add(1)));
  const expected = [{ data: Float16Array.of(2.5), shape: [1], dtype: "float16" }];
  assertEquals<unknown>(await kernel.run({ data: Float16Array.of(1.5), shape: [1] }), expected);
  assertEquals<unknown>(await kernel.run({ data: Uint16Array.of(0x3e00), shape: [1], dtype: "float16" }), expected);
  await assertRejects(() => kernel.run({ data: Uint16Array.of(1), shape: [1] }), TypeError, 'Give it dtype: "float16"');
  const wrong = { data: Float16Array.of(1), shape: [1], dtype: "bfloat16" };
  assertThrows(() => kernel.device.array(wrong), TypeError, "needs Uint16Array data");
  assertThrows(() => tir.castTensor(wrong as never, "float32"), TypeError, "needs Uint16Array data");
});

Deno.test("castTensor takes a canvas's pixels, and refuses a shape that does not fit the data", () => {
  assertEquals(valuesOf(tir.castTensor({ data: Uint8ClampedArray.of(7, 255), shape: [2] }, "bfloat16")), [7, 255]);
  const data = Float32Array.of(1, 2);
  assertThrows(() => tir.castTensor({ data, shape: [3] }, "float16"), RangeError, "[3] cannot hold 2 values");
  assertThrows(() => tir.castTensor({ data } as never, "float16"), TypeError, "{ data, shape }");
});

Deno.test("on an engine with no Float16Array, float16 goes in and out as bits", async () => {
  const script = `delete globalThis.Float16Array;
    const { build, te, tir } = await import(${JSON.stringify(import.meta.resolve("../../mod.ts"))});
    const X = te.placeholder([1], { dtype: "float16" });
    const func = te.createPrimFunc([X, te.compute([1], (i) => X(i).add(1))]);
    const x = tir.castTensor({ data: Float32Array.of(1.5), shape: [1] }, "float16");
    const outputs = [...tir.interpret(func, x), ...await (await build(func)).run(x)];
    console.log(outputs.map((y) => [y.data.constructor.name, y.data[0], tir.castTensor(y, "float32").data[0]]).join());`;
  const { stdout } = await new Deno.Command(Deno.execPath(), { args: ["eval", script], stderr: "inherit" }).output();
  assertEquals(new TextDecoder().decode(stdout).trim(), "Uint16Array,16640,2.5,Uint16Array,16640,2.5");
});
