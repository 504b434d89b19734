// Sequences and optionals. A sequence that the graph spells out is worked on here, and any other at run time. What
// depends on a rank that is not known waits until it is.

import { sizeVariable } from "../../../tir/mod.ts";
import { knownIntegers } from "../../evaluate/mod.ts";
import type { Expr } from "../../ir/mod.ts";
import { constant, construct, elementsOf, keepingBinders, List, list, match, Option, toAxis } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { ensure, range, shapeOf, typeOf, withNamedExtents } from "../../ops/mod.ts";
import { dim } from "../../shape/mod.ts";
import { failure, provided } from "../cases.ts";
import { changeBefore, concatenated, countFrom, dropLast, elementTypeOf, lengthOf, withLast } from "../lists.ts";
import { runLoop } from "../loops.ts";
import { as, type Converters, dimsOf, type Node, scalar, wait } from "../node.ts";
import { pieces, sizeOf } from "./shapes.ts";

/** The first input, to be worked on at run time. */
function runTimeList({ x }: Node): Expr {
  return x.type.kind === "dataType" ? x : wait();
}

function tensors(exprs: readonly Expr[]): readonly Expr[] {
  return exprs.every(({ type }) => type.kind === "tensorType") ? exprs.map(withNamedExtents) : wait();
}

/** An input that is a position in a sequence. By default, it is the last. */
function positionAt(node: Node, input: number): Expr {
  return node.inputs[input] ? as(scalar(tensors([node.inputs[input]])[0]), "int64") : constant(-1, "int64");
}

/** The elements and an index among them, if both are known. `spare` allows that many places past the last. */
function knownPlace(node: Node, position: Expr, spare = 0): { elements: Expr[]; index: number } | undefined {
  const elements = elementsOf(node.x);
  const [given] = knownIntegers(position) ?? [];
  if (!elements || typeof given !== "number") return undefined;
  const index = given < 0 ? given + elements.length : given;
  ensure(index >= 0 && index < elements.length + spare, `a sequence of ${elements.length} has no position ${given}`);
  return { elements, index };
}

/** How many elements come after the one at a position. */
function depthOf(list: Expr, position: Expr): Expr {
  return op.subtract(countFrom(list, position), 1);
}

function sequenceAt(node: Node): Expr {
  const position = positionAt(node, 1);
  const known = knownPlace(node, position);
  if (known) return known.elements[known.index];
  return withLast(dropLast(runTimeList(node), depthOf(node.x, position)), (last) => last);
}

function sequenceErase(node: Node): Expr {
  const position = positionAt(node, 1);
  const known = knownPlace(node, position);
  if (known) return list(known.elements.toSpliced(known.index, 1));
  return changeBefore(runTimeList(node), depthOf(node.x, position), (rest) => withLast(rest, (_, before) => before));
}

function sequenceInsert(node: Node): Expr {
  const append = (before: Expr): Expr => construct(List, "Cons", [node.input(1), before]);
  if (!node.inputs[2]) return append(node.x);
  const position = positionAt(node, 2);
  const known = knownPlace(node, position, 1);
  if (known) return list(known.elements.toSpliced(known.index, 0, node.input(1)));
  return changeBefore(runTimeList(node), countFrom(node.x, position), append);
}

function splitToSequence(node: Node): Expr {
  tensors(node.all);
  const axis = node.axis(0);
  if (node.inputs[1] && shapeOf(node.inputs[1]).length > 0) return list(pieces(node.x, axis, node.dims(1)));
  const extent = node.shape[axis];
  const [each] = node.inputs[1] ? node.dims(1) : [1];
  const keepsAxis = node.inputs[1] || node.flag("keepdims", true);
  return provided(dim.whetherLess(0, each), "its pieces must have a positive length", () => {
    if (typeof extent !== "number" || typeof each !== "number") return splitInLoop(node.x, axis, each, !!keepsAxis);
    const all = pieces(node.x, axis, range(Math.ceil(extent / each)).map((i) => Math.min(each, extent - i * each)));
    return list(keepsAxis ? all : all.map((piece) => op.squeeze(piece, { axes: [axis] })));
  });
}

function splitInLoop(x: Expr, axis: number, each: dim.Dim, keepsAxis: boolean): Expr {
  const extent = shapeOf(x)[axis];
  const startOf = (counter: Expr): Expr => op.multiply(counter, sizeOf(each));
  const pieceAt = (counter: Expr): Expr => {
    if (!keepsAxis) return op.take(x, counter, { axis });
    const [start] = dimsOf(startOf(counter))!;
    const length = each === 1 ? 1 : dim.max(dim.min(each, dim.sub(extent, start)), 0);
    return keepingBinders(op.narrow(x, axis, dim.max(start, 0), length));
  };
  return runLoop({
    initial: [list([])],
    test: (counter) => op.less(startOf(counter), sizeOf(extent)),
    step: (counter, [before]) => ({ state: [construct(List, "Cons", [pieceAt(counter), before])], outputs: [] }),
  }).state[0];
}

function concatFromSequence(node: Node): Expr {
  const parts = elementsOf(node.x);
  ensure(parts?.length !== 0, "the sequence is empty");
  const isNewAxis = node.flag("new_axis");
  const { shape } = parts ? typeOf(tensors(parts)[0]) : elementTypeOf(node.x) ?? wait();
  const axis = toAxis(node.number("axis"), shape.length + Number(isNewAxis));
  if (parts) return op.concat(isNewAxis ? parts.map((part) => op.expandDims(part, { axes: [axis] })) : parts, { axis });
  if (!isNewAxis) return concatenated(node.x, axis);
  const stacked = op.stack(node.x, { binds: sizeVariable("elements") });
  return op.transpose(stacked, { axes: range(shape.length, 1).toSpliced(axis, 0, 0) });
}

/** Takes an optional apart. Since opset 18, a plain value counts as an optional that holds it. */
function withContent(x: Expr | undefined, present: (content: Expr) => Expr, absent: () => Expr): Expr {
  if (!x) return absent();
  if (x.kind === "construct" && x.definition.name === Option.name) return x.fields[0] ? present(x.fields[0]) : absent();
  if (x.type.kind === "anyType" && !x.type.dtype) wait();
  const isOptional = x.type.kind === "dataType" && x.type.name === Option.name;
  return isOptional ? match(x, Option, { None: absent, Some: present }) : present(x);
}

/** These are given their inputs whatever is known of them. */
export const CONTAINERS: Converters = {
  Identity: (node) => node.x,
  SequenceEmpty: () => list([]),
  SequenceConstruct: (node) => list(node.all),
  SequenceLength(node) {
    const elements = elementsOf(node.x);
    return elements ? constant(elements.length, "int64") : lengthOf(runTimeList(node));
  },
  SequenceAt: sequenceAt,
  SequenceErase: sequenceErase,
  SequenceInsert: sequenceInsert,
  SplitToSequence: splitToSequence,
  ConcatFromSequence: concatFromSequence,
  Optional: (node) => node.inputs[0] ? construct(Option, "Some", [node.x]) : construct(Option, "None"),
  OptionalHasElement: (node) => withContent(node.inputs[0], () => constant(true), () => constant(false)),
  OptionalGetElement(node) {
    const content = withContent(node.x, (value) => value, () => failure("the optional is empty"));
    ensure(content.kind !== "fail", "the optional is empty");
    return content;
  },
};
