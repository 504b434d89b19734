import { assertEquals } from "@std/assert";
import { build, te } from "../../../mod.ts";

const LENGTH = 7;

function sumOf(terms) {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : sumOf(terms.slice(0, half)).add(sumOf(terms.slice(half)));
}

// With the output, the size and the address of scratch memory, 997 inputs make Wasm's limit of 1,000 arguments.
for (const count of [997, 998, 1100]) {
  Deno.test(`a kernel with ${count} inputs gets each in its place`, async () => {
    const n = te.sizeVar("n");
    const inputs = Array.from({ length: count }, (_, i) => te.placeholder([n], { name: `x${i}`, dtype: "int32" }));
    const weighted = te.compute([n], (j) => sumOf(inputs.map((x, i) => x(j).mul(i))));
    const kernel = await build(te.createPrimFunc([...inputs, weighted]), { target: "wasm -threads=2" });
    const rows = inputs.map((_, i) => Int32Array.from({ length: LENGTH }, (_, j) => i + j));
    const [{ data }] = await kernel.run(...rows.map((data) => ({ data, shape: [LENGTH] })));
    assertEquals(
      [...data],
      Array.from({ length: LENGTH }, (_, j) => rows.reduce((sum, row, i) => sum + row[j] * i, 0)),
    );
  });
}
