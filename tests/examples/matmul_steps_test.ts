import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { matmul, matmulSteps } from "../../examples/matmul_steps.ts";
import { build, tir } from "../../mod.ts";
import { assertTensorsClose, randomTensor } from "../support/tensors.ts";

const read = (path) => Deno.readTextFileSync(new URL(`../../${path}`, import.meta.url));
const blocksOf = (language) =>
  [...read("docs/tutorial_matmul.md").matchAll(/^```(.+)\n([^`]*)```/gm)].filter(([, tag]) => tag === language)
    .map(([, , text]) => text.trimEnd());

Deno.test("each step of the matmul tutorial gives the product", async () => {
  const inputs = [1, 2].map((seed) => randomTensor([43, 43], "float32", seed));
  const expected = tir.interpret(matmul(43), ...inputs);
  for (const [name, sch] of matmulSteps(43)) {
    assertTensorsClose(await (await build(sch)).run(...inputs), expected, 1e-5, name);
  }
});

Deno.test("the tutorial shows the code that runs, and the IR that it makes", () => {
  const code = blocksOf("ts ignore");
  assert(code.length > 3);
  for (const text of code) assertStringIncludes(read("examples/matmul_steps.ts"), text);
  const loopsOf = ([, sch]) => tir.print(sch.func).replace(/^ *(spatial|reduce|reads) .*\n/gm, "");
  assertEquals(blocksOf("text"), matmulSteps(512).map(loopsOf));
});
