// Integer vectors in narrow lanes: each rule gives the interpreter's answer, and its instruction is really used.

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { build, te, tir } from "../../../mod.ts";
import { limitsOf } from "../../../tir/dtype.ts";
import { assertTensorsClose, extremeValues, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";

const TARGETS = ["wasm -threads=1", "wasm -threads=1 -relaxed-simd=false"];

/** Every pair of extreme values, and then random pairs from the whole type. */
function pairsOf(dtype) {
  const extremes = extremeValues(dtype);
  const [least, greatest] = limitsOf(dtype).map(Number);
  const range = dtype.startsWith("float") ? [-70000, 70000] : [least, greatest + 1];
  const random = (seed) => valuesOf(randomTensor([203], dtype, seed, range));
  const firsts = extremes.flatMap((value) => extremes.map(() => value));
  const seconds = extremes.flatMap(() => extremes);
  return [[...firsts, ...random(1)], [...seconds, ...random(2)]].map((values) => tensorOf(values, undefined, dtype));
}

function pointwise(dtype, formula) {
  const n = te.sizeVar("n");
  const [A, B] = ["A", "B"].map((name) => te.placeholder([n], { name, dtype }));
  return te.createPrimFunc([A, B, te.compute([n], (i) => formula(A(i), B(i)))]);
}

/** Gives the code, with relaxed SIMD. */
async function check(func, inputs, label = "") {
  const expected = tir.interpret(func, ...inputs);
  const sources = [];
  for (const target of TARGETS) {
    const kernel = await build(func, { target });
    assertTensorsClose(await kernel.run(...inputs), expected, 0, label);
    sources.push(kernel.source());
  }
  return sources[0];
}

const wide = (x) => x.cast("int32");
const clamp = (x, dtype) => x.max(limitsOf(dtype)[0]).min(limitsOf(dtype)[1]).cast(dtype);

// deno-fmt-ignore
const RULES = [
  ["a byte sum that is clamped saturates", "uint8", (a, b) => wide(a).add(wide(b)).min(255).cast("uint8"), "i8x16.add_sat_u"],
  ["a negative addend saturates at zero", "uint8", (a) => wide(a).add(-40).max(0).cast("uint8"), "i8x16.sub_sat_u"],
  ["a signed difference saturates", "int16", (a, b) => clamp(wide(a).sub(wide(b)), "int16"), "i16x8.sub_sat_s"],
  ["a rounded mean is an average", "uint16", (a, b) => wide(a).add(wide(b)).add(1).shiftRight(1).cast("uint16"), "i16x8.avgr_u"],
  ["a mean written with a division is one too", "uint8", (a, b) => wide(a).add(1).add(wide(b)).div(2).cast("uint8"), "i8x16.avgr_u"],
  ["an absolute difference stays in bytes", "int8", (a, b) => tir.abs(wide(a).sub(wide(b))), "i8x16.max_s"],
  ["a rounded product of fractions is one multiply", "int16", (a, b) => clamp(wide(a).mul(wide(b)).add(16384).shiftRight(15), "int16"), "q15mulr"],
  ["a product widens as it multiplies", "int16", (a, b) => wide(a).mul(wide(b)), "i32x4.extmul_low_i16x8_s"],
  ["a product of words widens too", "uint32", (a, b) => a.cast("uint64").mul(b.cast("uint64")), "i64x2.extmul_low_i32x4_u"],
  ["a clamp to a narrow type is done by packing", "int32", (a) => clamp(a, "uint8"), "i8x16.narrow_i16x8_u"],
  ["bits are counted by the byte", "uint32", (a, b) => tir.popcount(a.xor(b)), "i8x16.popcnt"],
  ["a float is truncated to bytes by packing", "float32", (a) => a.cast("int8"), "i8x16.narrow_i16x8_s"],
  ["a double is truncated to 16 bits by packing", "float64", (a) => a.cast("uint16"), "i16x8.narrow_i32x4_u"],
];

for (const [name, dtype, formula, instruction] of RULES) {
  Deno.test(name, async () => {
    assertStringIncludes(await check(pointwise(dtype, formula), pairsOf(dtype)), instruction);
  });
}

Deno.test("what only looks like a rule keeps its own answer", async () => {
  const formulas = [
    ["uint8", (a, b) => a.cast("uint32").sub(b.cast("uint32")).min(255).cast("uint8")],
    ["uint8", (a, b) => wide(a).add(wide(b)).min(254).cast("uint8")],
    ["uint8", (a, b) => wide(a).sub(wide(b)).min(255).cast("uint8")],
    ["uint8", (a, b) => a.add(b).add(1).shiftRight(1)],
    ["int8", (a, b) => wide(a).add(wide(b)).add(1).shiftRight(1)],
    ["int8", (a, b) => a.cast("uint16").add(b.cast("uint16")).min(127)],
    ["int16", (a, b) => wide(a).mul(wide(b)).add(16384).shiftRight(15)],
    ["uint16", (a, b) => tir.abs(a.cast("uint32").sub(b.cast("uint32")))],
    ["uint16", (a) => a.min(255).cast("uint8")],
    ["int8", (a) => tir.popcount(wide(a))],
    ["int8", (a) => wide(a).mod(2 ** 31 - 1)],
    ["uint8", (a) => wide(a).shiftLeft(12).shiftRight(9).cast("uint8")],
  ];
  for (const [dtype, formula] of formulas) await check(pointwise(dtype, formula), pairsOf(dtype), String(formula));
});

Deno.test("an alpha blend is done in 16 bits, since its two products are never both large", async () => {
  const blend = (a, b) => {
    const [source, back, alpha] = [a, a.xor(b), b].map(wide);
    return source.mul(alpha).add(back.mul(tir.constant(255, "int32").sub(alpha))).add(127).div(255).cast("uint8");
  };
  const all = (pick) => tensorOf(Array.from({ length: 4096 }, (_, i) => pick(i * 16 + i % 16)), undefined, "uint8");
  const source = await check(pointwise("uint8", blend), [all((i) => i >> 8), all((i) => i & 255)]);
  assertEquals(source.match(/i32x4\.(mul|add|shr|ext)\w*/g), null);
});

for (const dtype of ["uint8", "int8", "uint16", "int16", "uint32", "int32"]) {
  Deno.test(`${dtype} vectors divide exactly, with no lane taken out`, async () => {
    const inputs = pairsOf(dtype);
    const divisors = [1, 3, 7, 8, 10, 127, ...dtype.startsWith("int") ? [-1, -6] : [255]];
    const n = te.sizeVar("n");
    const [A, B] = ["A", "B"].map((name) => te.placeholder([n], { name, dtype }));
    for (const op of ["div", "mod", "floorDiv", "floorMod"]) {
      const results = te.compute([n], (i) => [...divisors, B(i)].map((divisor) => A(i)[op](divisor)));
      const source = await check(te.createPrimFunc([A, B, ...results]), inputs, op);
      assert(!source.includes("extract_lane"), op);
    }
  });
}

Deno.test("a sum of bytes is divided exactly at every value that it can take", async () => {
  for (const [count, divisor] of [[9, 9], [25, 25], [3, 3], [49, 49], [100, 7], [257, 255], [128, 1000]]) {
    const A = te.placeholder([255 * count + 1], { dtype: "uint16" });
    const func = te.createPrimFunc([A, te.compute(A.shape, (i) => wide(A(i).min(255 * count)).div(divisor))]);
    const values = Uint16Array.from({ length: 255 * count + 1 }, (_, i) => i);
    const [{ data }] = await (await build(func, { target: TARGETS[0] })).run({ data: values, shape: [values.length] });
    assertEquals(data, Int32Array.from(values, (value) => Math.floor(value / divisor)));
  }
});

Deno.test("sums of narrow values are added in pairs", async () => {
  const n = te.sizeVar("n");
  const k = te.reduce_axis([0, n], "k");
  for (const dtype of ["uint8", "int8", "int16", "uint16"]) {
    const [A, B] = ["A", "B"].map((name) => te.placeholder([n], { name, dtype }));
    const sum = (term) => te.createPrimFunc([A, B, te.compute([], () => te.sum(term, k))]);
    assertStringIncludes(await check(sum(wide(A(k))), pairsOf(dtype)), "extadd_pairwise");
    const products = await check(sum(wide(A(k)).mul(wide(B(k)))), pairsOf(dtype));
    assertEquals(products.includes("i32x4.dot_i16x8_s"), dtype !== "uint16");
  }
});

Deno.test("a table of bytes is looked up by swizzles, whatever its length", async () => {
  const n = te.sizeVar("n");
  const A = te.placeholder([n], { dtype: "uint8" });
  const [keys] = pairsOf("uint8");
  for (const length of [2, 5, 16, 37, 256]) {
    const T = te.placeholder([length], { dtype: "int8" });
    const func = te.createPrimFunc([A, T, te.compute([n], (i) => T(wide(A(i)).min(length - 1)))]);
    assertStringIncludes(await check(func, [keys, randomTensor([length], "int8")]), "i8x16.swizzle");
  }
});

Deno.test("vload and vstore take 8 and 16 lanes", async () => {
  for (const [dtype, lanes] of [["uint8", 16], ["int16", 8], ["float32", 16], ["uint8", 8]]) {
    const A = te.placeholder([64], { dtype });
    const B = te.extern([64], (out, ir) => {
      ir.for(64 / lanes, (i) => ir.vstore(out, [i.mul(lanes)], ir.vload(A, [i.mul(lanes)], lanes).mul(3).add(1)));
    }, { dtype });
    const input = tensorOf(Array.from({ length: 64 }, (_, i) => 5 * i), undefined, dtype);
    assertStringIncludes(await check(te.createPrimFunc([A, B]), [input]), "v128.store");
  }
});
