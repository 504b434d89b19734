// The models that a release stores as fixtures. They are ONNX files, so that onnxruntime-web can judge the answers.

import { graph, node, onnxFile } from "../support/onnx_file.ts";
import { randomTensor, tensorOf } from "../support/tensors.ts";

const int64 = (values, shape = [values.length]) => tensorOf(values, shape, "int64");
const bool = (value) => tensorOf([value], [], "bool");
const branch = (operator, input) => graph({ nodes: [node(operator, input, operator)], outputs: [operator] });

/** Has fixed shapes and no control flow, so it compiles to a graph. */
export const FIXED = {
  file: onnxFile({
    inputs: { x: { shape: [1, 2, 5, 5] } },
    weights: { w: randomTensor([3, 2, 3, 3], "float32", 2), dense: randomTensor([27, 4], "float32", 3) },
    nodes: [
      node("Conv", "x,w", "features"),
      node("Relu", "features", "active"),
      node("Flatten", "active", "flat"),
      node("MatMul", "flat,dense", "scores"),
      node("Softmax", "scores", "y"),
    ],
  }),
  inputs: [{ x: randomTensor([1, 2, 5, 5]) }],
};

const doubling = graph({
  inputs: { turn: int64([0], []), going: bool(1), value: { shape: ["batch", 4] } },
  nodes: [node("Add", "value,value", "next"), node("Identity", "going", "again"), node("Neg", "next", "seen")],
  outputs: ["again", "next", "seen"],
});

/** Has two free extents, an LSTM, an If, a Loop that stacks its turns, shape arithmetic and an extent from data. */
export const RECURRENT = {
  file: onnxFile({
    inputs: { x: { shape: ["steps", "batch", 3] }, flip: bool(0), turns: int64([0], []) },
    weights: {
      w: randomTensor([1, 16, 3], "float32", 2),
      r: randomTensor([1, 16, 4], "float32", 3),
      zero: int64([0]),
      rest: int64([-1]),
      threshold: tensorOf([0], []),
      yes: bool(1),
    },
    nodes: [
      node("LSTM", "x,w,r", "states,last", { hidden_size: 4 }),
      node("Squeeze", "last,zero", "h"),
      node("If", "flip", "chosen", { then_branch: branch("Neg", "h"), else_branch: branch("Relu", "h") }),
      node("Loop", "turns,yes,chosen", "y,history", { body: doubling }),
      node("Shape", "x", "shape"),
      node("Gather", "shape,zero", "steps"),
      node("Concat", "steps,rest", "rows", { axis: 0 }),
      node("Reshape", "states,rows", "flat"),
      node("Greater", "x,threshold", "isPositive"),
      node("NonZero", "isPositive", "places"),
    ],
    outputs: ["y", "history", "flat", "places"],
  }),
  inputs: [
    { x: randomTensor([5, 2, 3]), flip: bool(0), turns: int64([3], []) },
    { x: randomTensor([1, 7, 3]), flip: bool(1), turns: int64([1], []) },
  ],
};

/** Has free extents, and operators whose shapes, axes and bounds are inputs, so that they are deferred. */
export const DEFERRED = {
  file: onnxFile({
    inputs: { x: { shape: ["n", "m"] }, shape: int64([0, 0, 0]), axes: int64([0]), end: int64([0]) },
    weights: { zero: int64([0]) },
    nodes: [
      node("Relu", "x", "active"),
      node("Reshape", "active,shape", "boxed"),
      node("ReduceSum", "boxed,axes", "sums", { keepdims: 0 }),
      node("Sqrt", "sums", "y"),
      node("Slice", "x,zero,end", "head"),
    ],
    outputs: ["y", "head"],
  }),
  inputs: [
    { x: randomTensor([4, 6]), shape: int64([2, 3, 4]), axes: int64([1]), end: int64([3]) },
    { x: randomTensor([3, 10]), shape: int64([5, -1, 2]), axes: int64([-1]), end: int64([-2]) },
  ],
};
