// Three well-known architectures, in the operators that PyTorch exports them to at opset 14.

import { OnnxWriter } from "./onnx_writer.ts";

interface Features {
  readonly value: string;
  readonly channels: number;
}

/** Batch norm is folded in, as exporters do. The weights are scaled so that values neither die out nor grow. */
function conv(
  w: OnnxWriter,
  x: Features,
  channels: number,
  side: number,
  { stride = 1, group = 1, gain = Math.SQRT2 } = {},
): Features {
  const weights = w.random(
    [channels, x.channels / group, side, side],
    gain / Math.sqrt(side * side * x.channels / group),
  );
  const attributes = { kernel_shape: [side, side], strides: [stride, stride], pads: Array(4).fill(side >> 1), group };
  return { value: w.node("Conv", [x.value, weights, w.random([channels], 0.05)], attributes), channels };
}

function classify(w: OnnxWriter, { value, channels }: Features): Uint8Array {
  const pooled = w.node("Flatten", [w.node("GlobalAveragePool", [value])]);
  return w.finish(
    w.node("Gemm", [pooled, w.random([1000, channels], channels ** -0.5), w.random([1000], 0.05)], { transB: 1 }),
  );
}

const picture = (w: OnnxWriter): Features => ({ value: w.input("x", ["n", 3, "h", "w"]), channels: 3 });

export function resNet50(): Uint8Array {
  const w = new OnnxWriter();
  const relu = (x: Features): Features => ({ ...x, value: w.node("Relu", [x.value]) });
  let x = relu(conv(w, picture(w), 64, 7, { stride: 2 }));
  x = { ...x, value: w.node("MaxPool", [x.value], { kernel_shape: [3, 3], strides: [2, 2], pads: [1, 1, 1, 1] }) };
  for (const [width, blocks] of [[64, 3], [128, 4], [256, 6], [512, 3]]) {
    for (let block = 0; block < blocks; block++) {
      const stride = block === 0 && width > 64 ? 2 : 1;
      const inner = relu(conv(w, relu(conv(w, x, width, 1)), width, 3, { stride }));
      const branch = conv(w, inner, 4 * width, 1, { gain: 0.4 });
      const shortcut = block === 0 ? conv(w, x, 4 * width, 1, { stride, gain: 1 }) : x;
      x = relu({ ...branch, value: w.node("Add", [branch.value, shortcut.value]) });
    }
  }
  return classify(w, x);
}

export function mobileNetV2(): Uint8Array {
  const w = new OnnxWriter();
  const relu6 = (x: Features): Features => ({ ...x, value: w.node("Clip", [x.value, w.scalar(0), w.scalar(6)]) });
  let x = relu6(conv(w, picture(w), 32, 3, { stride: 2 }));
  const stages = [[1, 16, 1, 1], [6, 24, 2, 2], [6, 32, 3, 2], [6, 64, 4, 2], [6, 96, 3, 1], [6, 160, 3, 2], [
    6,
    320,
    1,
    1,
  ]];
  for (const [expansion, channels, blocks, firstStride] of stages) {
    for (let block = 0; block < blocks; block++) {
      const wide = expansion === 1 ? x : relu6(conv(w, x, expansion * x.channels, 1));
      const filtered = relu6(
        conv(w, wide, wide.channels, 3, { stride: block === 0 ? firstStride : 1, group: wide.channels }),
      );
      const narrow = conv(w, filtered, channels, 1, { gain: 1 });
      x = block === 0 ? narrow : { channels, value: w.node("Add", [x.value, narrow.value]) };
    }
  }
  return classify(w, relu6(conv(w, x, 1280, 1)));
}

export const MINI_LM = { tokens: 128, width: 384, heads: 12, layers: 6, vocabulary: 30522 };

export function miniLm(): Uint8Array {
  const { tokens, width, heads, layers, vocabulary } = MINI_LM;
  const w = new OnnxWriter();
  const apply = (operator: string, ...inputs: string[]): string => w.node(operator, inputs);
  const linear = (x: string, from: number, to: number): string =>
    apply("Add", w.random([to], 0.05), apply("MatMul", x, w.random([from, to], from ** -0.5)));
  const mean = (x: string): string => w.node("ReduceMean", [x], { axes: [-1] });

  function layerNorm(x: string): string {
    const centred = apply("Sub", x, mean(x));
    const deviation = apply("Sqrt", apply("Add", mean(apply("Pow", centred, w.scalar(2))), w.scalar(1e-12)));
    return apply(
      "Add",
      apply("Mul", apply("Div", centred, deviation), w.random([width], 0.1, 1)),
      w.random([width], 0.05),
    );
  }
  function gelu(x: string): string {
    const gate = apply("Add", apply("Erf", apply("Div", x, w.scalar(Math.SQRT2))), w.scalar(1));
    return apply("Mul", apply("Mul", x, gate), w.scalar(0.5));
  }
  function attention(x: string, mask: string): string {
    const [q, k, v] = [[0, 2, 1, 3], [0, 2, 3, 1], [0, 2, 1, 3]].map((perm) =>
      w.node("Transpose", [apply("Reshape", linear(x, width, width), w.integers(0, 0, heads, width / heads))], { perm })
    );
    const scores = apply("Add", apply("Div", apply("MatMul", q, k), w.scalar(Math.sqrt(width / heads))), mask);
    const mixed = w.node("Transpose", [apply("MatMul", w.node("Softmax", [scores], { axis: -1 }), v)], {
      perm: [0, 2, 1, 3],
    });
    return linear(apply("Reshape", mixed, w.integers(0, 0, width)), width, width);
  }

  const [ids, attended] = ["input_ids", "attention_mask"].map((name) => w.input(name, ["n", tokens], true));
  const open = w.node("Cast", [apply("Unsqueeze", attended, w.integers(1, 2))], { to: 1 });
  const mask = apply("Mul", apply("Sub", w.scalar(1), open), w.scalar(-10000));
  let x = layerNorm(
    apply("Add", apply("Gather", w.random([vocabulary, width], 1), ids), w.random([1, tokens, width], 0.3)),
  );
  for (let layer = 0; layer < layers; layer++) {
    x = layerNorm(apply("Add", attention(x, mask), x));
    x = layerNorm(apply("Add", linear(gelu(linear(x, width, 4 * width)), 4 * width, width), x));
  }
  return w.finish(x);
}
