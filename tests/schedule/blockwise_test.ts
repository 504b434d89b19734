import { assertEquals } from "@std/assert";
import { autoSchedule, build, te, tir } from "../../mod.ts";
import { assertTensorsClose, randomTensor } from "../support/tensors.ts";

/** A product in blocks of 8, whose sums are scaled and then combined by `reduce`. */
function blockwise(rows, blocks, columns, reduce) {
  const A = te.placeholder([rows, blocks, 8]);
  const B = te.placeholder([blocks, 8, columns]);
  const S = te.placeholder([blocks, columns]);
  const k = te.reduce_axis([0, 8]);
  const b = te.reduce_axis([0, blocks]);
  const sums = te.compute([rows, blocks, columns], (i, c, j) => te.sum(A(i, c, k).mul(B(c, k, j)), k), {
    name: "sums",
  });
  const totals = te.compute([rows, columns], (i, j) => reduce(sums(i, b, j).mul(S(b, j)), b));
  return te.createPrimFunc([A, B, S, te.compute([rows, columns], (i, j) => totals(i, j).max(-1))]);
}

const CASES = {
  "fixed sizes": [() => blockwise(1, 3, 24, te.sum), [[1, 3, 24]]],
  "free sizes and a maximum": [
    () => blockwise(te.sizeVar("m"), te.sizeVar("b"), te.sizeVar("n"), te.max),
    [[6, 2, 11], [1, 1, 1], [0, 2, 8], [5, 0, 9]],
  ],
};

for (const [name, [define, sizes]] of Object.entries(CASES)) {
  Deno.test(`a reduction of blocks' products computes each block inside its tile: ${name}`, async () => {
    const func = define();
    const sch = autoSchedule(func, { target: "wasm -threads=1" });
    assertEquals(sch.func.body.kind, "for");
    const kernel = await build(func, { target: "wasm -threads=2" });
    for (const [m, b, n] of sizes) {
      const inputs = [[m, b, 8], [b, 8, n], [b, n]].map((shape, i) => randomTensor(shape, "float32", i + 1, [-1, 1]));
      assertTensorsClose(await kernel.run(...inputs), tir.interpret(func, ...inputs), 1e-5);
    }
  });
}
