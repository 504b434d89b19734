// Integer layers are exact, whichever instructions they get. The judge is the plain int32 operator.

import { assert, assertEquals } from "@std/assert";
import { relay, te } from "../../../mod.ts";
import { limitsOf } from "../../../tir/dtype.ts";
import { node, onnxFile } from "../../support/onnx_file.ts";
import { openJudge } from "../../support/onnxruntime.ts";
import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { assertTensorsClose, randomTensor, seededRandom, tensorOf, valuesOf } from "../../support/tensors.ts";
import { runBuilt } from "../executors.ts";
import { oracle } from "../oracle.ts";
import { kernelOperators } from "./networks.ts";

const { op, constant } = relay;
const WASM = ["-fused-dot=true", "-fused-dot=false -threads=2", "-relaxed-simd=false"].map((options) =>
  `wasm ${options}`
);

/** Values crowd at the ends of the range, where a saturating or wrongly signed instruction shows. */
function extremes(shape, dtype, [low, high], random) {
  const length = shape.reduce((a, b) => a * b, 1);
  const draw = () => [low, high, high, low + Math.floor(random() * (high - low))][Math.floor(4 * random())];
  return tensorOf(Array.from({ length }, draw), shape, dtype);
}

function drawLayer(random) {
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  const [dtype, max] = pick(["uint8", 127], ["uint8", 127], ["uint8", 255], ["int8", 127], ["int16", 300]);
  const groups = pick(1, 1, 1, 2);
  const depth = pick(1, 3, 4, 8, 13);
  const outputs = pick(1, 5, 8, 17);
  const window = { groups, strides: pick(1, 2), dilations: pick(1, 2), padding: pick(0, 1, 2) };
  const [apply, xShape, wShape, axis] = pick(
    [(x, w) => op.conv(x, w, window), [2, groups * depth, 6, 5], [groups * outputs, depth, pick(1, 3), 2], 0],
    [
      (x, w) => op.conv(x, w, { ...window, channelsLast: true }),
      [1, 9, groups * depth],
      [3, depth, groups * outputs],
      2,
    ],
    [op.dense, pick([depth], [7, depth], [2, 3, depth]), [outputs, depth], 0],
    [op.matmul, [7, depth], [depth, outputs], 1],
  );
  const weightType = pick("int8", "int8", "uint8");
  const levels = { dtype, min: Math.max(-300, limitsOf(dtype)[0]), max };
  const zeroShape = pick([], wShape.map((extent, i) => i === axis ? extent : 1).slice(axis));
  const weightZero = constant(randomTensor(zeroShape, weightType, 3, pick([0, 1], [0, 100])));
  const weightRange = pick(limitsOf(weightType), weightType === "int8" ? pick([-64, 64], [-65, 65]) : [0, 127]);
  const weights = constant(extremes(wShape, weightType, weightRange, random));
  const zero = constant(pick(0, 37), "int32");

  const x = relay.variable("x", xShape);
  const integers = op.quantize(x, constant(1), zero, levels);
  const centred = (values, point) =>
    op.subtract(op.cast(values, { dtype: "int32" }), op.cast(point, { dtype: "int32" }));
  return {
    quantised: relay.func(
      [x],
      apply(op.dequantize(integers, constant(1), zero), op.dequantize(weights, constant(1), weightZero)),
    ),
    plain: relay.func([x], op.cast(apply(centred(integers, zero), centred(weights, weightZero)), { dtype: "float32" })),
    input: extremes(xShape, "float32", [-400, 400], random),
  };
}

async function checkRandomLayers(seed, count, targetsFor) {
  const random = seededRandom(seed);
  let onDots = 0;
  for (let i = 0; i < count; i++) {
    const { quantised, plain, input } = drawLayer(random);
    onDots += kernelOperators(quantised).includes("dotConv");
    for (const target of targetsFor(i)) {
      assertTensorsClose(
        await runBuilt(quantised, [input], { target, optLevel: i % 5 === 0 ? 0 : 3 }),
        oracle(plain, input),
        0,
        `${target}\n${relay.print(quantised)}`,
      );
    }
  }
  // Tiny weights are folded, and some groups fill no word.
  assert(onDots > count / 2, String(onDots));
}

Deno.test("random integer layers are exact with each form of the dot product", () =>
  checkRandomLayers(1, 45, (i) => [WASM[i % 3]]));

testRequiring(
  await webGpuAdapter(),
  "random integer layers are exact on WebGPU",
  () => checkRandomLayers(2, 10, () => ["webgpu"]),
);

Deno.test("the relaxed dot product stands alone only where no operand can have its top bit set", async () => {
  const x = relay.variable("x", [8, 64]);
  const dotsIn = async (max, zero, target, reach = 127) => {
    const values = constant(randomTensor([8, 64], "int8", 1, [-reach, reach + 1]));
    const weights = op.dequantize(values, constant(1), constant(0, "int32"));
    const integers = op.quantize(x, constant(1), constant(0, "int32"), { dtype: "uint8", max });
    const layer = relay.func([x], op.dense(op.dequantize(integers, constant(1), constant(zero, "int32")), weights));
    const group = relay.analysis.fusedFunctions(relay.optimize(layer)).find((each) =>
      relay.print(each).includes("dotConv")
    );
    const source = (await relay.engine.jit(group, { target })).source();
    const forms = { fused: "i7x16_add_s", pairs: "i7x16_s", widened: "i16x8.shr_s" };
    return Object.keys(forms).filter((form) => source.includes(forms[form])).join();
  };
  assertEquals(await dotsIn(127, 0, WASM[0]), "fused");
  assertEquals(await dotsIn(127, 0, WASM[1]), "pairs");
  assertEquals(await dotsIn(127, 0, WASM[2]), "widened");
  assertEquals(await dotsIn(128, 0, WASM[1]), "widened");
  // The others probe the engine, with the fused instruction, and keep a loop that is exact on any.
  assertEquals(await dotsIn(128, 0, WASM[0]), "fused,widened");
  assertEquals(await dotsIn(127, 128, WASM[0]), "fused,widened");
  assertEquals(await dotsIn(255, 0, WASM[1], 64), "fused,pairs,widened");
});

Deno.test("quantize rounds halves to even before it adds the zero point, and saturates", async () => {
  const x = relay.variable("x", [te.sizeVar("n")]);
  const input = tensorOf([1, 3, 5, -1, -3, 1e9, -Infinity, 2.9]);
  const [output] = await runBuilt(
    relay.func([x], op.quantize(x, constant(2), constant(3, "int8"), { dtype: "int8" })),
    [input],
  );
  assertEquals(valuesOf(output), [3, 5, 5, 3, 1, 127, -128, 4]);
});

Deno.test("requantize is exact past 32 bits", async () => {
  const x = relay.variable("x", [5], "int32");
  const scaled = op.requantize(x, constant(3 * 2 ** 28, "int32"), { dtype: "int16", shift: 45, zeroPoint: -2 });
  const input = tensorOf([2 ** 16, -(2 ** 16), 2 ** 31 - 1, -(2 ** 30), 0], [5], "int32");
  assertEquals(valuesOf((await runBuilt(relay.func([x], scaled), [input]))[0]), [0, -3, 32767, -24578, -2]);
});

const scalar = (value, dtype) => tensorOf([value], [], dtype);
const WEIGHTS = {
  w: randomTensor([6, 5, 3, 3], "int8"),
  ws: randomTensor([6], "float32", 1, [0.002, 0.004]),
  wz: tensorOf(Array(6).fill(0), [6], "int8"),
  m: randomTensor([7, 9], "uint8"),
  s: scalar(1 / 128),
  z: scalar(131, "uint8"),
  t: scalar(0.02),
};
const ALREADY_QUANTISED = {
  QDQ: [
    node("QuantizeLinear", "x,s,z", "q"),
    node("DequantizeLinear", "q,s,z", "a"),
    node("DequantizeLinear", "w,ws,wz", "b", { axis: 0 }),
    node("Conv", "a,b", "c", { pads: [1, 1, 1, 1] }),
    node("Relu", "c", "d"),
    node("QuantizeLinear", "d,t,z", "e"),
    node("DequantizeLinear", "e,t,z", "y"),
  ],
  QLinear: [
    node("QuantizeLinear", "x,s,z", "q"),
    node("QLinearConv", "q,s,z,w,ws,wz,t,z", "c", { pads: [1, 1, 1, 1] }),
    node("QLinearMatMul", "c,t,z,m,s,z,t,z", "e"),
    node("DequantizeLinear", "e,t,z", "y"),
  ],
  dynamic: [
    node("DynamicQuantizeLinear", "x", "q,scale,zero"),
    node("MatMulInteger", "q,m,zero,z", "sums"),
    node("Cast", "sums", "real", { to: 1 }),
    node("Mul", "real,scale", "y"),
  ],
};

for (const [kind, nodes] of Object.entries(ALREADY_QUANTISED)) {
  Deno.test(`an ONNX model in ${kind} form runs on the integer kernels, and gives onnxruntime's answer`, async () => {
    const x = randomTensor([2, 5, 6, 7]);
    const bytes = onnxFile({ inputs: { x }, weights: WEIGHTS, nodes });
    const operators = kernelOperators(relay.fromOnnx(bytes));
    assert(
      operators.includes("dotConv") && !operators.includes("conv") && !operators.includes("matmul"),
      String(operators),
    );
    await using judge = await openJudge(bytes);
    assertTensorsClose(await runBuilt(relay.fromOnnx(bytes), [x]), (await judge.run({ x })).y, 1e-5);
  });
}

Deno.test("the operators between a dequantisation and a quantisation are counted", () => {
  const count = (nodes) =>
    relay.analysis.fakeQuantizedOperators(
      relay.fromOnnx(onnxFile({ inputs: { x: { shape: [2, 5, 6, 7] } }, weights: WEIGHTS, nodes })),
    );
  assertEquals(count(ALREADY_QUANTISED.QDQ), { conv: 1, relu: 1 });
  assertEquals(count([...ALREADY_QUANTISED.QDQ.slice(0, 4), node("Relu", "c", "y")]), {});
});
