import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { build, intrinLowering, te, tir } from "../../mod.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

const INPUT = tensorOf([0, 1, 2, 3, 4]);

function apply(name: string, ...rest: tir.Operand[]): tir.PrimFunc {
  const X = te.placeholder([5]);
  return te.createPrimFunc([X, te.compute([5], (i) => tir.callIntrin("float32", name, X(i), ...rest))]);
}

const interpreted = (func: tir.PrimFunc): tir.Scalar[] => valuesOf(tir.interpret(func, INPUT)[0]);
const compiled = async (func: tir.PrimFunc): Promise<tir.Scalar[]> =>
  valuesOf((await (await build(func)).run(INPUT))[0]);

Deno.test("a target's lowering wins on that target, and the default serves the interpreter and the rest", async () => {
  const lowering = intrinLowering("test.scale");
  const func = apply("test.scale", 10);
  using _default = lowering.overrideDefault((x, by) => x.mul(by));
  using _elsewhere = lowering.register("gpu", (x) => x);
  assertEquals(await compiled(func), [0, 10, 20, 30, 40]);
  using _wasm = lowering.register("wasm", (x, by) => tir.ifThenElse(x.gt(2), x.add(by), by));
  assertEquals(await compiled(func), [10, 10, 10, 13, 14]);
  assertEquals(interpreted(func), [0, 10, 20, 30, 40]);
});

Deno.test("a math function can be lowered anew for a target, or declined, and the interpreter keeps its own", async () => {
  const func = apply("exp2");
  {
    using _ = intrinLowering("exp2").overrideDefault((x) => x.add(1));
    assertEquals(await compiled(func), [1, 2, 3, 4, 5]);
    assertEquals(interpreted(func), [1, 2, 4, 8, 16]);
  }
  using _ = intrinLowering("exp2").register("wasm", (x) => x.dtype === "float64" ? x : undefined);
  assertEquals(await compiled(func), [1, 2, 4, 8, 16]);
});

Deno.test("lowerings may call one another, and an argument that is used twice is evaluated once", () => {
  using _square = intrinLowering("test.square").overrideDefault((x) => x.mul(x));
  using _many = intrinLowering("test.many").overrideDefault((x) =>
    Array.from({ length: 40 }).reduce<tir.Expr>((y) => tir.callIntrin("float32", "test.square", y), x)
  );
  assertEquals(interpreted(apply("test.many")), [0, 1, Infinity, Infinity, Infinity]);
});

Deno.test("a lowering that is missing, wrong or endless is named", async () => {
  await assertRejects(() => build(apply("test.absent")), TypeError, "test.absent(float32) has no lowering here");
  using _wasmOnly = intrinLowering("test.wasmOnly").register("wasm", (x) => x);
  assertThrows(() => interpreted(apply("test.wasmOnly")), TypeError, "overrideDefault");
  using _wrong = intrinLowering("test.wrong").overrideDefault((x) => x.gt(0));
  await assertRejects(() => build(apply("test.wrong")), TypeError, "must give float32, but gave bool");
  const Table = te.placeholder([4]);
  using _reads = intrinLowering("test.reads").overrideDefault((x) => Table(x.cast("int32")));
  await assertRejects(() => build(apply("test.reads")), TypeError, "may not read a tensor");
  using _endless = intrinLowering("test.endless").overrideDefault((x) => tir.callIntrin("float32", "test.endless", x));
  await assertRejects(() => build(apply("test.endless")), TypeError, "never ends");
});

Deno.test("callIntrin checks a math function's arguments, and cannot reach the compiler's own calls", async () => {
  assertThrows(() => apply("pow"), TypeError, "pow takes 2 arguments");
  assertThrows(() => apply("isnan"), TypeError, "isnan gives bool here, not float32");
  assertThrows(() => apply("a b"), TypeError, "words joined by dots");
  await assertRejects(() => build(apply("wasm.div", 0)), TypeError, "has no lowering");
});
