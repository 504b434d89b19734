// The parts of ONNX's messages that Weft reads.

import { decode, type Schema, WireError } from "./wire.ts";

export interface ModelProto {
  readonly graph?: GraphProto;
  readonly opsets: readonly OpsetProto[];
  readonly functions: readonly FunctionProto[];
}

export interface OpsetProto {
  readonly domain?: string;
  readonly version?: number;
}

export interface GraphProto {
  readonly nodes: readonly NodeProto[];
  readonly initializers: readonly TensorProto[];
  readonly sparseInitializers: readonly SparseTensorProto[];
  readonly inputs: readonly ValueInfoProto[];
  readonly outputs: readonly ValueInfoProto[];
}

export interface FunctionProto {
  readonly name?: string;
  readonly domain?: string;
  readonly overload?: string;
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  readonly defaults: readonly AttributeProto[];
  readonly nodes: readonly NodeProto[];
  readonly opsets: readonly OpsetProto[];
}

export interface NodeProto {
  readonly inputs: readonly string[];
  readonly outputs: readonly string[];
  readonly name?: string;
  readonly opType?: string;
  readonly domain?: string;
  readonly overload?: string;
  readonly attributes: readonly AttributeProto[];
}

export interface AttributeProto {
  readonly name?: string;
  /** In a function, the name of the caller's attribute that stands here. */
  readonly reference?: string;
  readonly type?: number;
  readonly float?: number;
  readonly int?: bigint;
  readonly string?: string;
  readonly tensor?: TensorProto;
  readonly sparseTensor?: SparseTensorProto;
  readonly graph?: GraphProto;
  readonly typeProto?: TypeProto;
  readonly floats: readonly number[];
  readonly ints: readonly bigint[];
  readonly strings: readonly string[];
}

export interface TensorProto {
  readonly name?: string;
  readonly dims: readonly number[];
  readonly dataType?: number;
  readonly raw?: Uint8Array;
  readonly floats: readonly number[];
  readonly int32s: readonly number[];
  readonly int64s: readonly bigint[];
  readonly doubles: readonly number[];
  readonly uint64s: readonly bigint[];
  readonly external: readonly { readonly key?: string; readonly value?: string }[];
  readonly location?: number;
}

export interface SparseTensorProto {
  readonly values?: TensorProto;
  readonly indices?: TensorProto;
  readonly dims: readonly number[];
}

export interface ValueInfoProto {
  readonly name?: string;
  readonly type?: TypeProto;
}

export interface TypeProto {
  readonly tensor?: {
    readonly dataType?: number;
    readonly shape?: { readonly dims: readonly { readonly value?: number; readonly param?: string }[] };
  };
  readonly sequence?: { readonly element?: TypeProto };
  readonly optional?: { readonly element?: TypeProto };
}

// deno-fmt-ignore
export const SCHEMA: Schema = {
  Model: { 7: ["graph", "Graph"], 8: ["opsets[]", "Opset"], 25: ["functions[]", "Function"] },
  Opset: { 1: ["domain", "string"], 2: ["version", "int"] },
  Graph: {
    1: ["nodes[]", "Node"], 5: ["initializers[]", "Tensor"], 15: ["sparseInitializers[]", "SparseTensor"],
    11: ["inputs[]", "ValueInfo"], 12: ["outputs[]", "ValueInfo"],
  },
  Function: {
    1: ["name", "string"], 10: ["domain", "string"], 13: ["overload", "string"], 4: ["inputs[]", "string"],
    5: ["outputs[]", "string"], 11: ["defaults[]", "Attribute"], 7: ["nodes[]", "Node"], 9: ["opsets[]", "Opset"],
  },
  Node: {
    1: ["inputs[]", "string"], 2: ["outputs[]", "string"], 3: ["name", "string"], 4: ["opType", "string"],
    7: ["domain", "string"], 8: ["overload", "string"], 5: ["attributes[]", "Attribute"],
  },
  Attribute: {
    1: ["name", "string"], 21: ["reference", "string"], 20: ["type", "int"], 2: ["float", "float"], 3: ["int", "int64"],
    4: ["string", "string"], 5: ["tensor", "Tensor"], 22: ["sparseTensor", "SparseTensor"], 6: ["graph", "Graph"],
    14: ["typeProto", "Type"], 7: ["floats[]", "float"], 8: ["ints[]", "int64"], 9: ["strings[]", "string"],
  },
  Tensor: {
    8: ["name", "string"], 1: ["dims[]", "int"], 2: ["dataType", "int"], 9: ["raw", "bytes"], 4: ["floats[]", "float"],
    5: ["int32s[]", "int"], 7: ["int64s[]", "int64"], 10: ["doubles[]", "double"], 11: ["uint64s[]", "int64"],
    13: ["external[]", "Entry"], 14: ["location", "int"],
  },
  Entry: { 1: ["key", "string"], 2: ["value", "string"] },
  SparseTensor: { 1: ["values", "Tensor"], 2: ["indices", "Tensor"], 3: ["dims[]", "int"] },
  ValueInfo: { 1: ["name", "string"], 2: ["type", "Type"] },
  Type: { 1: ["tensor", "TensorType"], 4: ["sequence", "Container"], 9: ["optional", "Container"] },
  TensorType: { 1: ["dataType", "int"], 2: ["shape", "Shape"] },
  Shape: { 1: ["dims[]", "Dimension"] },
  Dimension: { 1: ["value", "int"], 2: ["param", "string"] },
  Container: { 1: ["element", "Type"] },
};

/** Protobuf's own limit. A larger model keeps its weights in external files. */
export const MAX_FILE_BYTES = 2 ** 31;

/** What people get in place of a model, by how it starts. */
const IMPOSTORS: readonly (readonly [RegExp, string])[] = [
  [
    /^version https:\/\/git-lfs/,
    "it is a Git LFS pointer, not the model. Run `git lfs pull`, or download the file itself",
  ],
  [/^\s*<(!doctype|html|head|body|\?xml)/i, "it is an HTML page, not the model. Download the raw file"],
  [/^\s*\{\s*"/, "it is JSON text, not the model. The download may have failed"],
  [/^PK\p{Cc}{2}/u, "it is a ZIP archive, as PyTorch's own files are. Unpack it, or export the model to ONNX"],
  [/^$/, "it is empty"],
];

export function malformed(reason: string): SyntaxError {
  return new SyntaxError(`Cannot read the ONNX model: ${reason}`);
}

export function readModel(bytes: Uint8Array, expendable = false): ModelProto & { readonly graph: GraphProto } {
  if (bytes.length > MAX_FILE_BYTES) {
    throw new RangeError(`An ONNX file has at most 2 GiB, but this has ${bytes.length} bytes`);
  }
  const start = new TextDecoder().decode(bytes.subarray(0, 256));
  const impostor = IMPOSTORS.find(([pattern]) => pattern.test(start));
  if (impostor) throw malformed(impostor[1]);
  try {
    const model = decode<ModelProto>(SCHEMA, "Model", bytes, expendable);
    if (!model.graph) throw malformed("it has no graph. It is truncated, or is not an ONNX file");
    if (model.opsets.length === 0) {
      throw malformed("it names no opset. It is truncated, or was written before opsets were");
    }
    return { ...model, graph: model.graph };
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    // A model starts with its IR version, which is field 1.
    throw malformed(
      error.isCutShort && bytes[0] === 8
        ? `it is truncated at ${bytes.length} bytes. Download it again`
        : `it is not an ONNX file, or is damaged: ${error.message}`,
    );
  }
}
