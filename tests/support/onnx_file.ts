// Writes ONNX files for tests, with protobuf.js and ONNX's own schema.

import proto from "onnx-proto";

// deno-fmt-ignore
export const ONNX_TYPES = {
  float32: 1, uint8: 2, int8: 3, uint16: 4, int16: 5, int32: 6, int64: 7, string: 8, bool: 9, float16: 10, float64: 11,
  uint32: 12, uint64: 13, bfloat16: 16,
};

export function tensorProto(name, { data, shape, dtype }) {
  const rawData = new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  return { name, dims: shape, dataType: ONNX_TYPES[dtype], rawData };
}

/** Marks an attribute's whole number as a float. */
export const float = (f) => ({ f, type: 1 });

/** Marks an attribute's list as one of floats. */
export const floats = (...floats) => ({ floats, type: 6 });

function attribute([name, value]) {
  if (typeof value === "string") return { name, type: 3, s: new TextEncoder().encode(value) };
  if (typeof value === "number") {
    return Number.isInteger(value) ? { name, type: 2, i: value } : { name, ...float(value) };
  }
  if (Array.isArray(value)) return { name, type: 7, ints: value };
  if (value.data) return { name, type: 4, t: tensorProto("", value) };
  return value.node ? { name, type: 5, g: value } : { name, ...value };
}

/** Inputs and outputs are names, with commas between them. */
export function node(opType, inputs, outputs, attributes = {}, fields = {}) {
  const [input, output] = [inputs, outputs].map((names) => names === "" ? [] : names.split(","));
  return { opType, input, output, attribute: Object.entries(attributes).map(attribute), ...fields };
}

function valueInfo([name, { shape, dtype = "float32" }]) {
  const dim = shape?.map((extent) => typeof extent === "string" ? { dimParam: extent } : { dimValue: extent });
  return { name, type: { tensorType: { elemType: ONNX_TYPES[dtype], shape: dim && { dim } } } };
}

/** Inputs are anything with a shape and a dtype, and weights are host tensors or messages; both go by name. */
export function graph({ inputs = {}, nodes, outputs = ["y"], weights = {}, ...fields }) {
  return {
    name: "graph",
    node: nodes,
    input: Object.entries(inputs).map(valueInfo),
    output: outputs.map((name) => ({ name })),
    initializer: Object.entries(weights).map(([name, each]) => each.data ? tensorProto(name, each) : { name, ...each }),
    ...fields,
  };
}

export function onnxFile({ opset = 17, functions = [], ...contents }): Uint8Array {
  const domains = new Set([...functions, ...contents.nodes].map(({ domain }) => domain).filter(Boolean));
  const opsetImport = [{ domain: "", version: opset }, ...[...domains].map((domain) => ({ domain, version: 1 }))];
  return new Uint8Array(
    proto.onnx.ModelProto.encode({ irVersion: 8, opsetImport, graph: graph(contents), functions }).finish(),
  );
}
