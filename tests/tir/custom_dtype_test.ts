import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { build, generic_func, intrinLowering, te, tir } from "../../mod.ts";
import { Q8 } from "../support/programs/dtypes.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

function on<D extends tir.DType>(dtype: D, apply: (x: tir.Expr<D>) => tir.Expr): tir.PrimFunc {
  const X = te.placeholder([4], { dtype });
  return te.createPrimFunc([X, te.compute([4], (i) => apply(X(i)))]);
}

const FLOATS = tensorOf([-2, 0.5, 1.25, 100]);

Deno.test("a custom dtype computes what its lowerings say, in vectors", async () => {
  const func = on("float32", (x) => x.cast(Q8).mul(0.5).add(1).max(0.25).cast("float32"));
  const kernel = await build(func);
  for (const [y] of [tir.interpret(func, FLOATS), await kernel.run(FLOATS)]) {
    assertEquals(valuesOf(y), [0.25, 1.25, 1.625, 51]);
  }
  assertStringIncludes(kernel.source(), "i32x4.shl");
});

Deno.test("tensors of a custom dtype cross in the storage type's array, under their own name", async () => {
  const kernel = await build(on(Q8, (x) => x.add(1)));
  const data = Int16Array.of(0, 1, 2, -256);
  const [y] = await kernel.run({ data, shape: [4], dtype: Q8 });
  assertEquals<unknown>(y, { data: Int16Array.of(256, 257, 258, 0), shape: [4], dtype: "custom[q8]int16" });
  await assertRejects(() => kernel.run({ data, shape: [4] }), TypeError, 'Give it dtype: "custom[q8]int16"');
});

Deno.test("no identity of numbers is assumed of a custom dtype", () => {
  const odd = tir.defineDType("odd", "int32", {
    constant: (value) => value + 10,
    to: { int32: (x) => x },
    operations: { add: (a, b) => a.mul(b), sub: (a, b) => a.add(b), eq: (a, b) => a.ne(b) },
  });
  const zero = tir.constant(0, odd);
  const func = on(odd, (x) => tir.select(x.eq(x), zero, x.sub(x).add(0).add(zero.add(1))).cast("int32"));
  const input = { data: Int32Array.of(0, 1, 2, 3), shape: [4], dtype: odd };
  assertEquals(valuesOf(tir.interpret(tir.transform.simplify(func), input)[0]), [0, 2200, 4400, 6600]);
});

Deno.test("a lowering can differ between targets, and can use intrinsics and 16-bit floats", async () => {
  using _ = intrinLowering("test.double").overrideDefault((x) => x.add(x));
  const read = generic_func((x: tir.Expr<"uint16">) => tir.reinterpret(x, "float16").cast("float32"));
  read.register("wasm", (x) => tir.callIntrin("float32", "test.double", tir.reinterpret(x, "float16").cast("float32")));
  const wrapped = tir.defineDType("wrapped", "uint16", {
    from: { float32: (x) => tir.reinterpret(x.cast("float16"), "uint16") },
    to: { float32: read },
  });
  const func = on("float32", (x) => x.cast(wrapped).cast("float32"));
  assertEquals(valuesOf(tir.interpret(func, FLOATS)[0]), [-2, 0.5, 1.25, 100]);
  assertEquals(valuesOf((await (await build(func)).run(FLOATS))[0]), [-4, 1, 2.5, 200]);
});

Deno.test("the pass leaves only the storage type, and the function takes the same tensors", () => {
  const lowered = tir.transform.lowerCustomDTypes(on(Q8, (x) => x.mul(x)));
  assert(lowered.params.every(({ dtype }) => dtype === "int16"));
  const [y] = tir.interpret(lowered, { data: Int16Array.of(128, 256, 512, -768), shape: [4], dtype: Q8 });
  assertEquals<unknown>(y, { data: Int16Array.of(64, 256, 1024, 2304), shape: [4], dtype: Q8 });
});

Deno.test("a lowering that is missing or wrong is named", async () => {
  const faulty: tir.CustomType<"int8"> = tir.defineDType("faulty", "int8", {
    constant: (value) => value,
    operations: { add: (a) => a.cast("int32"), neg: (a) => tir.reinterpret(tir.reinterpret(a, faulty).neg(), "int8") },
  });
  const cases: [tir.PrimFunc, string][] = [
    [on(Q8, (x) => x.div(x)), "custom[q8]int16 has no lowering operations.div"],
    [on(Q8, (x) => tir.exp(x)), "has no lowering operations.exp"],
    [on(Q8, (x) => x.cast("int32")), "has no lowering to.int32"],
    [on("float64", (x) => x.cast(Q8)), "has no lowering from.float64"],
    [on(Q8, (x) => x.cast(faulty)), "Cast it to a built-in dtype on the way"],
    [on("custom[unheard]int8", (x) => x.neg()), "custom[unheard]int8 has not been defined"],
    [on(faulty, (x) => x.add(x)), "operations.add of custom[faulty]int8 must give int8, but gave int32"],
    [on(faulty, (x) => x.neg()), "operations.neg of custom[faulty]int8 uses itself"],
    [on(faulty, () => tir.constant(0.5, faulty)), "turns 0.5 into 0.5, which int8 cannot hold"],
  ];
  for (const [func, message] of cases) await assertRejects(() => build(func), Error, message);
});

Deno.test("a bad definition is refused", () => {
  assertThrows(() => tir.defineDType("a", "int8", null as never), TypeError, "but got null");
  assertThrows(() => tir.defineDType("a", "int8", { operations: { gt: (a, b) => a.gt(b) } }), TypeError, "lt, le, eq");
  assertThrows(() => tir.defineDType("a]b", "int8", {}), TypeError, "letters, digits and _");
  assertThrows(() => tir.defineDType("a", "bool" as never, {}), TypeError, "cannot be stored as bool");
  assertThrows(() => tir.defineDType("a", "int8", { add: () => 0 } as never), TypeError, "but got add");
  assertThrows(() => tir.defineDType("a", "int8", { to: { f32: () => 0 } as never }), TypeError, 'Unknown dtype "f32"');
  assertThrows(
    () => tir.defineDType("a", "int8", { operations: { add: 1 as never } }),
    TypeError,
    "must be a function",
  );
});
