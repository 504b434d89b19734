import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { relay, show, te } from "../../../mod.ts";
import { randomTensor } from "../../support/tensors.ts";

const { op } = relay;

function layers(rows) {
  const x = relay.variable("x", [rows, 32]);
  const hidden = relay.named("hidden", () => op.relu(op.matmul(x, relay.constant(randomTensor([32, 16])))));
  return relay.func([x], relay.named("scores", () => op.softmax(hidden)));
}

Deno.test("a profile has each kernel's work and traffic, and the memory that is live", async () => {
  const profile = await relay.profile(layers(8), { runs: 3 });
  assertEquals(profile.kernels.map(({ name, operators, flops, bytes }) => [name, operators, flops, bytes]), [
    ["hidden", ["matmul", "relu"], 2 * 8 * 32 * 16, 4 * (8 * 32 + 32 * 16 + 8 * 16)],
    ["scores", ["softmax"], 0, 4 * 2 * 8 * 16],
  ]);
  assertEquals([profile.liveBytes, profile.activationBytes], Array(2).fill(4 * 8 * (32 + 16 + 16)));
  assert(profile.limitGflops > 0);
  const [first, second] = JSON.parse(relay.chromeTrace(profile)).traceEvents;
  assertEquals([first.name, first.ph, first.ts], ["matmul relu", "X", 0]);
  assert(Math.abs(second.ts - first.dur) < 1e-6);
});

Deno.test("a free extent is profiled at its typical size, or at that of the inputs given", async () => {
  const work = async (program, options) =>
    (await relay.profile(program, { runs: 1, ...options })).kernels.map(({ ms: _, ...facts }) => facts);
  const free = layers(te.sizeVar("n", { typical: 8 }));
  assertEquals(await work(free), await work(layers(8)));
  assertEquals(await work(free, { inputs: { x: randomTensor([3, 32]) } }), await work(layers(3)));
  assertEquals((await relay.profile(free, { runs: 1 })).liveBytes, 4 * 8 * (32 + 16));
});

Deno.test("a profile follows the branch that the inputs take", async () => {
  const flag = relay.variable("flag", [], "bool");
  const x = relay.variable("x", [4]);
  const program = relay.func([flag, x], relay.ifThenElse(flag, op.exp(x), op.tanh(x)));
  for (const [taken, operator] of [[1, "exp"], [0, "tanh"]]) {
    const inputs = { flag: { data: Uint8Array.of(taken), shape: [], dtype: "bool" } };
    assertEquals((await relay.profile(program, { inputs, runs: 1 })).kernels.map((it) => it.operators), [[operator]]);
  }
});

Deno.test("a profile in version 1 of the format shows its slowest kernel first", () => {
  const kernel = (name, ms) => ({ name, operators: ["conv"], shapes: "[1] → [1]", ms, flops: 3e7, bytes: 3e6 });
  const saved = {
    format: "weft-profile",
    version: 1,
    kernels: [kernel("a", 1), kernel("b", 3)],
    limitGflops: 40,
    activationBytes: 2e6,
    liveBytes: 1e6,
  };
  const lines = show(saved).text.split("\n");
  assertEquals(lines[2].split(/ +/), ["3.000", "75.0%", "10.0", "25.0%", "1.0", "conv", "[1]", "→", "[1]", "b"]);
  assertStringIncludes(lines.at(-1), "2.00 MB");
});
