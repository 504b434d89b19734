import { assertAlmostEquals, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { tir } from "../../mod.ts";
import { evaluate } from "../../tir/interpreter.ts";
import { evaluateCall } from "../../tir/math_reference.ts";

const f64 = (x) => tir.constant(x, "float64");

Deno.test("numbers take the other operand's dtype, and scalars spread over its lanes", () => {
  const vector = tir.broadcast(tir.variable("x", "float64"), 4);
  for (const call of [tir.pow(2, vector), tir.ldexp(vector, 3), tir.ldexp(f64(1), tir.ramp(0, 1, 4))]) {
    assertEquals([call.dtype, call.lanes, ...call.args.map((arg) => arg.lanes)], ["float64", 4, 4, 4]);
  }
  assertEquals([tir.exp(1).dtype, tir.clz(1).dtype, tir.isnan(vector).dtype], ["float32", "int32", "bool"]);
});

Deno.test("an operand of the wrong dtype is refused, with the way out", () => {
  const i = tir.variable("i");
  const x = tir.variable("x", "float32");
  assertThrows(() => tir.exp(i), TypeError, `exp needs a float, but got int32. Convert it first, as in x.cast(`);
  assertThrows(() => tir.fmod(i, 2), TypeError, "fmod needs a float");
  assertThrows(() => tir.pow(x, f64(2)), TypeError, "Cannot apply pow to float32 and float64");
  assertThrows(() => tir.popcount(x), TypeError, "popcount needs an integer, but got float32");
  assertThrows(() => tir.abs(x.gt(0)), TypeError, "abs needs a number, but got bool");
  assertThrows(() => tir.ldexp(x, x), TypeError, "ldexp needs an int32 exponent, but got float32");
  assertThrows(() => tir.ldexp(x, 0.5), TypeError, "ldexp needs an int32 exponent");
  assertThrows(() => tir.reinterpret(x, "int64"), TypeError, "Cannot reinterpret float32 as int64");
  assertThrows(() => tir.sin("1"), TypeError, "Expected an expression or a number, but got string");
  assertThrows(() => evaluateCall("gamma", [1], "float32", "float32"), TypeError, `no math function "gamma"`);
});

Deno.test("the reference follows C where Math differs or has nothing", () => {
  const cases = [
    [tir.pow(1, NaN), 1],
    [tir.pow(-1, -Infinity), 1],
    [tir.round(-2.5), -3],
    [tir.round(-0.25), -0],
    [tir.nearbyint(2.5), 2],
    [tir.nearbyint(-3.5), -4],
    [tir.nearbyint(-0.5), -0],
    [tir.copysign(3, -0), -3],
    [tir.nextafter(1, 2), 1 + 2 ** -23],
    [tir.nextafter(0, -1), -(2 ** -149)],
    [tir.nextafter(f64(Infinity), 0), Number.MAX_VALUE],
    [tir.ldexp(f64(Number.MIN_VALUE), 2097), 2 ** 1023],
    [tir.ldexp(f64(1 + 2 ** -52), -1075), Number.MIN_VALUE],
    [tir.atan2(f64(-1e-300), 1e300), -0],
    [tir.sigmoid(f64(-745)), Number.MIN_VALUE],
    [tir.abs(tir.constant(-128, "int8")), -128],
    [tir.popcount(tir.constant(-1, "int16")), 16],
    [tir.clz(tir.constant(0, "uint8")), 8],
    [tir.clz(tir.constant(1, "int64")), 63n],
    [tir.reinterpret(tir.constant(-2), "uint32"), 0xc0000000],
    [tir.reinterpret(tir.constant(0x3ff8n << 48n, "int64"), "float64"), 1.5],
  ];
  for (const [expr, expected] of cases) assertStrictEquals(evaluate(expr), expected, tir.print(expr));
});

Deno.test("the reference erf gives the known values to the last place", () => {
  const known = [
    [1e-12, 1.1283791670955126e-12],
    [0.001, 0.0011283787909692365],
    [0.5, 0.5204998778130465],
    [-1, -0.8427007929497149],
    [2.5, 0.999593047982555],
    [5.5, 0.9999999999999927],
  ];
  for (const [x, y] of known) assertAlmostEquals(evaluate(tir.erf(f64(x))), y, Math.abs(y) * 2 ** -52);
  assertEquals([-0, Infinity, -Infinity, NaN].map((x) => evaluate(tir.erf(f64(x)))), [-0, 1, -1, NaN]);
});
