// Trains a small embedding and MLP to tell the last digit of a sum: deno run -A examples/train.ts [loss.svg] [target]
//
// The forward pass, the gradients and the update are one graph, which Weft compiles.

import { relay } from "../mod.ts";

const NUMBERS = 100;
const WIDTH = 16;
const HIDDEN = 64;
const CLASSES = 10;
const BATCH = 128;
const STEPS = 1500;
const RATE = 0.1;
const MOMENTUM = 0.9;
const [path = "loss.svg", target = "wasm"] = Deno.args;
const { add, argmax, crossEntropy, dense, embedding, multiply, relu, reshape, subtract } = relay.op;

let state = 1;
function random(): number {
  state = Math.imul(state, 1664525) + 1013904223 >>> 0;
  return state / 2 ** 32;
}

function weight(spread: number, ...shape: number[]): relay.Expr {
  const data = Float32Array.from({ length: shape.reduce((a, b) => a * b) }, () => spread * (2 * random() - 1));
  return relay.constant({ data, shape });
}

/** One pair in five is never trained on, so that the test shows whether the rule itself was learnt. */
function batch(isTest: boolean) {
  const pairs = new Int32Array(2 * BATCH);
  const labels = new Int32Array(BATCH);
  for (let i = 0; i < BATCH;) {
    const [a, b] = [random(), random()].map((share) => Math.floor(NUMBERS * share));
    if (((31 * a + 17 * b) % 101 % 5 === 0) !== isTest) continue;
    pairs.set([a, b], 2 * i);
    labels[i++] = (a + b) % CLASSES;
  }
  return { pairs: { data: pairs, shape: [BATCH, 2] }, labels: { data: labels, shape: [BATCH] } };
}

const pairs = relay.variable("pairs", [BATCH, 2], "int32");
const labels = relay.variable("labels", [BATCH], "int32");
const features = reshape(embedding(weight(1, NUMBERS, WIDTH), pairs), { shape: [BATCH, -1] });
const hidden = relu(add(dense(features, weight(0.3, HIDDEN, 2 * WIDTH)), weight(0, HIDDEN)));
const logits = dense(hidden, weight(0.2, CLASSES, HIDDEN));
const network = relay.func([pairs, labels], relay.tuple([crossEntropy(logits, labels), argmax(logits)]), {
  attrs: { outputNames: ["loss", "guesses"] },
});

const training = relay.forTraining(network);
const names = Object.keys(training.weights);
const { params, body } = relay.gradient(training.module, { wrt: names }).get("main");

// Gradient descent with momentum. Each weight and its velocity come out under the names that they go in by.
const weights = params.slice(-names.length);
const velocities = weights.map(({ name, type }) => relay.variable(`${name}.velocity`, type));
const faster = velocities.map((velocity, i) => add(multiply(velocity, MOMENTUM), relay.item(body, 2 + i)));
const moved = weights.map((each, i) => subtract(each, multiply(faster[i], RATE)));
const outputNames = ["loss", ...[...weights, ...velocities].map(({ name }) => name)];
using step = await relay.build(
  relay.func([...params, ...velocities], relay.tuple([relay.item(body, 0), ...moved, ...faster]), {
    attrs: { outputNames },
  }),
  { target },
);

let values = { ...training.weights };
for (const [name, { data, shape }] of Object.entries(values)) {
  values[`${name}.velocity`] = { data: new Float32Array(data.length), shape, dtype: "float32" };
}
const losses = [] as number[];
const start = performance.now();
while (losses.length < STEPS) {
  const { loss, ...next } = await step.run({ ...batch(false), ...values });
  values = next;
  if (losses.push(Number(loss.data[0])) % 250 === 1) {
    console.log(`step ${losses.length}: loss ${losses.at(-1)!.toFixed(3)}`);
  }
}
console.log(
  `${STEPS} steps took ${(performance.now() - start).toFixed(0)} ms, and the last loss is ${losses.at(-1)!.toFixed(3)}`,
);

using trained = await relay.build(training.trained(Object.fromEntries(names.map((name) => [name, values[name]]))), {
  target,
});
const test = batch(true);
const { guesses } = await trained.run(test);
console.log(
  `${
    test.labels.data.filter((label, i) => label === Number(guesses.data[i])).length
  } of ${BATCH} unseen pairs are right`,
);

const highest = Math.max(...losses);
const points = losses.map((loss, i) =>
  `${(50 + 490 * i / STEPS).toFixed(1)},${(220 - 200 * loss / highest).toFixed(1)}`
);
Deno.writeTextFileSync(
  path,
  `<svg xmlns="http://www.w3.org/2000/svg" width="560" height="250" font-family="sans-serif" font-size="12" fill="#6e7781">
  <path d="M50 20V220H540" fill="none" stroke="#848d97"/><polyline points="${
    points.join(" ")
  }" fill="none" stroke="#4184e4"/>
  <g text-anchor="end"><text x="44" y="24">${
    highest.toFixed(1)
  }</text><text x="44" y="124">loss</text><text x="44" y="224">0</text>
  <text x="540" y="238">${STEPS} steps</text></g></svg>\n`,
);
console.log(`The loss is plotted in ${path}`);
