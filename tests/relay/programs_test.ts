import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { relay, tir } from "../../mod.ts";
import { assertTensorsClose, tensorOf } from "../support/tensors.ts";
import { runBuilt } from "./executors.ts";
import { PROGRAMS } from "./programs.ts";

for (const { name, make, inputs, outputs } of PROGRAMS) {
  Deno.test(`the interpreter and the VM run ${name}`, async () => {
    assertTensorsClose(relay.interpret(make(), ...inputs), outputs);
    for (const optLevel of [0, 4]) assertTensorsClose(await runBuilt(make(), inputs, { optLevel }), outputs);
  });

  Deno.test(`a saved executable runs ${name}`, async () => {
    using vm = await relay.loadVm(relay.loadExecutable(relay.saveExecutable(relay.compileExecutable(make()))));
    assertTensorsClose(Object.values(await vm.run({ [vm.inputs[0].name]: inputs[0] })), outputs);
  });

  Deno.test(`JSON keeps ${name}`, () => {
    const loaded = tir.loadJson(tir.saveJson(make()));
    assert(tir.structuralEqual(loaded, make()));
    assert(relay.analysis.isWellFormed(loaded));
    assertEquals(relay.print(loaded), relay.print(make()));
    assertTensorsClose(relay.interpret(loaded, ...inputs), outputs);
  });
}

Deno.test("only the branch that is taken runs, and a failure is a RangeError on each executor", async () => {
  const x = relay.variable("x", []);
  const root = relay.func([x], relay.ifThenElse(relay.op.less(x, 0), relay.fail("x is negative"), relay.op.sqrt(x)));
  assertTensorsClose(await runBuilt(root, [tensorOf([9], [])]), tensorOf([3], []));
  assertThrows(() => relay.interpret(root, tensorOf([-1], [])), RangeError, "x is negative");
  await assertRejects(() => runBuilt(root, [tensorOf([-1], [])]), RangeError, "x is negative");
});

Deno.test("the printer gives each call a line", () => {
  const x = relay.variable("x", [2, 3]);
  const shared = relay.op.exp(x);
  assertEquals(
    relay.print(relay.func([x], relay.op.divide(shared, relay.op.sum(shared, { axes: [0] })))),
    `fn(%x: float32[2, 3]) {
  %0 = exp(%x): float32[2, 3]
  %1 = sum(%0, axes: [0]): float32[3]
  divide(%0, %1): float32[2, 3]
}`,
  );
});
