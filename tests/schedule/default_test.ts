// Kernels on which a default schedule's first idea does not hold.

import { build, te, tir } from "../../mod.ts";
import { testRequiring, webGpuAdapter } from "../support/requirements.ts";
import { assertTensorsClose, randomTensor } from "../support/tensors.ts";

async function assertBuildsRight(X, Y, shape, target = "wasm -threads=1") {
  const func = te.createPrimFunc([X, Y]);
  const input = randomTensor(shape);
  const kernel = await build(func, { target });
  assertTensorsClose(await kernel.run(input), tir.interpret(func, input), 1e-5);
}

const m = te.sizeVar("m");

Deno.test("a reduction that reads nothing along its one long axis is not taken for a product", () => {
  const X = te.placeholder([1, m]);
  const k = te.reduce_axis([0, m]);
  return assertBuildsRight(X, te.compute([1, m], (i, _j) => te.sum(X(i, k), k, { where: X(i, k).gt(0) })), [1, 37]);
});

Deno.test("stages whose tiles would reach past their band run one after another", () => {
  const window = (read) =>
    te.compute([m, m], (i, j) => {
      const k = te.reduce_axis([0, 3]);
      const [at, value] = read(i, j, k);
      return te.sum(tir.ifThenElse(at.ge(0).and(at.lt(m)), value, 0).mul(k.add(1).cast("float32")), k);
    });
  const X = te.placeholder([m, m]);
  const across = window((i, j, k) => [j.add(k).sub(1), X(i, j.add(k).sub(1))]);
  const down = window((i, j, k) => [i.add(k).sub(1), across(i.add(k).sub(1), j)]);
  const tap = (i, j, offset) => down(i, j.mul(2).add(offset).max(0).min(m.sub(1)));
  const Y = te.compute([m, m.add(1).floorDiv(2)], (i, j) => tap(i, j, -2).sub(tap(i, j, -1)).add(tap(i, j, 0)));
  return assertBuildsRight(X, Y, [10, 10]);
});

testRequiring(await webGpuAdapter(), "a product that feeds another keeps the stage that writes its tiles", async () => {
  for (const size of [m, 37]) {
    const X = te.placeholder([size, size]);
    await assertBuildsRight(X, te.ops.matmul(te.ops.matmul(X, X), X), [37, 37], "webgpu");
  }
});
