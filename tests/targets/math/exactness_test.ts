import { assert } from "@std/assert";
import { tir } from "../../../mod.ts";
import { evaluateCall } from "../../../tir/math_reference.ts";
import { binaryScalar, wrap } from "../../../tir/scalar.ts";
import { runInEveryForm } from "./elementwise.ts";
import { FORMATS, pairs, seededRandom, singles, specialValues } from "./samples.ts";

const SAMPLES = 24_000;

async function assertExact(body, reference, dtypes, columns) {
  const [xs, ys = []] = columns;
  const expected = xs.map((x, i) => reference(x, ys[i]));
  for (const [form, actual] of await runInEveryForm(body, dtypes, columns)) {
    const i = expected.findIndex((value, i) => !Object.is(actual[i], value));
    assert(i < 0, `In ${form}, (${columns.map((column) => column[i])}) gave ${actual[i]}, not ${expected[i]}`);
  }
}

const referenceOf = (name, dtype) => (x, y) => evaluateCall(name, [x, y], dtype, dtype);
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i);

for (const dtype of ["float32", "float64"] as const) {
  const { precision, bias, round } = FORMATS[dtype];
  const values = [...singles(dtype, SAMPLES), ...range(-40, 40).map((n) => n / 4)];
  const twoColumns = pairs(dtype, SAMPLES);

  for (const name of ["sqrt", "abs", "floor", "ceil", "trunc", "round", "nearbyint", "isnan", "isinf", "isfinite"]) {
    Deno.test(`${name} is exact in ${dtype}`, () =>
      assertExact(tir[name], referenceOf(name, dtype), [dtype], [values]));
  }

  for (const name of ["copysign", "nextafter"]) {
    Deno.test(`${name} is exact in ${dtype}`, async () => {
      // JavaScript may give a NaN either sign, so it cannot be the judge of copying one.
      const signs = twoColumns[1].map((y) => name === "copysign" && Number.isNaN(y) ? -1 : y);
      await assertExact(tir[name], referenceOf(name, dtype), [dtype, dtype], [twoColumns[0], signs]);
    });
  }

  Deno.test(`fmod is exact in ${dtype}, however large the quotient`, async () => {
    await assertExact(tir.fmod, (x, y) => x % y, [dtype, dtype], twoColumns);
    await assertExact((x) => tir.fmod(x, 360), (x) => x % 360, [dtype], [values]);
  });

  for (const op of ["floorMod", "floorDiv"] as const) {
    Deno.test(`${op} on ${dtype} agrees with the interpreter`, async () => {
      await assertExact((x, y) => x[op](y), (x, y) => binaryScalar(op, x, y, dtype), [dtype, dtype], twoColumns);
    });
  }

  Deno.test(`ldexp rounds once in ${dtype}, for any exponent`, async () => {
    const random = seededRandom(5);
    const extremes = [-(2 ** 31), -2 * bias - precision, -bias, 0, bias + 1, 2 * bias + precision - 2, 2 ** 31 - 1];
    const cases = [
      ...specialValues(dtype).flatMap((x) => extremes.map((n) => [x, n])),
      ...values.map((x) => [x, Math.floor((random() - 0.5) * 5 * bias)]),
    ];
    const columns = [cases.map(([x]) => x), cases.map(([, n]) => n)];
    await assertExact(tir.ldexp, referenceOf("ldexp", dtype), [dtype, "int32"], columns);
  });

  Deno.test(`exp2 and log2 are exact at every power of 2 in ${dtype}`, async () => {
    const exponents = range(2 - bias - precision, bias);
    await assertExact(tir.exp2, (n) => 2 ** n, [dtype], [exponents]);
    await assertExact((n) => tir.log2(tir.exp2(n)), (n) => n, [dtype], [exponents]);
  });

  Deno.test(`log10 is exact at the powers of 10 that ${dtype} holds`, async () => {
    const powers = range(0, Math.floor(precision / Math.log2(5))).map((n) => Number(`1e${n}`));
    await assertExact(tir.log10, (x) => powers.indexOf(x), [dtype], [powers]);
  });

  Deno.test(`pow of integers is exact when ${dtype} holds the result`, async () => {
    const power = (x, y) => BigInt(x) ** BigInt(y);
    const cases = range(-300, 300).flatMap((x) => range(0, 40).map((y) => [x, y]))
      .filter(([x, y]) => Math.abs(x) ** y < 2 ** bias && BigInt(round(Number(power(x, y)))) === power(x, y));
    const columns = [cases.map(([x]) => x), cases.map(([, y]) => y)];
    await assertExact(tir.pow, (x, y) => Number(power(x, y)), [dtype, dtype], columns);
  });
}

for (const dtype of ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"] as const) {
  Deno.test(`abs, popcount and clz are exact in ${dtype}`, async () => {
    const random = seededRandom(9);
    const nearPowers = range(0, 64).flatMap((n) => [-1n, 0n, 1n].map((step) => (1n << BigInt(n)) + step));
    const mixed = range(1, 200).map(() => BigInt(random() * 2 ** 53) * 0x801n);
    const values = [...nearPowers, ...mixed].flatMap((x) => [x, -x]).map((x) => wrap(x, dtype));
    for (const name of ["abs", "popcount", "clz"]) {
      await assertExact(tir[name], referenceOf(name, dtype), [dtype], [values]);
    }
  });
}
