// Sequences and optionals. These work on what the graph states, and otherwise wait until it runs, when it does.

import { constant, construct, elementsOf, type Expr, isKnown, List, list, Option, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf } from "../../ops/mod.ts";
import { type Converters, fixed, type Node, wait } from "../node.ts";
import { pieces } from "./shapes.ts";

function elements({ x }: Node): Expr[] {
  return elementsOf(x) ?? wait();
}

function tensors(exprs: readonly Expr[]): readonly Expr[] {
  return exprs.every(({ type }) => isKnown(type)) ? exprs : wait();
}

/** An input that is a place in a sequence, up to `most`. */
function place(node: Node, position: number, fallback: number, most: number): number {
  const given = node.value(position, fallback);
  const found = given < 0 ? given + elements(node).length : given;
  ensure(found >= 0 && found <= most, `a sequence of ${elements(node).length} has no position ${given}`);
  return found;
}

function splitToSequence(node: Node): Expr {
  tensors(node.all);
  const axis = node.axis(0);
  if (node.inputs[1] && shapeOf(node.inputs[1]).length > 0) return list(pieces(node.x, axis, node.dims(1)));
  const extent = fixed(node.shape[axis]);
  const each = node.value(1, 1);
  ensure(each > 0, "its pieces must have a positive length");
  const all = pieces(node.x, axis, range(Math.ceil(extent / each)).map((i) => Math.min(each, extent - i * each)));
  return list(
    node.inputs[1] || node.flag("keepdims", true) ? all : all.map((piece) => op.squeeze(piece, { axes: [axis] })),
  );
}

/** The value in an optional, if it has one. Since opset 18, a plain value counts as an optional that holds it. */
function contentOf(x: Expr | undefined): Expr | undefined {
  if (x?.kind === "construct" && x.definition.name === Option.name) return x.fields[0];
  const isOptional = x &&
    ((x.type.kind === "anyType" && !x.type.dtype) || (x.type.kind === "dataType" && x.type.name === Option.name));
  return isOptional ? wait() : x;
}

/** These are given their inputs whatever is known of them. */
export const CONTAINERS: Converters = {
  Identity: (node) => node.x,
  SequenceEmpty: () => list([]),
  SequenceConstruct: (node) => list(node.all),
  SequenceLength: (node) => constant(elements(node).length, "int64"),
  SequenceAt: (node) => elements(node)[place(node, 1, 0, elements(node).length - 1)],
  SequenceErase: (node) => list(elements(node).toSpliced(place(node, 1, -1, elements(node).length - 1), 1)),
  SequenceInsert(node) {
    if (!node.inputs[2]) return construct(List, "Cons", [node.input(1), node.x]);
    return list(elements(node).toSpliced(place(node, 2, 0, elements(node).length), 0, node.input(1)));
  },
  SplitToSequence: splitToSequence,
  ConcatFromSequence(node) {
    const parts = tensors(elements(node));
    ensure(parts.length > 0, "the sequence is empty");
    if (!node.flag("new_axis")) return op.concat(parts, { axis: node.number("axis") });
    const axis = toAxis(node.number("axis"), shapeOf(parts[0]).length + 1);
    return op.concat(parts.map((part) => op.expandDims(part, { axes: [axis] })), { axis });
  },
  Optional: (node) => node.inputs[0] ? construct(Option, "Some", [node.x]) : construct(Option, "None"),
  OptionalHasElement: (node) => constant(contentOf(node.inputs[0]) !== undefined),
  OptionalGetElement(node) {
    const content = contentOf(node.x);
    ensure(content, "the optional is empty");
    return content;
  },
};
