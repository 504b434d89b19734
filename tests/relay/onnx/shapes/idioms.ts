// The ways in which exporters compute with shapes. Each takes a float32 value of rank 3 and gives another, so they chain
// in any order. `g` is a GraphWriter, and `draw` a source of choices.

import { ONNX_TYPES } from "../../../support/onnx_file.ts";
import { randomTensor, tensorOf } from "../../../support/tensors.ts";
import { float32, MAX_INT64 } from "./graph_writer.ts";
import { scaled, toFloat, vector } from "./sizes.ts";

const AXES = [0, 1, 2];

const otherAxes = (axis) => AXES.filter((each) => each !== axis);
const onAxis = (axis, value, elsewhere) => AXES.map((each) => each === axis ? value : elsewhere);
const slice = (g, x, axis, start, end, step = 1) =>
  g.op("Slice", [x, vector(g, start), vector(g, end), [axis], [step]]);

/** Convolutions, pools and resizes want a channel axis. */
function asPictures(g, x, apply) {
  return g.op("Squeeze", [apply(g.op("Unsqueeze", [x, [1]])), [1]]);
}

function reshapeToOwnShape(g, x, draw) {
  const flat = g.op("Reshape", [g.op("Neg", [x]), [-1]]);
  return g.op("Reshape", [flat, g.op("Shape", [x])], { allowzero: draw.pick([0, 1]) });
}

function reshape(g, x, draw) {
  const size = (axis) => draw.extent(x, axis);
  const shape = draw.pick([
    () => [size(1), size(0), -1],
    () => [0, -1, size(1)],
    () => [-1, 0, size(0)],
    () => [g.op("Mul", [size(0), size(1)]), 1, size(2)],
    () => [0, g.op("Mul", [size(1), size(2)]), 1],
    () => [1, -1, 0],
  ])();
  return g.op("Reshape", [x, vector(g, ...shape)]);
}

/** As attention splits heads, and Swin windows. */
function padIntoWindows(g, x, draw) {
  const width = draw.pick([2, 3, 4]);
  const length = draw.extent(x, 1);
  const padding = g.op("Mod", [g.op("Sub", [width, g.op("Mod", [length, width])]), width]);
  const padded = g.op("Pad", [x, vector(g, 0, 0, 0, 0, padding, 0)]);
  const count = g.op("Div", [draw.extent(padded, 1), width]);
  const windows = g.op("Reshape", [padded, vector(g, draw.extent(x, 0), count, width, draw.extent(x, 2))]);
  const mixed = g.op("Reshape", [g.op("Softmax", [windows], { axis: 2 }), g.op("Shape", [padded])]);
  return g.op("Add", [x, slice(g, mixed, 1, 0, length)]);
}

function transpose(g, x, draw) {
  return g.op("Transpose", [x], { perm: draw.pick([[1, 0, 2], [0, 2, 1], [2, 0, 1]]) });
}

/** `x.expand(-1, n, -1)`, in which TorchScript turns each -1 into 1 when the model runs. */
function expand(g, x, draw) {
  const axis = draw.pick(AXES);
  const wanted = g.op("Reshape", [vector(g, ...onAxis(axis, draw.inputSize(), -1)), [-1]]);
  const ones = g.op("ConstantOfShape", [g.op("Shape", [wanted])], { value: tensorOf([1], [1], "int64") });
  const isKept = g.op("Equal", [wanted, g.op("Mul", [ones, -1])]);
  return g.op("Expand", [g.op("ReduceSum", [x, [axis]]), g.op("Where", [isKept, ones, wanted])]);
}

function concat(g, x, draw) {
  const axis = draw.pick(AXES);
  const other = draw.pick([
    () => g.op("Neg", [x]),
    () => slice(g, x, axis, 0, draw.inputSize()),
    () => {
      const shape = AXES.map((each) => each === axis ? draw.inputSize() : draw.extent(x, each));
      return g.op("ConstantOfShape", [vector(g, ...shape)], { value: float32([0.5]) });
    },
  ])();
  return g.op("Concat", draw.pick([[x, other], [other, x]]), { axis: draw.pick([axis, axis - 3]) });
}

function sliceForwards(g, x, draw) {
  const axis = draw.pick(AXES);
  const size = () => draw.pick([draw.inputSize, () => draw.sizeFrom(x, axis)])();
  const negative = () => g.op("Neg", [size()]);
  const start = draw.pick([() => 0, () => 1, () => -2, () => -MAX_INT64, size, negative])();
  const end = draw.pick([() => MAX_INT64, () => 2 ** 31 - 1, () => -1, () => 3, size, negative])();
  return slice(g, x, axis, start, end, draw.pick([1, 1, 2, 3, 2 ** 40]));
}

function sliceBackwards(g, x, draw) {
  const axis = draw.pick(AXES);
  const start = draw.pick([() => -1, () => MAX_INT64, () => draw.sizeFrom(x, axis)])();
  const end = draw.pick([() => -MAX_INT64, () => -MAX_INT64 - 1n, () => 0, () => draw.inputSize()])();
  return slice(g, x, axis, start, end, draw.pick([-1, -1, -2]));
}

/** Positions that start after a past, as a decoder's do. */
function addPositions(g, x, draw) {
  const axis = draw.pick(AXES);
  const past = draw.inputSize();
  const positions = g.op("Range", [past, g.op("Add", [past, draw.extent(x, axis)]), 1]);
  return g.op("Add", [x, g.op("Unsqueeze", [g.op("Sin", [toFloat(g, positions)]), otherAxes(axis)])]);
}

function gatherRange(g, x, draw) {
  const axis = draw.pick(AXES);
  const length = draw.extent(x, axis);
  const bounds = draw.pick([() => [0, length, 2], () => [1, length, 3], () => [g.op("Sub", [length, 1]), -1, -1]])();
  return g.op("Gather", [x, g.op("Range", bounds)], { axis });
}

function floatRange(g, x, draw) {
  const axis = draw.pick(AXES);
  const ramp = g.op("Range", [float32(0), toFloat(g, draw.inputSize()), float32(draw.pick([1, 0.5, 1.5]))]);
  return g.op("Mul", [g.op("ReduceSum", [x, [axis]]), g.op("Unsqueeze", [g.op("Cos", [ramp]), otherAxes(axis)])]);
}

function tile(g, x, draw) {
  const repeats = draw.pick([() => 2, () => g.op("Min", [draw.inputSize(), 3])])();
  return g.op("Tile", [x, vector(g, ...onAxis(draw.pick(AXES), repeats, 1))]);
}

function pad(g, x, draw) {
  const axis = draw.pick(AXES);
  const mode = draw.pick(["constant", "constant", "edge", "reflect"]);
  const after = mode === "reflect" ? 1 : draw.inputSize();
  return g.op("Pad", [x, vector(g, ...onAxis(axis, draw.pick([0, 1]), 0), ...onAxis(axis, after, 0))], { mode });
}

function split(g, x, draw) {
  const axis = draw.pick(AXES);
  const [first, second] = draw.pick([
    () => g.ops(2, "Split", [x], { axis, num_outputs: 2 }),
    () => {
      const length = draw.extent(x, axis);
      const head = g.op("Min", [draw.sizeFrom(x, axis), length]);
      return g.ops(2, "Split", [x, vector(g, head, g.op("Sub", [length, head]))], { axis });
    },
  ])();
  return draw.pick([() => first, () => second, () => g.op("Concat", [second, first], { axis })])();
}

function conv(g, x, draw) {
  const kernel = draw.pick([[3, 1], [2, 2], [3, 3], [1, 2]]);
  const strides = draw.pick([[1, 1], [2, 1], [2, 2]]);
  return asPictures(g, x, (pictures) => g.op("Conv", [pictures, randomTensor([1, 1, ...kernel])], { strides }));
}

function pool(g, x, draw) {
  const attributes = {
    kernel_shape: draw.pick([[2, 2], [3, 1], [2, 1]]),
    strides: draw.pick([[1, 1], [2, 1], [2, 2]]),
    ceil_mode: draw.pick([0, 0, 1]),
  };
  return asPictures(g, x, (pictures) => g.op(draw.pick(["MaxPool", "AveragePool"]), [pictures], attributes));
}

/** The nearest element is taken only at scales that floats hold exactly, where no tie can round two ways. */
function resizeByScales(g, x, draw) {
  const nearest = { mode: "nearest", coordinate_transformation_mode: "asymmetric", nearest_mode: "floor" };
  const [attributes, factors] = draw.pick([[nearest, [2, 0.5]], [{ mode: "linear" }, [0.6, 0.75, 1.5, 2]]]);
  const scales = float32([1, 1, draw.pick(factors), draw.pick([1, ...factors])]);
  return asPictures(g, x, (pictures) => g.op("Resize", [pictures, "", scales], attributes));
}

function resizeToSizes(g, x, draw) {
  const height = scaled(g, draw.extent(x, 1), draw.pick([0.6, 0.7, 1.5]), draw.pick(["Floor", "Ceil"]));
  return asPictures(g, x, (pictures) => {
    const outer = g.op("Slice", [g.op("Shape", [pictures]), [0], [2]]);
    const sizes = g.op("Concat", [outer, vector(g, height, draw.extent(x, 2))], { axis: 0 });
    return g.op("Resize", [pictures, "", "", sizes], { mode: "linear" });
  });
}

function scaleBySize(g, x, draw) {
  const size = toFloat(g, g.op("Add", [draw.sizeFrom(x, draw.pick(AXES)), 1]));
  return g.op("Div", [x, g.op("Sqrt", [size])]);
}

function maskTriangle(g, x, draw) {
  const rows = draw.extent(x, 1);
  const columns = draw.extent(x, 2);
  const ones = g.op("ConstantOfShape", [vector(g, rows, columns)], { value: float32([1]) });
  const diagonal = draw.pick([() => 0, () => 1, () => g.op("Sub", [columns, rows])])();
  const mask = g.op("Trilu", [ones, diagonal], { upper: draw.pick([0, 1]) });
  return g.op("Where", [g.op("Cast", [mask], { to: ONNX_TYPES.bool }), x, float32(-2)]);
}

function attend(g, x) {
  const scores = g.op("MatMul", [x, g.op("Transpose", [x], { perm: [0, 2, 1] })]);
  return g.op("Tanh", [g.op("MatMul", [g.op("Tanh", [scores]), x])]);
}

/** One operand's extent is the other's at some sizes, and 1 at the rest. */
function broadcast(g, x, draw) {
  const axis = draw.pick(AXES);
  const isOdd = g.op("Equal", [g.op("Mod", [draw.inputSize(), 2]), 1]);
  const other = slice(g, g.op("Cos", [x]), axis, 0, g.op("Where", [isOdd, 1, draw.extent(x, axis)]));
  return g.op(draw.pick(["Add", "Mul", "Max"]), draw.pick([[x, other], [other, x]]));
}

/** No sum of the values here is likely to be so near the threshold that rounding decides. */
function positivesOf(g, x, axis) {
  const isKept = g.op("Greater", [g.op("ReduceSum", [x, otherAxes(axis)], { keepdims: 0 }), float32(0.0137)]);
  return g.op("Squeeze", [g.op("NonZero", [isKept]), [0]]);
}

function nonZero(g, x, draw) {
  const axis = draw.pick(AXES);
  return g.op("Gather", [x, positivesOf(g, x, axis)], { axis });
}

function topK(g, x, draw) {
  const axis = draw.pick(AXES);
  const limit = draw.pick([() => draw.extent(x, axis), () => draw.extent(positivesOf(g, x, axis), 0)])();
  const k = g.op("Min", [limit, draw.pick([() => 3, draw.inputSize])()]);
  return g.ops(2, "TopK", [x, vector(g, k)], { axis, largest: draw.pick([0, 1]) })[0];
}

function ifOnSize(g, x, draw) {
  const size = draw.sizeFrom(x, draw.pick(AXES));
  const condition = g.op(draw.pick(["Equal", "Greater"]), [size, draw.pick([0, 1, 3])]);
  const branch = () => g.subgraph([], () => [draw.pick([concat, sliceForwards, scaleBySize, tile, pad])(g, x, draw)]);
  return g.op("If", [condition], { then_branch: branch(), else_branch: branch() });
}

function growInLoop(g, x, draw) {
  const axis = draw.pick(AXES);
  const trips = g.op("Min", [draw.inputSize(), 4]);
  const types = [{ shape: [], dtype: "int64" }, { shape: [], dtype: "bool" }, { shape: AXES.map((i) => `${x}_${i}`) }];
  const body = g.subgraph(types, (trip, goesOn, state) => {
    const last = g.op("Add", [slice(g, state, axis, -1, MAX_INT64), toFloat(g, trip)]);
    return [g.op("Identity", [goesOn]), g.op("Concat", [state, g.op("Sin", [last])], { axis })];
  });
  return g.op("Loop", [trips, tensorOf([1], [], "bool"), x], { body });
}

export const IDIOMS = [
  reshapeToOwnShape,
  reshape,
  padIntoWindows,
  transpose,
  expand,
  concat,
  sliceForwards,
  sliceBackwards,
  addPositions,
  gatherRange,
  floatRange,
  tile,
  pad,
  split,
  conv,
  pool,
  resizeByScales,
  resizeToSizes,
  scaleBySize,
  maskTriangle,
  attend,
  broadcast,
  nonZero,
  topK,
  ifOnSize,
  growInLoop,
];
