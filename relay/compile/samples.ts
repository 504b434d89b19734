// Inputs to measure a model on, where the user gives none.

import { arrayClassOf, type ArrayType, countElements, formatShape, type HostInput } from "../../targets/runtime/mod.ts";
import { type Expr, type Func, isKnown } from "../ir/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";

/** For an extent of which nothing is known: long enough to fill tiles, and short enough to measure quickly. */
const UNHINTED_EXTENT = 64;

const MAX_SHOWN = 4;

export function usualExtent(extent: Dim): number {
  return dim.typicalOf(extent, UNHINTED_EXTENT);
}

/** The given inputs, and samples for the rest. Free extents follow their names, as in "past + tokens". */
export function withSamples({ params }: Func, given: Readonly<Record<string, HostInput>>): Record<string, HostInput> {
  const byName = new Map<string, number>();
  const shapeOf = ({ type }: Expr): Shape => isKnown(type) ? type.shape : [];
  for (const size of dim.symbolsIn(params.map(shapeOf))) byName.set(size.name, usualExtent(size as Dim));
  for (const param of params.filter(({ name }) => Object.hasOwn(given, name))) {
    shapeOf(param).forEach((extent, axis) => byName.set(nameOf(extent), given[param.name].shape[axis]));
  }
  function valueOf(extent: Dim): number {
    const terms = nameOf(extent).split("+").map((term) => byName.get(term.trim()) ?? Number(term));
    const total = terms.reduce((a, b) => a + b);
    return Number.isInteger(total) ? total : usualExtent(extent);
  }
  const samples = params.filter(({ name }) => !Object.hasOwn(given, name)).map(({ name, type }) => {
    if (!isKnown(type)) throw new TypeError(`Cannot make up a value for the input "${name}". Give one in "inputs"`);
    return [name, sampleOf({ shape: type.shape.map(valueOf), dtype: type.dtype })];
  });
  return { ...Object.fromEntries(samples), ...given };
}

/** A model that refuses made-up inputs is not at fault, so its error says what they were. */
export function blameSamples(error: unknown, all: Readonly<Record<string, HostInput>>, given: object): unknown {
  const madeUp = Object.entries(all).filter(([name]) => !Object.hasOwn(given, name));
  if (!(error instanceof RangeError) || madeUp.length === 0) return error;
  const shown = madeUp.slice(0, MAX_SHOWN).map(([name, { shape }]) => `"${name}" ${formatShape(shape)}`).join(", ");
  const advice = "Give inputs of your own, or typical sizes that suit each other";
  return new RangeError(`${error.message}. It ran on made-up inputs, such as ${shown}. ${advice}`, { cause: error });
}

function nameOf(extent: Dim): string {
  return typeof extent !== "number" && extent.kind === "var" ? extent.name : dim.show(extent);
}

function sampleOf({ shape, dtype }: ArrayType): HostInput {
  const data = new (arrayClassOf(dtype))(countElements(shape, "An input"));
  if (dtype === "float32" || dtype === "float64") data.forEach((_, i) => data[i] = i * 0.6180339887 % 1);
  return { data, shape, dtype };
}
