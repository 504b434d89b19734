// tfjs runs on resident NHWC tensors. It packs a right-hand matrix or filter once, and keeps it between runs.

import "@tensorflow/tfjs-backend-wasm";
import * as tf from "@tensorflow/tfjs-core";
import type { Data } from "../data.ts";
import { EPSILON, type Operator } from "../operators.ts";
import type { Contender } from "../race.ts";

tf.enableProdMode();
tf.env().set("WASM_HAS_MULTITHREAD_SUPPORT", false);
if (!await tf.setBackend("wasm") || !tf.env().getBool("WASM_HAS_SIMD_SUPPORT")) {
  throw new Error("tfjs could not start its Wasm SIMD back end");
}

function compute(op: Operator, [x, w, bias]: tf.Tensor[]): tf.Tensor {
  switch (op.kind) {
    case "matmul":
      return tf.matMul(x, w);
    case "conv":
      return tf.conv2d(x as tf.Tensor4D, w as tf.Tensor4D, 1, "same");
    case "depthwise":
      return tf.depthwiseConv2d(x as tf.Tensor4D, tf.expandDims<tf.Tensor4D>(w, 3), 1, "same");
    case "softmax":
      return tf.softmax(x);
    case "layerNorm": {
      // It has no such operator, so this is what its users write.
      const centred = tf.sub(x, tf.mean(x, 1, true));
      const scale = tf.rsqrt(tf.add(tf.mean(tf.mul(centred, centred), 1, true), EPSILON));
      return tf.add(tf.mul(tf.mul(centred, scale), w), bias);
    }
  }
}

export function prepare(op: Operator, inputs: readonly Data[]): Contender {
  const tensors = inputs.map(({ data, shape }) => tf.tensor(data, shape));
  let output: tf.Tensor | undefined;
  return {
    name: "tfjs",
    isPeer: true,
    run() {
      output?.dispose();
      output = tf.tidy(() => compute(op, tensors));
    },
    read: () => output!.data(),
    [Symbol.asyncDispose]: () => Promise.resolve(tf.dispose([output, tensors])),
  };
}
