// Runs a model partly on a back end from outside Weft, and then tests that back end: deno run examples/backend.ts

import { relay } from "../mod.ts";
import { plainLoops } from "./backend/plain_loops.ts";

const registration = relay.backends.register("plainLoops", plainLoops);

const { add, dense, relu, softmax, tanh } = relay.op;
const weights = (...shape: number[]): relay.Expr =>
  relay.constant({ data: Float32Array.from({ length: shape.reduce((a, b) => a * b) }, (_, i) => Math.sin(i)), shape });
const x = relay.variable("x", [1, 4]);
const hidden = tanh(relu(add(dense(x, weights(8, 4)), weights(8))));
const network = relay.func([x], softmax(dense(hidden, weights(3, 8))));
console.log(relay.print(relay.backends.partition(network)));

for (const enabled of [true, false]) {
  registration.enabled = enabled;
  using model = await relay.build(network);
  const { output } = await model.run({ x: { data: Float32Array.of(1, 2, 3, 4), shape: [1, 4] } });
  console.log(
    `${enabled ? "With it:   " : "Without it:"} ${
      Array.from(output.data as Float32Array, (value) => value.toFixed(4)).join(" ")
    }`,
  );
}

const tests = relay.backends.suite("plainLoops").filter(({ applies }) => applies);
for (const { run } of tests) await run();
console.log(`It passes the ${tests.length} tests that apply to it`);
