// A convolutional network in ONNX's QDQ form, laid out as onnxruntime's own quantiser does it, so that the peer fuses
// every layer into its integer operators: uint8 activations, weights by channel, and each ReLU folded into a range.

import onnxProto from "onnx-proto";
import * as ort from "onnxruntime-web";
import type { Data } from "../data.ts";

const { AttributeProto: { AttributeType }, ModelProto, TensorProto: { DataType } } = onnxProto.onnx;
type Node = onnxProto.onnx.INodeProto;

const isClamp = ({ opType }: Node): boolean => opType === "Relu" || opType === "Clip";

/** The least and the greatest of each node's result. */
async function rangesOf(bytes: Uint8Array, samples: readonly Data[]): Promise<Map<string, number[]>> {
  const model = ModelProto.decode(bytes);
  model.graph!.output = model.graph!.node!.map(({ output }) => ({
    name: output![0],
    type: { tensorType: { elemType: DataType.FLOAT } },
  }));
  const session = await ort.InferenceSession.create(ModelProto.encode(model).finish(), { logSeverityLevel: 4 });
  const ranges = new Map<string, number[]>();
  for (const { data, shape } of samples) {
    const x = new ort.Tensor(data, shape);
    for (const [name, tensor] of Object.entries({ x, ...await session.run({ x }) })) {
      const [low, high] = ranges.get(name) ?? [0, 0];
      const values = tensor.data as Float32Array;
      ranges.set(name, [values.reduce((a, b) => Math.min(a, b), low), values.reduce((a, b) => Math.max(a, b), high)]);
    }
  }
  await session.release();
  return ranges;
}

export async function toQdq(
  bytes: Uint8Array,
  samples: readonly Data[],
  weightType: "int8" | "uint8",
): Promise<Uint8Array> {
  const model = ModelProto.decode(bytes);
  const ranges = await rangesOf(bytes, samples);
  const { node: source, initializer } = model.graph!;
  const floats = new Map(
    initializer!.map((
      each,
    ) => [each.name!, {
      dims: each.dims!.map(Number),
      values: new Float32Array(Uint8Array.from(each.rawData!).buffer),
    }]),
  );
  const nodes: Node[] = [];
  const constants: onnxProto.onnx.ITensorProto[] = [];
  const store = (dataType: number, dims: number[], { buffer }: ArrayBufferView): string =>
    constants[
      constants.push({ name: `constant_${constants.length}`, dims, dataType, rawData: new Uint8Array(buffer) }) - 1
    ].name!;
  const emit = (opType: string, input: string[], attribute: Node["attribute"] = []): string =>
    nodes[nodes.push({ opType, input, output: [`value_${nodes.length}`], attribute }) - 1].output![0];
  const byChannel = [{ name: "axis", type: AttributeType.INT, i: 0 }];

  /** For each of the source's values, how to dequantise it. Each user gets a node of its own. */
  const values = new Map<string, { scale: number; inputs: string[] }>();
  function quantize(name: string, real: string, like = name): void {
    const [low, high] = ranges.set(name, ranges.get(like)!).get(name)!;
    const scale = Math.fround((high - low) / 255);
    const parameters = [
      store(DataType.FLOAT, [], Float32Array.of(scale)),
      store(DataType.UINT8, [], Uint8Array.of(Math.round(-low / scale))),
    ];
    values.set(name, { scale, inputs: [emit("QuantizeLinear", [real, ...parameters]), ...parameters] });
  }
  function weightsAndBias([x, w, b]: string[]): string[] {
    const { dims, values: weights } = floats.get(w)!;
    const zero = weightType === "int8" ? 0 : 128;
    const outputs = dims[0];
    const depth = weights.length / dims[0];
    const scales = Float32Array.from(
      { length: outputs },
      (_, i) => Math.max(...weights.subarray(i * depth, (i + 1) * depth).map(Math.abs)) / 127,
    );
    const biasScales = scales.map((scale) => scale * values.get(x)!.scale);
    const [type, Integers] = weightType === "int8" ? [DataType.INT8, Int8Array] : [DataType.UINT8, Uint8Array];
    const integers = new Integers(
      weights.map((weight, i) => Math.round(weight / scales[Math.floor(i / depth)]) + zero),
    );
    const bias = Int32Array.from(floats.get(b)!.values, (each, i) => Math.round(each / biasScales[i]));
    return [
      [
        store(type, dims, integers),
        store(DataType.FLOAT, [outputs], scales),
        store(type, [outputs], new Integers(outputs).fill(zero)),
      ],
      [store(DataType.INT32, [outputs], bias), store(DataType.FLOAT, [outputs], biasScales)],
    ].map((inputs) => emit("DequantizeLinear", inputs, byChannel));
  }

  quantize("x", "x");
  source!.forEach((node, i) => {
    if (isClamp(node)) return;
    const isLayer = floats.has(node.input![1]);
    const inputs = node.input!.slice(0, isLayer ? 1 : undefined).map((name) =>
      emit("DequantizeLinear", values.get(name)!.inputs)
    );
    const real = emit(node.opType!, [...inputs, ...isLayer ? weightsAndBias(node.input!) : []], node.attribute);
    const [name] = (source![i + 1] && isClamp(source![i + 1]) ? source![i + 1] : node).output!;
    quantize(name, real, ["MaxPool", "Flatten"].includes(node.opType!) ? node.input![0] : name);
  });
  const [output] = model.graph!.output!;
  output.name = emit("DequantizeLinear", values.get(output.name!)!.inputs);
  Object.assign(model.graph!, { node: nodes, initializer: constants });
  return ModelProto.encode(model).finish();
}
