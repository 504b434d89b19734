// What the tests run on other devices.

import { relay, te } from "../../mod.ts";
import { randomTensor } from "../support/tensors.ts";

export { matmul } from "../cli/fixtures/to_tune.ts";
export const OPERANDS = [randomTensor([24, 32], "float32", 1), randomTensor([32, 16], "float32", 2)];

/** On each of its threads, it spins for as long as its input is not zero. */
export function endless(mode: "serial" | "parallel" = "serial") {
  const X = te.placeholder([2], { dtype: "int32" });
  const Y = te.extern([2], (Y, ir) => {
    ir.for(2, (i) => ir.while(X(i).ne(0), () => Y.set([i], Y(i).add(1))), { mode });
  });
  return te.createPrimFunc([X, Y], "endless");
}
export const [SPIN, STOP] = [1, 0].map((value) => ({ data: Int32Array.of(value, value), shape: [2] }));

export function perceptron() {
  const x = relay.variable("x", [4, 32]);
  const hidden = relay.op.relu(relay.op.dense(x, relay.constant(randomTensor([48, 32], "float32", 3))));
  return relay.func([x], relay.op.softmax(hidden));
}
export const SAMPLE = { x: randomTensor([4, 32], "float32", 4) };
