import { assertEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { te, tir } from "../../mod.ts";
import { evaluate } from "../../tir/interpreter.ts";

const x = tir.variable("x", "float32");
const i = tir.variable("i");
const A = te.placeholder([8], { name: "A" });

Deno.test("a formula is the expression that methods would build", () => {
  const pairs = [
    [te.expr`${A(i)} * 2 + exp(${x})`, A(i).mul(2).add(tir.exp(x))],
    [te.expr`-${x} ** 2 / (1 / 4)`, x.mul(x).neg().div(0.25)],
    [te.expr`2 ** ${x} ** 3`, tir.pow(2, tir.pow(x, 3))],
    [te.expr`max(float32(floorDiv(${i}, 2)), -Infinity)`, i.floorDiv(2).cast("float32").max(-Infinity)],
    [te.expr`${i} > 0 ? ${A}(${i} - 1) : 1.5e1`, tir.ifThenElse(i.gt(0), A(i.sub(1)), 15)],
    [te.expr`${i} < 8 && ${A(i)} > 0`, tir.ifThenElse(i.lt(8), A(i).gt(0), false)],
    [te.expr`!(${i} == 1) || ${x} !== ${x}`, i.eq(1).not().or(x.ne(x))],
  ];
  for (const [formula, methods] of pairs) assertEquals(tir.print(formula), tir.print(methods));
});

Deno.test("operators bind as they do in JavaScript", () => {
  const operator = fc.constantFrom("+", "-", "*", "&", "|", "^", ">>", "- -", "+ ~");
  const terms = fc.array(fc.tuple(operator, fc.integer({ min: 0, max: 7 })), { minLength: 1, maxLength: 7 });
  fc.assert(
    fc.property(terms, (rest) => {
      const strings = ["", ...rest.map(([symbol]) => ` ${symbol} `), ""];
      const values = [5, ...rest.map(([, value]) => value)];
      const formula = te.expr(strings, ...values.map((value) => i.add(value)));
      assertEquals(
        evaluate(formula, new Map([[i, 0]])),
        new Function(`return ${String.raw({ raw: strings }, ...values)} | 0`)(),
      );
    }),
    { seed: 1, numRuns: 300 },
  );
});

Deno.test("a mistake is underlined", () => {
  assertThrows(() => te.expr`${x} + * 2`, SyntaxError, "expected a value\n  ${…} + * 2\n         ^");
  assertThrows(() => te.expr`exq(${x})`, SyntaxError, `"exp"`);
  assertThrows(() => te.expr`constructor(1)`, SyntaxError, "is unknown");
  assertThrows(() => te.expr`pow(${x})`, SyntaxError, "pow takes 2 arguments");
  assertThrows(() => te.expr`(${x} + 1`, SyntaxError, `expected ")"`);
  assertThrows(() => te.expr`${x} ${x}`, SyntaxError, "expected an operator");
  assertThrows(() => te.expr`${"1 + 1"}`, SyntaxError, `but found "1 + 1"`);
  assertThrows(() => te.expr`${x} + ${i}`, TypeError, "float32 and int32");
});
