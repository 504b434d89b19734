import { assert, assertEquals, assertThrows } from "@std/assert";
import { rankCorrelation } from "../../../bench/tuning/rank_correlation.ts";
import { tuning } from "../../../mod.ts";
import { seededRandom } from "../../support/tensors.ts";

/** Schedules of two stores, whose times depend on two of their four features. */
function samples(count, seed) {
  const random = seededRandom(seed);
  return Array.from({ length: count }, () => {
    const stores = [1e6, 3e5].map((executions) => ({ executions, values: [0, 1, 2, 3].map(() => 8 * random()) }));
    return {
      stores,
      ms: stores.reduce(
        (sum, { executions, values }) => sum + 1e-7 * executions * (1 + (values[0] - 3) ** 2 + values[2]),
        0,
      ),
    };
  });
}

Deno.test("rank correlation is 1 for the same order and -1 for the reverse", () => {
  assertEquals([[1, 5, 90], [3, 2, 1], [1, 3, 2]].map((other) => rankCorrelation([1, 2, 3], other)), [1, -1, 0.5]);
});

for (const [name, least] of [["boostedTrees", 0.9], ["perceptron", 0.9], ["randomModel", -1]]) {
  Deno.test(`${name} ranks schedules that it has not seen, and is the same after saving`, async () => {
    const model = tuning[name]();
    const unseen = samples(60, 2);
    await model.update(samples(200, 1));
    const loaded = tuning.loadCostModel(model.save());
    const [costs, again] = await Promise.all(
      [model, loaded].map((each) => each.predict(unseen.map(({ stores }) => stores))),
    );
    assertEquals(again, costs);
    const correlation = rankCorrelation(costs, unseen.map(({ ms }) => ms));
    assert(least > 0 ? correlation >= least : Math.abs(correlation) < 0.4, `It is ${correlation}`);
  });
}

Deno.test("a cost model in version 1 of the format loads, and other text is refused", () => {
  const text = `\ufeff{"format":"weft-cost-model","version":1,"kind":"trees","trees":[[0,2,0,1]]}\r\n`;
  const [low, high] = tuning.loadCostModel(text).predict([1, 3].map((value) => [{ executions: 1e9, values: [value] }]));
  assert(Math.abs(high - low - 1) < 1e-6);
  assertThrows(() => tuning.loadCostModel(text.replace(":1,", ":2,")), SyntaxError, "Upgrade Weft");
  assertThrows(() => tuning.loadCostModel(text.replace("0,1]", '0,"x"]')), SyntaxError, "damaged");
});
