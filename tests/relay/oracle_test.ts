// Runs alone: it counts the Wasm modules that are made, so no kernel may be in a cache.

import { assert, assertEquals, assertThrows } from "@std/assert";
import { relay, Target } from "../../mod.ts";
import { assertTensorsClose, randomTensor } from "../support/tensors.ts";
import { oracle } from "./oracle.ts";

const { constant, func, op, variable } = relay;

/** Gives the result of `run`, and how many Wasm modules it instantiated. */
function counting(run) {
  const { Instance } = WebAssembly;
  let instances = 0;
  WebAssembly.Instance = class extends Instance {
    constructor(...args) {
      super(...args);
      instances++;
    }
  };
  try {
    return { result: run(), instances };
  } finally {
    WebAssembly.Instance = Instance;
  }
}

Deno.test("the oracle runs no Wasm where relay.interpret does, and they agree", () => {
  // The first target probes the engine, with a module of its own.
  Target.from("wasm");
  const x = variable("x", [40, 30]);
  const weights = op.multiply(op.transpose(constant(randomTensor([50, 30]))), 2);
  const root = func([x], op.softmax(op.matmul(x, weights)));
  const input = randomTensor([40, 30]);
  const plain = counting(() => oracle(root, input));
  assertEquals(plain.instances, 0);

  assertThrows(() => oracle(root, randomTensor([1])));
  const compiled = counting(() => relay.interpret(root, input));
  assert(compiled.instances > 0);
  assertTensorsClose(compiled.result, plain.result, 1e-5);
});
