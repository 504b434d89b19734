import { assertEquals } from "@std/assert";
import { tir } from "../../../../mod.ts";
import { DTYPES } from "../../../../tir/dtype.ts";
import { extremeValues, tensorOf } from "../../../support/tensors.ts";
import { onEachHost } from "./hosts.ts";
import { assertMapsAgree, everyPair, mapOf, methods, spread } from "./maps.ts";

const GREATEST = 2 ** 128 - 2 ** 104;

/** A GPU may take a subnormal float32 for zero. */
const normalExtremes = (dtype) => extremeValues(dtype).filter((x) => !(x > 0 && x < 2 ** -126));

const OPERATIONS = {
  ...methods("add", "sub", "mul", "mod", "floorMod", "min", "max", "lt", "le", "gt", "ge", "eq", "ne"),
  "neg": (a) => a.neg(),
  "x - x": (a) => a.sub(a),
  "x / x": (a) => a.div(a),
  "x * 0": (a) => a.mul(0),
  "x = x": (a) => a.eq(a),
  "x ≠ x": (a) => a.ne(a),
  "x ≤ x": (a) => a.le(a),
  "not x < y": (a, b) => a.lt(b).not(),
  ...Object.fromEntries(DTYPES.filter((to) => to !== "float64").map((to) => [to, (a) => a.cast(to)])),
};

/** With shader-f16 where the host has it, and by bits. */
function waysToHold(host, dtype) {
  return dtype === "float16" && host.has("shader-f16") ? ["-shader-f16", ""] : [""];
}

function withConstants(dtype, constants) {
  return Object.fromEntries(constants.flatMap((value) => [
    [`${value} or x`, (a, b) => tir.select(a.lt(b), tir.constant(value, dtype), a)],
    [`x + ${value}`, (a) => a.add(value)],
    [`x < ${value}`, (a) => a.lt(value)],
  ]));
}

const checks = ["float32", "float16", "bfloat16"].flatMap((dtype) => {
  const agree = async (host, operations) => {
    for (const flags of waysToHold(host, dtype)) {
      await assertMapsAgree(host, operations, everyPair(normalExtremes(dtype), dtype), flags);
    }
  };
  const constants = [NaN, Infinity, -Infinity, GREATEST, -GREATEST, 65504, 2 ** -24, 1e20, 0.1];
  return [
    [`operations and casts on ${dtype}`, (host) => agree(host, OPERATIONS)],
    [`NaN, infinite and huge constants of ${dtype}`, (host) => agree(host, withConstants(dtype, constants))],
  ];
});

onEachHost("Floats agree with the interpreter", {
  ...Object.fromEntries(checks),

  "every float16 is widened exactly, and comes back with its bits": async (host) => {
    const bits = tensorOf(Array.from({ length: 2 ** 16 }, (_, i) => i), undefined, "uint16");
    const halves = { data: new Float16Array(bits.data.buffer), shape: bits.shape, dtype: "float16" };
    const operations = [
      (x) => x.cast("float32"),
      (x) => tir.reinterpret(x, "uint16"),
      (_, n) => tir.reinterpret(n, "float16"),
    ];
    for (const flags of waysToHold(host, "float16")) {
      const [wide, back, made] = await host.compile(spread(mapOf(operations, [halves, bits]), 4), flags)(halves, bits);
      const isWrong = (x, i) =>
        !Object.is(wide.data[i], x) || !Object.is(made.data[i], x) || (!Number.isNaN(x) && back.data[i] !== i);
      assertEquals(halves.data.findIndex(isWrong), -1, flags);
    }
  },

  "a product with zero has the right sign": async (host) => {
    const x = tensorOf([2, -2, 0, -0]);
    const outputs = await host.compile(mapOf([(a) => a.mul(0), (a) => a.mul(-0)], [x]))(x);
    assertEquals(outputs.map(({ data }) => [...data].map((zero) => 1 / zero > 0)), [
      [true, false, true, false],
      [false, true, false, true],
    ]);
  },

  "a quotient that is whole is floored to itself": (host) => {
    const divisors = Array.from({ length: 400 }, (_, i) => i - 200.5);
    const columns = [divisors.map((y, i) => y * (i % 23 - 11)), divisors].map((column) => tensorOf(column));
    return assertMapsAgree(host, methods("floorDiv"), columns);
  },
});
