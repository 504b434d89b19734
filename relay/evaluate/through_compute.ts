// Works out a small call's elements as shape arithmetic, by reading the formulas of its operator's compute.

import { bufferOf, placeholder, producerOf } from "../../te/mod.ts";
import type { Buffer, Expr as Scalar, Index, Var } from "../../tir/mod.ts";
import { constantValue, isExpr as isScalar } from "../../tir/mod.ts";
import type { Call } from "../ir/mod.ts";
import { hostTarget, implementationOf, resultsOf } from "../kernels/mod.ts";
import { range, typeOf } from "../ops/mod.ts";
import { dim, fromNumber, NotShapeArithmetic, numberOf, type Quantity, readerOf } from "../shape/mod.ts";

/** Takes the elements of each operand. It throws where it meets what it cannot follow. */
export function throughCompute(call: Call, operands: readonly (readonly Quantity[])[]): Quantity[] | undefined {
  const implementation = dim.symbolicIn(call.attrs).length === 0 && implementationOf(call, hostTarget());
  if (!implementation) return undefined;
  const args = call.args.map(typeOf).map(({ shape, dtype }) => placeholder(shape, { dtype }));
  const inputs = new Map(args.map((arg, i) => [bufferOf(arg, ""), operands[i]]));
  const [result] = [implementation.compute(args, call.attrs, ...resultsOf("known", [typeOf(call)]))].flat();
  const output = bufferOf(result, "");
  return pointsIn(output.shape).map((at) => elementOf(output, at, inputs));
}

type Inputs = ReadonlyMap<Buffer, readonly Quantity[]>;

function pointsIn(shape: readonly Index[]): number[][] {
  return shape.reduce<number[][]>(
    (points, extent) => points.flatMap((point) => range(whole(constantValue(extent))).map((i) => [...point, i])),
    [[]],
  );
}

function whole(value: number | undefined): number {
  if (value === undefined) throw new NotShapeArithmetic("An index or an extent is not a number");
  return value;
}

function elementOf(buffer: Buffer, at: readonly number[], inputs: Inputs): Quantity {
  const extents = buffer.shape.map((extent) => whole(constantValue(extent)));
  if (at.some((index, axis) => index < 0 || index >= extents[axis])) throw new RangeError("An index is out of range");
  const stage = producerOf(buffer);
  if (!stage || "body" in stage) {
    const known = inputs.get(buffer)?.[at.reduce((flat, index, axis) => flat * extents[axis] + index, 0)];
    if (known && !(isScalar(known) && known.kind === "const" && !Number.isFinite(known.value))) return known;
    throw new NotShapeArithmetic("An element is not known");
  }
  const valueOf = (formula: Scalar, values: readonly (readonly [Var, Quantity])[]): Quantity =>
    readerOf({
      variable: (variable) => values.find(([each]) => each === variable)?.[1],
      load: (source, indices) => elementOf(source, indices.map((index) => whole(numberOf(index))), inputs),
    })(formula);
  const placed = (axes: readonly { variable: Var }[], point: readonly number[]): [Var, Quantity][] =>
    axes.map(({ variable }, axis) => [variable, fromNumber(point[axis])]);
  const { axes, reduction, values: [formula] } = stage;
  if (!reduction) return valueOf(formula, placed(axes, at));

  const { left, right, results } = reduction.combiner;
  const terms = pointsIn(reduction.axes.map(({ extent }) => extent))
    .map((point) => valueOf(formula, [...placed(axes, at), ...placed(reduction.axes, point)]));
  if (results.length > 1 || terms.length === 0) throw new NotShapeArithmetic("A reduction is not a plain one");
  return terms.reduce((total, term) => valueOf(results[0], [[left[0], total], [right[0], term]]));
}
