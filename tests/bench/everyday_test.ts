import { assertEquals, assertThrows } from "@std/assert";
import { checkAnswers, makeProblem, poisonedOutputs } from "../../bench/everyday/answers.ts";
import { weftContender } from "../../bench/everyday/contenders.ts";
import { EVERYDAY_KERNELS } from "../../bench/everyday/kernels.ts";
import { build } from "../../mod.ts";

for (const kernel of EVERYDAY_KERNELS) {
  Deno.test(`everyday kernel "${kernel.name}" agrees with its JavaScript loop`, async () => {
    const built = await build(kernel.define(), { target: "wasm -threads=1" });
    for (const sizes of kernel.smallSizes) {
      const problem = makeProblem(kernel, sizes);
      await using weft = weftContender(`Weft at ${JSON.stringify(sizes)}`, built, problem);
      weft.run();
      checkAnswers(weft.name, await weft.read(), problem);
    }
  });
}

Deno.test("one unwritten element in any output of an everyday kernel fails the check", () => {
  for (const kernel of EVERYDAY_KERNELS) {
    const problem = makeProblem(kernel, kernel.smallSizes[0]);
    for (const [i, [name, poisoned]] of Object.entries(poisonedOutputs(problem)).entries()) {
      const answers = Object.values(problem.expected).map(({ data }) => data.slice());
      answers[i][answers[i].length - 1] = poisoned.data.at(-1);
      assertThrows(() => checkAnswers(kernel.name, answers, problem), Error, `in "${name}"`);
    }
  }
});

Deno.test("everyday kernels have names of their own", () => {
  assertEquals(new Set(EVERYDAY_KERNELS.map(({ name }) => name)).size, EVERYDAY_KERNELS.length);
});
