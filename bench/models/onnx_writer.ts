// Writes networks as ONNX, with seeded random weights.

import onnxProto from "onnx-proto";

const { AttributeProto: { AttributeType }, ModelProto, TensorProto: { DataType } } = onnxProto.onnx;

type Attributes = Readonly<Record<string, number | number[]>>;

/** Each method gives the name of the value that it makes. */
export class OnnxWriter {
  readonly #nodes: onnxProto.onnx.INodeProto[] = [];
  readonly #inputs: onnxProto.onnx.IValueInfoProto[] = [];
  readonly #weights: onnxProto.onnx.ITensorProto[] = [];
  #state = 1;

  input(name: string, shape: readonly (number | string)[], isInteger = false): string {
    const dim = shape.map((extent) => typeof extent === "string" ? { dimParam: extent } : { dimValue: extent });
    this.#inputs.push({
      name,
      type: { tensorType: { elemType: isInteger ? DataType.INT64 : DataType.FLOAT, shape: { dim } } },
    });
    return name;
  }

  /** Spread evenly round `mean`, with this standard deviation. */
  random(shape: number[], deviation: number, mean = 0): string {
    const data = new Float32Array(shape.reduce((a, b) => a * b, 1));
    for (let i = 0; i < data.length; i++) {
      this.#state = Math.imul(this.#state, 1664525) + 1013904223 | 0;
      data[i] = mean + deviation * Math.sqrt(3) * this.#state / 2 ** 31;
    }
    return this.#weight(shape, DataType.FLOAT, data);
  }

  scalar(value: number): string {
    return this.random([], 0, value);
  }

  integers(...values: number[]): string {
    return this.#weight([values.length], DataType.INT64, BigInt64Array.from(values, BigInt));
  }

  node(opType: string, input: string[], attributes: Attributes = {}): string {
    const attribute = Object.entries(attributes).map(([name, value]) =>
      Array.isArray(value)
        ? { name, type: AttributeType.INTS, ints: value }
        : { name, type: AttributeType.INT, i: value }
    );
    const name = `${opType}_${this.#nodes.length}`;
    this.#nodes.push({ name, opType, input, output: [name], attribute });
    return name;
  }

  finish(output: string): Uint8Array {
    const outputs = [{ name: output, type: { tensorType: { elemType: DataType.FLOAT } } }];
    const graph = {
      name: "network",
      node: this.#nodes,
      input: this.#inputs,
      initializer: this.#weights,
      output: outputs,
    };
    return ModelProto.encode({ irVersion: 8, opsetImport: [{ version: 14 }], graph }).finish();
  }

  #weight(dims: number[], dataType: number, { buffer }: ArrayBufferView): string {
    const name = `weight_${this.#weights.length}`;
    this.#weights.push({ name, dims, dataType, rawData: new Uint8Array(buffer) });
    return name;
  }
}
