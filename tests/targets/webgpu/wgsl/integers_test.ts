import { tir } from "../../../../mod.ts";
import { bitsOf, DTYPES, isInt, limitsOf } from "../../../../tir/dtype.ts";
import { wrap } from "../../../../tir/scalar.ts";
import { extremeValues, seededRandom } from "../../../support/tensors.ts";
import { onEachHost } from "./hosts.ts";
import { assertMapsAgree, everyPair, methods } from "./maps.ts";

const INTEGERS = DTYPES.filter(isInt);

/** The extremes, and for 64 bits those of each word, the shift counts round 32, ties of float32 and random values. */
function hardValues(dtype) {
  if (bitsOf(dtype) < 64) return extremeValues(dtype);
  const random = seededRandom(4);
  const seams = [
    31n,
    32n,
    63n,
    64n,
    2n ** 31n,
    2n ** 32n - 1n,
    2n ** 32n,
    2n ** 40n + 2n ** 16n,
    2n ** 60n + 2n ** 36n + 1n,
  ];
  const drawn = [0n, 9n, 24n, 40n].map((shift) => BigInt(random() * 2 ** 53) * 0x7ffn >> shift);
  return [...extremeValues(dtype), ...[...seams, ...drawn].flatMap((x) => [wrap(x, dtype), wrap(-x, dtype)])];
}

const BINARY = methods(
  ...["add", "sub", "mul", "div", "mod", "floorDiv", "floorMod", "min", "max"],
  ...["and", "or", "xor", "shiftLeft", "shiftRight", "lt", "le", "eq", "ne"],
);

const UNARY = {
  neg: (a) => a.neg(),
  not: (a) => a.not(),
  abs: (a) => tir.abs(a),
  clz: (a) => tir.clz(a),
  popcount: (a) => tir.popcount(a),
};

const CHOICES = {
  select: (a, b) => tir.select(a.lt(b), a, b),
  ifThenElse: (a, b) => tir.ifThenElse(a.le(b), b, a),
};

const CASTS = Object.fromEntries(DTYPES.filter((to) => to !== "float64").map((to) => [to, (a) => a.cast(to)]));

/** A shader compiler rejects what it can see to overflow, divide by zero or shift too far. */
function withConstants(dtype) {
  const constants = [...new Set([0, -1, 40, ...limitsOf(dtype)].map((value) => wrap(value, dtype)))];
  const cases = ["sub", "mul", "div", "floorMod", "shiftLeft"].flatMap((op) =>
    constants.flatMap((value) => [
      [`x ${op} ${value}`, (a) => a[op](tir.constant(value, dtype))],
      [`${value} ${op} x`, (a) => tir.constant(value, dtype)[op](a)],
    ])
  );
  return Object.fromEntries(cases);
}

const checks = INTEGERS.map((dtype) => [`every operation and cast on ${dtype}`, (host) => {
  const operations = { ...BINARY, ...UNARY, ...CHOICES, ...CASTS };
  return assertMapsAgree(host, operations, everyPair(hardValues(dtype), dtype));
}]);

const constantChecks = ["int8", "int32", "uint32"].map((dtype) => [
  `a constant operand of ${dtype} never stops a shader from compiling`,
  (host) => assertMapsAgree(host, withConstants(dtype), everyPair(extremeValues(dtype), dtype)),
]);

onEachHost("Integers agree with the interpreter", {
  ...Object.fromEntries([...checks, ...constantChecks]),
  "every operation and cast on bool": (host) => {
    const logic = methods("and", "or", "xor", "min", "max", "lt", "le", "eq", "ne");
    return assertMapsAgree(host, { ...logic, not: UNARY.not, ...CHOICES, ...CASTS }, everyPair([0, 1], "bool"));
  },
});
