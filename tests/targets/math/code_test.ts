import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { build, tir } from "../../../mod.ts";
import { compile } from "../../../schedule/build/driver.ts";
import { expandFloatDivision, expandMath } from "../../../targets/math/mod.ts";
import { WASM } from "../../../targets/wasm/backend.ts";
import { BOUNDS } from "./bounds.ts";
import { elementwise, FUSED, UNFUSED } from "./elementwise.ts";

const named = (names, dtypes) => names.map((name) => ({ name, dtypes }));

const FUNCTIONS = [
  ...BOUNDS.map(({ name, arity }) => ({ name, dtypes: Array(arity).fill("float32") })),
  ...named(["sqrt", "abs", "floor", "ceil", "trunc", "round", "nearbyint", "isnan", "isinf", "isfinite"], ["float32"]),
  ...named(["fmod", "copysign", "nextafter"], ["float32", "float32"]),
  ...named(["ldexp"], ["float32", "int32"]),
];

const THROUGH_FLOAT64 = ["pow", "sin", "cos", "tan", "fmod"];

for (const { name, dtypes } of FUNCTIONS) {
  Deno.test(`float32 ${name} is SIMD code that imports no function`, async () => {
    // Whole vectors only: a tail is stored lane by lane.
    const func = elementwise(tir[name], dtypes, 64);
    const imports = WebAssembly.Module.imports(new WebAssembly.Module(compile(WASM, func, UNFUSED).image.binary));
    assertEquals(imports.map(({ kind }) => kind), ["memory"]);

    const source = (await build(func, { target: FUSED })).source();
    assertMatch(source, /v128\.load/);
    assert(!source.includes("f32x4.extract_lane"), "It takes a vector apart");
    assertEquals(/\bf64(x2)?\./.test(source), THROUGH_FLOAT64.includes(name));
  });
}

Deno.test("what a back end provides is not expanded", () => {
  const x = tir.variable("x", "float32");
  assertEquals([tir.sqrt(x), tir.copysign(x, 1), tir.clz(1)].map(expandMath), [undefined, undefined, undefined]);
  assertThrows(() => expandFloatDivision(x.div(2)), TypeError, "but got div on float32");
});
