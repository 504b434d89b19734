import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { inspect } from "node:util";
import { te, tir } from "../../mod.ts";
import { buffer } from "../../tir/buffer.ts";
import { load } from "../../tir/build_expr.ts";
import { allocate, bind, block, forLoop, ifStmt, NOTHING, seq, store } from "../../tir/stmt.ts";

const [a, b, c] = ["a", "b", "c"].map((name) => tir.variable(name));

Deno.test("parentheses appear only where the tree needs them", () => {
  const cases: [tir.Expr, string][] = [
    [a.add(b).add(c), "a + b + c"],
    [a.add(b.add(c)), "a + (b + c)"],
    [a.sub(b.mul(c)), "a - b * c"],
    [a.sub(b).mul(c), "(a - b) * c"],
    [a.neg().neg(), "-(-a)"],
    [a.floorDiv(b.add(1)).min(c), "min(floorDiv(a, b + 1), c)"],
    [a.lt(b).or(b.gt(c).and(a.eq(0))), "a < b || c < b && a == 0"],
    [a.lt(b).or(b.le(c)).not(), "!(a < b || b <= c)"],
    [a.and(1).eq(0), "(a & 1) == 0"],
    [tir.letIn(a.add(1), (t) => t.mul(t)).add(2), "(let t = a + 1 in t * t) + 2"],
    [tir.shuffle([tir.ramp(a, 2, 4).add(b)], [1, 0]), "shuffle(ramp(a, 2, 4) + broadcast(b, 4), [1, 0])"],
  ];
  for (const [expr, text] of cases) assertEquals(tir.print(expr), text);
});

Deno.test("constants show their type and their shortest digits", () => {
  const constants = [0.1, 2, -0, NaN, 1e30].map((value): tir.Expr => tir.constant(value))
    .concat(tir.constant(1, "float64"), tir.constant(-3n, "int64"), tir.constant(true, "bool"));
  const expected = ["0.1", "2.0", "-0.0", "NaN", "1e+30", "float64(1.0)", "int64(-3)", "true"];
  assertEquals(constants.map((constant) => tir.print(constant)), expected);
});

Deno.test("different things in sight never share a name", () => {
  assertEquals(tir.print(a.add(tir.variable("a")).add(tir.variable("a_1")).add(a)), "a + a_1 + a_1_1 + a");
  const first = buffer("X", "int32", [2]);
  const second = buffer("X", "int32", [2]);
  assertEquals(tir.print(store(first, [0], load(second, [1]))), "X[0] = X_1[1]");
  assertEquals(tir.print(tir.variable("x + y").mul(2)), `"x + y" * 2`);
});

Deno.test("statements print as an indented outline, with chosen ones underlined", () => {
  const T = buffer("T", "int32", [4], "local");
  const v = tir.variable("v");
  const iters = [{ variable: v, role: "spatial", extent: tir.constant(4, "int32"), value: b }] as const;
  const inner = forLoop(b, 8, block({ name: "T", iters, predicate: b.lt(4), body: store(T, [v], v) }), "vectorized");
  const body = seq([bind(c, a.mul(2)), ifStmt(c.lt(3), allocate(T, inner), forLoop(b, 2, NOTHING))]);
  assertEquals(
    tir.print({ ...forLoop(a, 5, body), min: tir.constant(1, "int32") }, { underline: [inner] }).split("\n"),
    [
      "for a in 1..6:",
      "  let c = a * 2",
      "  if c < 3:",
      "    allocate T: local int32[4]:",
      "      vectorized for b in 0..8:",
      "      ^^^^^^^^^^^^^^^^^^^^^^^^",
      `        block "T":`,
      "          spatial v in 0..4 = b",
      "          where b < 4",
      "          writes T",
      "          T[v] = v",
      "  else:",
      "    for b in 0..2:",
      "      pass",
    ],
  );
});

Deno.test("console.log shows expressions, tensors and functions as text", () => {
  const X = te.placeholder([te.sizeVar("n"), 3], { name: "X" });
  const k = te.reduceAxis([0, 3]);
  const func = te.createPrimFunc([X, te.compute([X.shape[0]], (i) => te.sum(X(i, k), k), { name: "S" })], "rows");
  assertEquals(Deno.inspect(X), "Tensor X: float32[n, 3]");
  assertEquals(inspect(X(0, 1).add(1)), "X[0, 1] + 1.0");
  assertStringIncludes(Deno.inspect(te.sum(X(0, k), k)), "X[0, k] for k in 0..3");
  assertEquals(Deno.inspect(func).split("\n"), [
    "func rows(X: float32[n, 3], out S: float32[n]):",
    "  for i in 0..n:",
    "    for k in 0..3:",
    `      block "S":`,
    "        spatial vi in 0..n = i",
    "        reduce vk in 0..3 = k",
    "        reads X; writes S",
    "        init:",
    "          S[vi] = 0.0",
    "        S[vi] = S[vi] + X[vi, vk]",
  ]);
});

Deno.test("what is not IR is refused", () => {
  assertThrows(() => tir.print({} as tir.Stmt), TypeError, "print takes an expression");
});
