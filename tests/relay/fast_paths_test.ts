// The rewrites that are only for speed. Each must be taken where it should be, and keep the answer.

import { assert, assertEquals } from "@std/assert";
import { relay, te } from "../../mod.ts";
import { assertTensorsClose, randomTensor } from "../support/tensors.ts";
import { assertExecutorsAgree, runBuilt } from "./executors.ts";

const { analysis, constant, func, op, variable } = relay;
const weights = (...shape) => constant(randomTensor(shape, "float32", shape.length, [-0.2, 0.2]));
const operatorsOf = (root, options) => analysis.operatorFrequencies(relay.optimize(root, options));
const ON_TWO_THREADS = [{ target: "wasm -threads=2" }, { target: "wasm -relaxed-simd=false", executor: "vm" }];

function conv3(shape, outputs, attrs) {
  const x = variable("x", shape);
  return func([x], op.relu(op.conv(x, weights(outputs, shape[1], 3, 3), attrs)));
}

/** What `conv3` means. These layers have millions of multiply-adds, which is too many for the oracle. */
function directConv3(x, outputs, { padding = 0, paddingAfter = padding }) {
  const [batch, channels, height, width] = x.shape;
  const w = weights(outputs, channels, 3, 3).value.data;
  const [[top, left], [bottom, right]] = [padding, paddingAfter].map((pad) => Array.isArray(pad) ? pad : [pad, pad]);
  const rows = top + height + bottom - 2;
  const columns = left + width + right - 2;
  const pixel = (plane, i, j) =>
    i < 0 || i >= height || j < 0 || j >= width ? 0 : x.data[(plane * height + i) * width + j];
  const data = Float32Array.from({ length: batch * outputs * rows * columns }, (_, index) => {
    const j = index % columns;
    const i = Math.floor(index / columns) % rows;
    const output = Math.floor(index / (rows * columns)) % outputs;
    const image = Math.floor(index / (outputs * rows * columns));
    let sum = 0;
    for (let channel = 0; channel < channels; channel++) {
      for (let tap = 0; tap < 9; tap++) {
        const value = pixel(image * channels + channel, i + Math.floor(tap / 3) - top, j + tap % 3 - left);
        sum += value * w[(output * channels + channel) * 9 + tap];
      }
    }
    return Math.max(sum, 0);
  });
  return { data, shape: [batch, outputs, rows, columns], dtype: "float32" };
}

Deno.test("Winograd's algorithm gives the direct answer, for either tile, any padding and any size", async () => {
  const sizes = new Set();
  const cases = [
    [[2, 33, 19, 22], 38, { padding: 1 }],
    [[1, 32, 18, 17], 32, {}],
    [[1, 48, 12, 31], 40, { padding: [3, 0], paddingAfter: [1, 2] }],
    [[1, 128, 6, 6], 128, { padding: 1 }],
  ];
  for (const [shape, outputs, attrs] of cases) {
    const root = conv3(shape, outputs, attrs);
    sizes.add(/winogradInput\(.*size: (\d)/.exec(relay.print(relay.optimize(root)))[1]);
    const x = randomTensor(shape);
    const expected = directConv3(x, outputs, attrs);
    for (const options of ON_TWO_THREADS) assertTensorsClose(await runBuilt(root, [x], options), expected, 5e-5);
  }
  assertEquals(sizes, new Set(["2", "4"]));

  const free = conv3([te.sizeVar("n"), 32, te.sizeVar("h"), te.sizeVar("w")], 32, { padding: 1 });
  assertEquals(operatorsOf(free).winogradInput, 1);
  using vm = await relay.loadVm(relay.compileExecutable(free));
  for (const x of [[2, 32, 9, 14], [1, 32, 1, 1], [0, 32, 4, 4]].map((shape) => randomTensor(shape))) {
    assertTensorsClose((await vm.run({ x })).output, directConv3(x, 32, { padding: 1 }), 5e-5);
  }
});

Deno.test("it is not taken for few channels, for a stride, on a GPU, or when it is switched off", () => {
  const large = conv3([1, 64, 32, 32], 64, {});
  const ways = [
    [conv3([1, 3, 32, 32], 8, {})],
    [conv3([1, 64, 32, 32], 64, { strides: 2 })],
    [large, { target: "webgpu" }],
    [large, { passContext: { disabled: ["relay.useWinograd"] } }],
  ];
  for (const [root, options] of ways) assertEquals(operatorsOf(root, options).conv, 1);
});

Deno.test("a 1×1 convolution becomes a matrix product, unless what follows it varies with the row", async () => {
  const x = variable("x", [2, 3, 7, 5]);
  const then = (...shape) =>
    func([x], op.multiply(op.relu(op.conv(x, weights(1, 1, 5, 11), { channelsLast: true })), weights(...shape)));
  for (const [root, convs] of [[then(11), undefined], [then(2, 3, 7, 11), undefined], [then(3, 1, 1), 1]]) {
    assertEquals(operatorsOf(root).conv, convs);
    await assertExecutorsAgree(root, [randomTensor([2, 3, 7, 5])], ON_TWO_THREADS);
  }
});

Deno.test("weights are packed once, in panels, and a layer keeps nothing in memory before its activation", async () => {
  for (const [rows, columns, panels] of [[40, 20, [3, 24, 8]], [1, 64, [8, 24, 8]], [40, 3, [1, 24, 4]]]) {
    const x = variable("x", [1, rows, 24]);
    const root = func([x], op.relu(op.add(op.matmul(x, weights(24, columns)), weights(columns))));
    const { params, kernels } = relay.compileGraph(root, {
      target: "wasm -threads=1",
      passContext: { disabled: ["relay.mergeRows"] },
    });
    assertEquals(Object.values(params).map(({ shape }) => shape), [[columns], panels]);
    assert(kernels[0].sharedBytes < 1024);
    await assertExecutorsAgree(root, [randomTensor([1, rows, 24])], ON_TWO_THREADS);
  }
});

Deno.test("a depthwise convolution is right in bands and slabs", async () => {
  for (const [shape, side, strides] of [[[1, 96, 13, 70], 5, 1], [[2, 64, 30, 21], 3, 2]]) {
    const x = variable("x", shape);
    const root = func(
      [x],
      op.hardSwish(op.conv(x, weights(shape[1], 1, side, side), { groups: shape[1], padding: side >> 1, strides })),
    );
    await assertExecutorsAgree(root, [randomTensor(shape)], [...ON_TWO_THREADS, { target: "wasm -l2-bytes=16384" }]);
  }
});

Deno.test("a wide weight for any number of rows is dealt to four streams, and is right for one row and many", async () => {
  const x = variable("x", [te.sizeVar("n"), 12]);
  const root = func([x], op.relu(op.matmul(x, weights(12, 301))));
  assertEquals(relay.compileExecutable(root).constants.map(({ shape }) => shape), [[4, 10, 12, 8]]);
  for (const rows of [1, 2, 13]) await assertExecutorsAgree(root, [randomTensor([rows, 12])], [{ executor: "vm" }]);
});
