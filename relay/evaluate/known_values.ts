// What can be said of a value before the graph runs. Models work out their shapes with small tensors, whose elements are
// followed here as arithmetic on sizes, by reading each operator's own compute. Where the trail leads to data, each
// integer that it starts from gets a symbol, for the executor to read.

import type { DType, Var } from "../../tir/mod.ts";
import { constant as scalarConstant, isFloat, readElement, variable as scalarVariable } from "../../tir/mod.ts";
import { type Call, type Expr, isCall, isKnown, isStatic, postorder } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { range, readSizes, shapeOf, typeOf } from "../ops/mod.ts";
import { type Dim, dim, fromNumber, NotShapeArithmetic, type Quantity, readerOf, type Shape } from "../shape/mod.ts";
import { constantValueOf, isConstant } from "./constants.ts";
import { throughCompute } from "./through_compute.ts";

/** Longer than any shape, or any list of pads. */
const MAX_ELEMENTS = 64;
const WHOLE_DTYPES = ["int32", "int64", "bool"];

const followed = new WeakMap<Expr, readonly Quantity[] | undefined>();
/** The symbols that stand for data. They have values only in a graph that keeps their binders. */
const fromData = new WeakSet<Var>();

/** The elements of a small tensor, if the sizes in the graph's types decide them. A float may be a formula too. */
export function knownValues(root: Expr): readonly Dim[] | undefined {
  const values = valuesOrSymbols(root);
  return values && dim.symbolsIn(values).some((symbol) => fromData.has(symbol)) ? undefined : values;
}

/** As {@link knownValues}, of integers or bools. */
export function knownIntegers(root: Expr): readonly Dim[] | undefined {
  return root.type.kind === "tensorType" && !isFloat(root.type.dtype) ? knownValues(root) : undefined;
}

/** With symbols for what only data decides. Whoever puts them in a graph must call `keepingBinders`. */
export function valuesOrSymbols(root: Expr): readonly Dim[] | undefined {
  if (isConstant(root)) return constantElements(root)?.map(dim.fromQuantity);
  const operandsToFollow = (node: Expr): readonly Expr[] =>
    !followed.has(node) && isFollowed(node) && node.op !== op.shapeOf.op ? node.args : [];
  for (const node of postorder(root, operandsToFollow)) {
    if (!followed.has(node)) followed.set(node, elementsOf(node));
  }
  return followed.get(root)?.map(dim.fromQuantity);
}

function countIn({ type }: Expr): number {
  return type.kind === "tensorType" && isStatic(type) ? Number(dim.product(type.shape as Shape)) : Infinity;
}

function isFollowed(node: Expr): node is Call {
  return node.kind === "call" && countIn(node) <= MAX_ELEMENTS && !isConstant(node);
}

function elementsOf(node: Expr): readonly Quantity[] | undefined {
  if (countIn(node) > MAX_ELEMENTS) return undefined;
  if (isConstant(node)) return constantElements(node);
  return (isFollowed(node) ? follow(node) : undefined) ?? symbolsFor(node);
}

function constantElements(node: Expr): Quantity[] | undefined {
  const tensor = constantValueOf(node);
  return tensor && Array.from({ length: tensor.data.length }, (_, i) => {
    const value = Number(readElement(tensor.data, tensor.dtype, i));
    return isFloat(tensor.dtype) ? scalarConstant(value, tensor.dtype) : fromNumber(value);
  });
}

function symbolsFor(node: Expr): Quantity[] | undefined {
  if (!WHOLE_DTYPES.includes(typeOf(node).dtype)) return undefined;
  const binds = range(countIn(node)).map(() => scalarVariable("value", "int32"));
  binds.forEach((symbol) => fromData.add(symbol));
  readSizes(node, { binds });
  return binds.map(dim.polynomialOf);
}

function follow(node: Call): readonly Quantity[] | undefined {
  const { dtype } = typeOf(node);
  if (isCall(node, op.sizes)) return node.attrs.values.map((value) => quantityOf(value, dtype));

  if (node.op === op.shapeOf.op) return isKnown(node.args[0].type) ? extentsOf(node.args[0]) : undefined;
  const given = node.args.map((arg) => followed.get(arg));
  if (node.op === op.reshape.op) return given[0];
  const isArithmetic = isFloat(dtype) || WHOLE_DTYPES.includes(dtype);
  if (!isArithmetic || !given.every((elements) => elements !== undefined)) return undefined;
  try {
    const elements = throughCompute(node, given);
    // A formula whose numbers do not fit in an expression throws here, and is left for a kernel.
    elements?.forEach(dim.fromQuantity);
    return elements;
  } catch (error) {
    if (error instanceof NotShapeArithmetic || error instanceof RangeError) return undefined;
    throw error;
  }
}

function extentsOf(x: Expr): Quantity[] {
  return shapeOf(x).map((extent) => dim.polynomialOf(dim.max(extent, 0)));
}

function quantityOf(value: Dim, dtype: DType): Quantity {
  if (!isFloat(dtype)) return dim.polynomialOf(value);
  return readerOf()(typeof value === "number" ? scalarConstant(value, dtype) : value.cast(dtype));
}
