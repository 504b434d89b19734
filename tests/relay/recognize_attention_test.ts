import { assertEquals } from "@std/assert";
import { relay } from "../../mod.ts";
import { postorder } from "../../relay/ir/traverse.ts";
import { assertTensorsClose, randomTensor, tensorOf } from "../support/tensors.ts";
import { oracle } from "./oracle.ts";

const { op } = relay;
const LEAST = -3.4028234663852886e38;

/** The first row of each mask hides every key. */
const VALUES = {
  q: randomTensor([2, 4, 3, 2], "float32", 1),
  k: randomTensor([2, 4, 5, 2], "float32", 2),
  v: randomTensor([2, 4, 5, 2], "float32", 3),
  fewK: randomTensor([2, 2, 5, 2], "float32", 4),
  fewV: randomTensor([2, 2, 5, 2], "float32", 5),
  keep: tensorOf([0, 0, 0, 0, 0, 1, 1, 0, 0, 0, 1, 0, 1, 1, 1], [3, 5], "bool"),
  bias: randomTensor([2, 1, 3, 5], "float32", 6),
  factor: tensorOf([1.5], []),
};
const params = Object.entries(VALUES).map(([name, { shape, dtype }]) => relay.variable(name, shape, dtype));
const [q, k, v, fewK, fewV, keep, bias, factor] = params;

const shaped = (x, ...shape) => op.reshape(x, { shape });
const flip = (x) => op.transpose(x, { axes: [0, 1, 3, 2] });
const scores = op.matmul(q, flip(k));
const attend = (scores, values = v) => op.matmul(op.softmax(scores), values);
const hiding = (value) => op.where(keep, relay.constant(0, "float32"), value);
const guarded = (weights) => op.where(op.isnan(weights), 0, weights);
const repeated = (x) => shaped(op.broadcastTo(shaped(x, 2, 2, 1, 5, 2), { shape: [2, 2, 2, 5, 2] }), 2, 4, 5, 2);
const tiled = (x) => shaped(op.broadcastTo(shaped(x, 2, 1, 2, 5, 2), { shape: [2, 2, 2, 5, 2] }), 2, 4, 5, 2);
const as = (x, dtype) => op.cast(x, { dtype });
const merged = op.matmul(shaped(q, 8, 3, 2), op.transpose(shaped(k, 8, 5, 2), { axes: [0, 2, 1] }));

/** Gives the calls that are left, once the result is shown to be the same. */
function callsAfterPass(body, tolerance = 1e-5) {
  const before = relay.func(params, body);
  const after = relay.transform.recognizeAttention(before);
  const inputs = Object.values(VALUES);
  assertTensorsClose(oracle(after, ...inputs), oracle(before, ...inputs), tolerance);
  return Object.groupBy(postorder(after).filter(({ kind }) => kind === "call"), ({ op }) => op.name);
}

const SPELLINGS = {
  "a scale that is split": attend(op.matmul(op.multiply(q, 0.5), op.multiply(0.7, flip(k)))),
  "a scale that is not a constant": attend(op.add(bias, op.divide(scores, factor))),
  "a row of -Infinity, which gives NaN": attend(op.add(scores, hiding(-Infinity))),
  "a row of -Infinity, and a guard": op.matmul(guarded(op.softmax(op.add(scores, hiding(-Infinity)))), v),
  "a row of the least float, which gives the mean": attend(op.add(scores, hiding(LEAST))),
  "a mask that fills": attend(op.where(keep, scores, -3)),
  "a mask that says what to hide": attend(op.where(keep, -1e9, scores)),
  "two masks and a floor": attend(op.maximum(op.add(op.where(keep, scores, LEAST), hiding(LEAST)), LEAST)),
  "a cap": attend(op.add(op.multiply(op.tanh(op.divide(scores, 0.3)), 0.4), bias)),
  "merged heads": attend(merged, shaped(v, 8, 5, 2)),
  "merged heads and a mask": attend(shaped(op.add(shaped(merged, 2, 4, 3, 5), bias), 8, 3, 5), shaped(v, 8, 5, 2)),
  "three batch axes": attend(
    op.add(shaped(scores, 2, 2, 2, 3, 5), shaped(bias, 2, 1, 3, 5)),
    shaped(v, 2, 2, 2, 5, 2),
  ),
  "no batch axis": attend(op.matmul(shaped(q, 24, 2), op.transpose(shaped(k, 40, 2))), shaped(v, 40, 2)),
  "heads that repeat in another order": attend(op.matmul(q, flip(tiled(fewK))), tiled(fewV)),
  "repeats of the keys alone": attend(op.matmul(q, flip(repeated(fewK)))),
};

for (const [title, body] of Object.entries(SPELLINGS)) {
  Deno.test(`attention is recognised with ${title}`, () => {
    const calls = callsAfterPass(body);
    assertEquals([calls.attention?.length, calls.softmax, calls.matmul], [1, undefined, undefined]);
  });
}

Deno.test("attention in float16 is recognised across its casts", () => {
  const [a, b, c] = [q, k, v].map((x) => as(x, "float16"));
  const weights = as(op.softmax(as(op.matmul(a, flip(b)), "float32")), "float16");
  assertEquals(callsAfterPass(op.matmul(weights, c), 2e-3).softmax, undefined);
});

Deno.test("heads that the graph repeats are read where they lie", () => {
  const calls = callsAfterPass(attend(op.matmul(q, flip(repeated(fewK))), repeated(fewV)));
  assertEquals(Object.keys(calls), ["attention"]);
  const first = (x) => op.narrow(x, 1, 0, 1);
  const [{ args }] = callsAfterPass(attend(op.matmul(q, flip(first(k))), first(v))).attention;
  assertEquals(args.map(({ type }) => type.shape[1]), [4, 1, 1]);
});

Deno.test("a map that is also a result is worked out beside the kernel", () => {
  const weights = op.softmax(scores);
  const calls = callsAfterPass(relay.tuple([op.matmul(weights, v), shaped(weights, 8, 3, 5)]));
  assertEquals([calls.attention.length, calls.softmax.length, calls.matmul.length], [1, 1, 1]);
});

Deno.test("what only looks like attention is left alone", () => {
  const weights = op.softmax(scores);
  const bodies = [
    op.matmul(op.softmax(scores, { axis: 2 }), v),
    op.matmul(op.where(op.isnan(weights), 1, weights), v),
    op.matmul(op.broadcastTo(op.softmax(op.matmul(q, flip(op.narrow(k, 2, 0, 1)))), { shape: [2, 4, 3, 5] }), v),
    attend(op.multiply(op.add(scores, bias), 2)),
    attend(op.add(op.where(keep, scores, -3), bias)),
    op.add(op.matmul(weights, v), op.sum(weights)),
  ];
  for (const body of bodies) assertEquals(callsAfterPass(body).attention, undefined);
});
