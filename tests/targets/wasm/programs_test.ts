import { assertEquals } from "@std/assert";
import wabt from "wabt";
import { build, Schedule, te, tir } from "../../../mod.ts";
import { compile } from "../../../schedule/build/driver.ts";
import { loadWasmKernel } from "../../../targets/runtime/wasm_kernel.ts";
import { WASM } from "../../../targets/wasm/backend.ts";
import { PROGRAMS } from "../../support/programs.ts";
import { CONTRACTIONS } from "../../support/programs/contractions.ts";
import { assertTensorsClose } from "../../support/tensors.ts";

const judge = await wabt();
const FEATURES = { simd: true, relaxed_simd: true, sat_float_to_int: true, sign_extension: true, bulk_memory: true };

function validate(binary) {
  const module = judge.readWasm(binary, FEATURES);
  module.validate(FEATURES);
  module.destroy();
}

for (const program of PROGRAMS) {
  Deno.test(`Wasm agrees with the interpreter: ${program.name}`, async () => {
    const func = program.func();
    const { image } = compile(WASM, func, "wasm -threads=2");
    validate(image.binary);
    const kernels = [
      await loadWasmKernel(image, { threads: 2 }),
      await build(func, { target: "wasm -threads=1 -relaxed-simd=false" }),
      ...CONTRACTIONS.includes(program) ? [await build(func, { target: "wasm -threads=1 -vector-bits=256" })] : [],
      await build(new Schedule(func), { target: "wasm" }),
    ];
    for (const inputs of program.cases()) {
      const expected = tir.interpret(func, ...inputs);
      for (const kernel of kernels) {
        const actual = await kernel.run(...inputs);
        expected.forEach((tensor, i) => assertTensorsClose(actual[i], tensor, program.tolerance));
      }
    }
  });
}

Deno.test("the inner loop of a matmul steps its pointers, and multiplies no index", async () => {
  const A = te.placeholder([96, 64]);
  const B = te.placeholder([64, 64]);
  const source = (await build(te.createPrimFunc([A, B, te.ops.matmul(A, B)]), { target: "wasm -threads=1" })).source();
  const [loop] = /\(loop \$k\b[^]*?\(br_if \$k\b/.exec(source);
  assertEquals(loop.match(/i32\.(mul|shl)/g), null);
});
