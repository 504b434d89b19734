// onnxruntime-web has no resident tensors on Wasm: each run copies in and out. Weights are constants of the model.

import onnxProto from "onnx-proto";
import * as ort from "onnxruntime-web";
import type { Data } from "../data.ts";
import { EPSILON, type Operator } from "../operators.ts";
import type { Contender } from "../race.ts";
import { toChannelsFirst, toChannelsLast } from "./channels_first.ts";

const { AttributeProto: { AttributeType }, ModelProto, TensorProto: { DataType } } = onnxProto.onnx;

ort.env.wasm.numThreads = 1;

function nodeOf(op: Operator) {
  switch (op.kind) {
    case "matmul":
      return { opType: "MatMul" };
    case "conv":
    case "depthwise": {
      const pads = { name: "pads", type: AttributeType.INTS, ints: [1, 1, 1, 1] };
      const group = { name: "group", type: AttributeType.INT, i: op.kind === "conv" ? 1 : op.channels };
      return { opType: "Conv", attribute: [pads, group] };
    }
    case "softmax":
      return { opType: "Softmax" };
    case "layerNorm":
      return { opType: "LayerNormalization", attribute: [{ name: "epsilon", type: AttributeType.FLOAT, f: EPSILON }] };
  }
}

type NamedData = Data & { readonly name: string };

function encodeModel(op: Operator, fed: readonly NamedData[], constants: readonly NamedData[]): Uint8Array {
  const isSymbolic = op.kind === "matmul" && op.symbolic;
  const typeOf = ({ name, shape }: NamedData) => {
    const dim = shape.map((dimValue, axis) => isSymbolic ? { dimParam: `${name}_${axis}` } : { dimValue });
    return { tensorType: { elemType: DataType.FLOAT, shape: { dim } } };
  };
  const graph = {
    name: op.kind,
    node: [{ ...nodeOf(op), input: [...fed, ...constants].map(({ name }) => name), output: ["y"] }],
    input: fed.map((input) => ({ name: input.name, type: typeOf(input) })),
    initializer: constants.map(({ name, shape, data }) => (
      { name, dims: shape, dataType: DataType.FLOAT, rawData: new Uint8Array(data.buffer) }
    )),
    output: [{ name: "y", type: { tensorType: { elemType: DataType.FLOAT } } }],
  };
  return ModelProto.encode({ irVersion: 8, opsetImport: [{ version: 17 }], graph }).finish();
}

export async function prepare(op: Operator, inputs: readonly Data[]): Promise<Contender> {
  const named = toChannelsFirst(op, inputs).map((input, i) => ({ ...input, name: `x${i}` }));
  const fed = op.kind === "matmul" ? named : named.slice(0, 1);
  const session = await ort.InferenceSession.create(encodeModel(op, fed, named.slice(fed.length)));
  const feeds = Object.fromEntries(fed.map(({ name, data, shape }) => [name, new ort.Tensor(data, shape)]));
  let output: Float32Array;
  return {
    name: "onnxruntime-web",
    isPeer: true,
    async run() {
      output = (await session.run(feeds)).y.data as Float32Array;
    },
    read: () => toChannelsLast(op, output),
    [Symbol.asyncDispose]: () => session.release(),
  };
}
