// Converts one node. One whose converter must know more than is known yet stays in the graph as it is, and is converted
// when the model is specialised for its inputs, or failing that, when the VM reaches it.

import { knownIntegers } from "../evaluate/mod.ts";
import type { Expr, Operator } from "../ir/mod.ts";
import { anyType, defineOperator, isKnown, isStatic, item, nameInUse, tuple, tupleType } from "../ir/mod.ts";
import { ensure, range, transpose, withNamedExtents } from "../ops/mod.ts";
import { product } from "../shape/mod.ts";
import { ATTENTION } from "./converters/attention.ts";
import { CONTAINERS } from "./converters/containers.ts";
import { CONTRIB } from "./converters/contrib/table.ts";
import { DECODING } from "./converters/decoding.ts";
import { MARGINS } from "./converters/margins.ts";
import { PATCHES } from "./converters/patches.ts";
import { ELEMENTWISE } from "./converters/elementwise.ts";
import { INDEXING } from "./converters/indexing.ts";
import { LAYERS } from "./converters/layers.ts";
import { PICTURES } from "./converters/pictures.ts";
import { QUANTIZED } from "./converters/quantized.ts";
import { RANDOM } from "./converters/random.ts";
import { RECURRENT } from "./converters/recurrent.ts";
import { REDUCTIONS } from "./converters/reductions.ts";
import { SHAPES } from "./converters/shapes.ts";
import { SIGNALS } from "./converters/signals.ts";
import { COMPOUND_OPERATORS, inFloat32 } from "./half_precision.ts";
import { type Converter, Node, type NodeData, wait, Waiting } from "./node.ts";

export const CONVERTERS: ReadonlyMap<string, Converter> = new Map(
  Object.entries({
    ...{ ...ELEMENTWISE, ...SHAPES, ...INDEXING, ...REDUCTIONS, ...LAYERS },
    ...{ ...PICTURES, ...QUANTIZED, ...SIGNALS, ...RECURRENT, ...CONTAINERS, ...RANDOM },
    ...ATTENTION,
    ...DECODING,
    ...MARGINS,
    ...PATCHES,
    ...CONTRIB,
  }).map(([name, convert]) => [name, COMPOUND_OPERATORS.has(name) ? inFloat32(convert) : convert]),
);

/** Not ONNX's: Scan moves the first axis of a tensor whose rank may not be known yet to "axis". */
export const MOVE_FIRST_AXIS = "weft.MoveFirstAxis";

const moveFirstAxis: Converter = (node) =>
  transpose(node.x, { axes: range(node.shape.length - 1, 1).toSpliced(node.axis(), 0, 0) });

interface DeferredAttrs {
  readonly node: NodeData;
  /** For each of the node's inputs, its position among the operands, or -1 if it is left out. */
  readonly positions: readonly number[];
  /** The operands whose values it waits for. */
  readonly needs: readonly number[];
}

const deferred: Operator<DeferredAttrs> = defineOperator({
  name: "onnx.deferred",
  pattern: "builtin",
  arity: [0, Infinity],
  attributes: { node: undefined, positions: undefined, needs: undefined },
  infer: (_, { node }) => tupleType(range(node.outputCount).map(() => anyType)),
  decompose: (args, { node, positions }) => convertToTuple(node, positions.map((position) => args[position])),
});

/** As many as a list of pads has. */
const SHORT = 16;

function convertToTuple(data: NodeData, inputs: readonly (Expr | undefined)[]): Expr {
  const node = new Node(data, inputs.map((input) => input && withNamedExtents(input)));
  try {
    if (!Object.hasOwn(CONTAINERS, data.opType) && !node.all.every(({ type }) => isKnown(type))) wait();
    const outputs = [(data.opType === MOVE_FIRST_AXIS ? moveFirstAxis : CONVERTERS.get(data.opType)!)(node)].flat();
    ensure(outputs.length >= data.outputCount, `it has only ${outputs.length} outputs`);
    return tuple(outputs.slice(0, data.outputCount));
  } catch (cause) {
    if (cause instanceof Waiting) return defer(data, node, cause.input);
    throw new TypeError(`Cannot import ${data.opType} at node "${nameInUse()}": ${(cause as Error).message}`, {
      cause,
    });
  }
}

/** One that waits for one setting mostly waits for its others too, so it asks for all at once. */
function defer(data: NodeData, { inputs, all }: Node, awaited: number | undefined): Expr {
  const isSetting = (input: Expr): boolean =>
    isKnown(input.type) && isStatic(input.type) && Number(product(input.type.shape)) <= SHORT && !knownIntegers(input);
  let next = 0;
  const positions = inputs.map((input) => input ? next++ : -1);
  const mayAskForAll = awaited !== undefined && !Object.hasOwn(CONTAINERS, data.opType);
  const needs = positions.filter((_, i) =>
    i === awaited || (mayAskForAll && i > 0 && inputs[i] && isSetting(inputs[i]))
  );
  return deferred(all, { node: data, positions, needs });
}

export function convert(data: NodeData, inputs: readonly (Expr | undefined)[]): Expr[] {
  const outputs = convertToTuple(data, inputs);
  return range(data.outputCount).map((i) => item(outputs, i));
}

/** The one output of a node that the importer makes itself, in the form of opset 18. */
export function emit(opType: string, inputs: readonly Expr[], attributes: NodeData["attributes"] = {}): Expr {
  return convert({ opType, opset: 18, attributes, outputCount: 1 }, inputs)[0];
}
