import { assert, assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { relay, show, te, tir } from "../../../mod.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";
import { oracle } from "../oracle.ts";
import { errorOf, kernelOperators, samplesFrom, smallNetwork, weight } from "./networks.ts";

const { op, quantization } = relay;
const calibration = samplesFrom(1, 12);
const [unseen] = samplesFrom(50, 1);
const profile = await quantization.calibrate(smallNetwork(), calibration);
/** On an input that calibration saw, all the error is rounding, and none is clipping. */
const [seen] = calibration;
const expected = oracle(smallNetwork(), seen.x);

function nodesIn(module, operator) {
  const found = [];
  relay.rewrite(module.get("main"), (node) => void (relay.isCall(node, operator) && found.push(node)));
  return found;
}
const typesIn = (module, operator) => nodesIn(module, operator).map(quantization.affineTypeOf);
const weightTypes = (module) => typesIn(module, op.dequantize).filter(({ dtype }) => dtype === "int8");

/** Options, the most error, and what must hold of the module. */
const SETTINGS = [
  [{}, 0.05, (module) => typesIn(module, op.quantize).every(({ max }) => max === 127)],
  [{ activationBits: 8 }, 0.03, (module) => typesIn(module, op.quantize).every(({ max }) => max === 255)],
  [{ dtype: "int16" }, 0.003, (module) => relay.analysis.dtypesInUse(module).includes("int16")],
  [
    { scheme: "symmetric" },
    0.06,
    (module) => typesIn(module, op.quantize).every(({ zeroPoint }) => [0, 64].includes(zeroPoint.data[0])),
  ],
  [
    { scheme: "powerOfTwo" },
    0.09,
    (module) =>
      typesIn(module, op.dequantize).every(({ scale }) =>
        scale.data.every((each) => Number.isInteger(Math.log2(each)))
      ),
  ],
  [
    { granularity: "tensor", smoothing: 0 },
    0.06,
    (module) => typesIn(module, op.dequantize).every(({ scale }) => scale.data.length === 1),
  ],
  [{ granularity: "row" }, 0.05, (module) => weightTypes(module).every(({ zeroPoint }) => zeroPoint.data.length > 1)],
  [{ method: "percentile", percentile: 99.9 }, 0.06, () => true],
  [{ method: "kl" }, 0.06, () => true],
  [{ requantize: "fixedPoint" }, 0.05, (module) => kernelOperators(module).includes("requantize")],
  [{ weightsOnly: true }, 0.015, (module) => !kernelOperators(module).includes("dotConv")],
  [{ dtype: "float16" }, 0.001, (module) => kernelOperators(module).includes("wideningConv")],
];

for (const [options, most, holds] of SETTINGS) {
  Deno.test(`with ${JSON.stringify(options)}, the kernels give what the quantised graph means, which is near the float answer`, async () => {
    const module = await relay.quantize(smallNetwork(), { profile, ...options });
    const meant = oracle(module, seen.x);
    const [built] = await runBuilt(module, [seen.x]);
    assert(errorOf(meant, expected) > 0 && errorOf(built, expected) < most, String(errorOf(built, expected)));
    // A value that lies between two levels may round either way.
    assert(errorOf(built, meant) < most / 4, String(errorOf(built, meant)));
    assert(holds(module) && !kernelOperators(module).some((name) => ["conv", "dense", "matmul"].includes(name)));
  });
}

testRequiring(await webGpuAdapter(), "quantised and half-size models run on WebGPU", async () => {
  for (const options of [{ requantize: "fixedPoint" }, { dtype: "float16" }]) {
    const module = await relay.quantize(smallNetwork(), { profile, ...options });
    assert(
      errorOf((await runBuilt(module, [unseen.x], { target: "webgpu" }))[0], oracle(module, unseen.x)) < 0.01,
    );
  }
});

Deno.test("a quantised model survives JSON, keeps a free batch, and takes a profile from another shape", async () => {
  const module = await relay.quantize(smallNetwork(te.sizeVar("n")), { profile });
  const { code, weights } = await relay.exportModel(tir.loadJson(tir.saveJson(module)), {
    target: "wasm -relaxed-simd=false",
  });
  using model = await relay.loadModel(code, { weights });
  const [sample] = samplesFrom(60, 1, 3);
  assert(errorOf((await model.run(sample)).output, oracle(smallNetwork(3), sample.x)) < 0.05);
});

Deno.test("built weights are a quarter of the size in int8, and half in float16, tables among them", async () => {
  const ids = relay.variable("ids", [9], "int32");
  const main = relay.func(
    [ids],
    op.dense(op.relu(op.dense(op.embedding(weight([300, 256]), ids), weight([256, 256]))), weight([128, 256])),
  );
  const input = randomTensor([9], "int32", 1, [0, 300]);
  const [plain] = await runBuilt(main, [input]);
  for (
    const [options, share] of [[{ calibration: [{ ids: input }] }, 0.25], [
      { weightsOnly: true, granularity: "row" },
      0.25,
    ], [{ dtype: "float16" }, 0.5]]
  ) {
    const { code, weights } = await relay.exportModel(await relay.quantize(main, options));
    assert(weights.length < (share + 0.015) * 4 * (300 + 256 + 128) * 256, JSON.stringify(weights.length));
    using model = await relay.loadModel(code, { weights });
    assert(errorOf((await model.run({ ids: input })).output, plain) < 0.03);
  }
});

Deno.test("nodes and operators can be kept in float", async () => {
  const floatLayers = async (keep) => {
    const { layers } = await quantization.report(smallNetwork(), { profile, keep, samples: [unseen] });
    return layers.filter(({ narrow }) => narrow === "nothing").map(({ name }) => name);
  };
  assertEquals(await floatLayers(["stem", "dense"]), ["stem", "head"]);
  await assertRejects(() => floatLayers(["stme"]), RangeError, 'Did you mean "stem"');
});

Deno.test("the report puts first the layer that an outlier spoils", async () => {
  const x = relay.variable("x", [4, 32]);
  // One input is huge and has no weight, so it takes all the levels and adds nothing.
  const blind = randomTensor([32, 32]);
  for (let i = 0; i < blind.data.length; i += 32) blind.data[i] = 0;
  const spoilt = relay.named("<spoilt>", () => op.dense(x, relay.constant(blind)));
  const main = relay.func([x], op.dense(op.tanh(op.dense(op.tanh(spoilt), weight([32, 32]))), weight([32, 32], 2)));
  const input = randomTensor([4, 32]);
  input.data[0] = 300;
  const measure = (keep) => quantization.report(main, { calibration: [{ x: input }], smoothing: 0, keep });
  const report = await measure([]);
  const mended = await measure(["<spoilt>"]);
  assertStringIncludes(show(report).text, "keep them in float first: <spoilt>.");
  assert(show(report).html.includes("spoilt") && !show(report).html.includes("<spoilt>"));
  assert(
    report.cosines.output < 0.9 && mended.cosines.output > 0.99 && report.weightBytes[1] < 0.3 * report.weightBytes[0],
  );
});

Deno.test("percentile and KL calibration cut off a rare outlier, and min-max does not", async () => {
  const x = relay.variable("x", [20000, 2]);
  const input = randomTensor([20000, 2]);
  input.data[7] = 20;
  const main = relay.func([x], op.dense(x, weight([2, 2])));
  const ranges = await quantization.calibrate(main, [{ x: input }]);
  const [all, ...cut] = await Array.fromAsync(["minMax", "percentile", "kl"], async (method) => {
    const [{ scale }] = typesIn(await relay.quantize(main, { profile: ranges, method, smoothing: 0 }), op.quantize);
    return 127 * scale.data[0];
  });
  assert(all >= 21 && cut.every((width) => width > 1.9 && width < 6), String([all, cut]));
});

Deno.test("a histogram counts every value once, however its range grows", async () => {
  const x = relay.variable("x", [1, 4]);
  async function* samples() {
    for (const size of [1e-30, 1, 1000]) yield { x: tensorOf([0, size, -size / 2, size / 4], [1, 4]) };
  }
  const { min, max, zeros, channels, histogram: { width, first, counts } } =
    (await quantization.calibrate(relay.func([x], op.dense(x, weight([2, 4]))), samples())).tensors["dense#1"];
  assertEquals([min, max, zeros, channels.max[3]], [-500, 1000, 3, 250]);
  assertEquals(counts.flatMap((count, i) => Array(count).fill((first + i) * width)), [
    -500,
    -0.5,
    -0.5,
    0,
    0,
    0,
    1,
    250,
    1000,
  ]);
});

Deno.test("an empty calibration set, NaN in it, or a sample that does not fit is refused by name", async () => {
  const flawed = structuredClone(calibration[0]);
  flawed.x.data[5] = NaN;
  const huge = { x: { ...flawed.x, data: flawed.x.data.map(() => Infinity) } };
  for (
    const [options, Fault, message] of [
      [{ calibration: [] }, RangeError, "The calibration set is empty"],
      [{ calibration: [calibration[0], flawed] }, RangeError, 'sample 1: Input "x" holds NaN'],
      [{ calibration: [huge] }, RangeError, 'On sample 0, the input of "stem" is not finite'],
      [{ calibration: [{ y: flawed.x }] }, RangeError, 'There is no input "y"'],
      [{ calibration: calibration[0] }, TypeError, "Give a list of inputs"],
      [{}, TypeError, "give either calibration inputs or a profile"],
      [{ profile, dtype: "int2" }, TypeError, 'one of "int8", "int16", "float16"'],
    ]
  ) await assertRejects(() => relay.quantize(smallNetwork(), options), Fault, message);
});

Deno.test("a profile from another model, or from other weights, is refused", async () => {
  const x = relay.variable("x", [2, 3]);
  for (const other of [smallNetwork(2, 7), relay.func([x], op.dense(x, weight([2, 3])))]) {
    await assertRejects(() => relay.quantize(other, { profile }), RangeError, "made for another model");
  }
});

Deno.test("constant tensors, dead channels and weights that are not finite give sound results", async () => {
  const x = relay.variable("x", [1, 4]);
  const check = async (weights, seen, given) => {
    const main = relay.func([x], op.dense(x, relay.constant(tensorOf(weights, [2, 4]))));
    const module = await relay.quantize(main, { calibration: [{ x: tensorOf(seen, [1, 4]) }] });
    const input = tensorOf(given, [1, 4]);
    assertTensorsClose(await runBuilt(module, [input]), oracle(main, input), 0.03);
  };
  const weights = [1, 2, 3, 4, 0, 0, 0, 0];
  await check(weights, [-5, -5, -5, -5], [-5, -5, -5, -5]);
  await check(weights, [0, 0, 0, 0], [1, 2, 3, 4]);
  await check(weights, [3, 0, 0, 0], [3, 0.1, 0, 0]);
  await check(weights, [1e-38, 0, 0, 0], [1e-38, 0, 0, 0]);
  await check(weights.with(0, Infinity), [1, 2, 3, 4], [1, 2, 3, 4]);
});

Deno.test("a deep int16 layer cannot overflow its sums", async () => {
  const x = relay.variable("x", [1, 20000]);
  const ones = tensorOf(Array(20000).fill(1), [1, 20000]);
  const module = await relay.quantize(relay.func([x], op.dense(x, relay.constant(ones))), {
    dtype: "int16",
    calibration: [{ x: ones }],
  });
  assertTensorsClose(await runBuilt(module, [ones]), tensorOf([20000], [1, 1]), 0.03);
});

Deno.test("a layer under control flow gets narrow weights, and the others integers", async () => {
  const x = relay.variable("x", [3, 8]);
  const flag = relay.variable("flag", [], "bool");
  const hidden = op.dense(x, weight([8, 8]));
  const main = relay.func([x, flag], relay.ifThenElse(flag, op.dense(hidden, weight([8, 8], 2)), hidden));
  const sample = { x: randomTensor([3, 8]), flag: tensorOf([1], [], "bool") };
  const { layers, cosines } = await quantization.report(main, { calibration: [sample] });
  assertEquals(layers.map(({ narrow }) => narrow), ["operands", "weights"]);
  assert(cosines.output > 0.999);
});

Deno.test("a profile in version 1 of the format is used, as it was written and as Windows would save it", async () => {
  const text = Deno.readTextFileSync(new URL("./fixtures/ranges_1.txt", import.meta.url));
  const x = relay.variable("x", [1, 2]);
  const main = relay.func(
    [x],
    relay.named("layer", () => op.dense(x, relay.constant(tensorOf(Array.from({ length: 18 }, (_, i) => i), [9, 2])))),
  );
  for (const saved of [text, `\ufeff${text.replaceAll("\n", "\r\n\r\n")}`]) {
    const [{ scale, zeroPoint }] = typesIn(
      await relay.quantize(main, { profile: quantization.loadProfile(saved), smoothing: 0 }),
      op.quantize,
    );
    assertEquals([valuesOf(scale), valuesOf(zeroPoint)], [[2], [27]]);
  }
  assertEquals(quantization.loadProfile(quantization.saveProfile(profile)), profile);
  for (
    const [changed, message] of [[text.slice(0, 90), "cut short"], ["{}", "not a profile"], [
      text.replace('"version":1', '"version":2'),
      "Upgrade",
    ], [text.replace('"min":-54', '"min":null'), 'damaged at "layer"']]
  ) {
    assertThrows(() => quantization.loadProfile(changed), SyntaxError, message);
  }
});
