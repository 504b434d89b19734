// Sizes and shapes.

import { checkName, checkOptionNames } from "../support/options.ts";
import type { Expr, Index, Var } from "../tir/mod.ts";
import { constantValue, int32, isExpr, MAX_EXTENT, print, sizeVariable } from "../tir/mod.ts";
import { postorder, treeSize } from "./dag.ts";
import { describe } from "./describe.ts";

/** The length of an axis: a number, a size, or arithmetic on sizes. */
export type Extent = number | Index;

const MAX_ELEMENTS = 2 ** 31 - 1;
const MAX_FORMULA_SIZE = 1000;
const SIZE_OPERATORS: readonly string[] = ["add", "sub", "mul", "div", "mod", "floorDiv", "floorMod", "min", "max"];

/**
 * A size that each call works out from its arguments' shapes. Two sizes with one name are still two sizes. The
 * default schedule is right for every value, and suits the `typical` one best.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const n = te.sizeVar("n");
 * const X = te.placeholder([n, 3]);
 * ```
 */
export function sizeVar(name = "n", options: { readonly typical?: number } = {}): Var<"int32"> {
  checkName("a size", name);
  checkOptionNames("sizeVar", options, ["typical"]);
  const { typical } = options;
  if (typical !== undefined && !(Number.isInteger(typical) && typical > 0 && typical <= MAX_EXTENT)) {
    throw new RangeError(
      `The typical value of "${name}" must be a whole number from 1 to 2^30, but is ${describe(typical)}`,
    );
  }
  return sizeVariable(name, typical);
}

export function printShape(shape: readonly Index[]): string {
  return `[${shape.map((extent) => print(extent)).join(", ")}]`;
}

export function toShape(name: string, extents: readonly Extent[]): Index[] {
  if (!Array.isArray(extents)) {
    throw new TypeError(`The shape of "${name}" must be an array, such as [4, 8], but is ${describe(extents)}`);
  }
  const shape = Array.from(extents, (extent, axis) => toExtent(`Axis ${axis} of "${name}"`, extent));
  const count = shape.reduce((product, extent) => product * (constantValue(extent) ?? 1), 1);
  if (count > MAX_ELEMENTS) {
    throw new RangeError(
      `"${name}" has shape ${printShape(shape)}, but a tensor must have under 2^31 elements. Work on it in parts`,
    );
  }
  return shape;
}

function toExtent(subject: string, extent: Extent): Index {
  if (typeof extent !== "number" && !(isExpr(extent) && extent.dtype === "int32")) {
    throw new TypeError(`${subject} needs a number or a size as its extent, but has ${describe(extent)}`);
  }
  const value = typeof extent === "number" ? extent : constantValue(extent);
  if (value !== undefined && !(Number.isInteger(value) && value >= 0 && value <= MAX_EXTENT)) {
    throw new RangeError(`${subject} has extent ${value}, but extents must be integers from 0 to 2^30`);
  }
  const formula = int32(extent);
  if (treeSize(formula) > MAX_FORMULA_SIZE) {
    throw new RangeError(`${subject} has an extent of more than ${MAX_FORMULA_SIZE} operations. Simplify it`);
  }
  if (!postorder(formula).every(isSizeArithmetic)) {
    throw new TypeError(
      `${subject} has extent ${print(formula)}, but an extent may use only numbers, sizes from te.sizeVar, and ` +
        SIZE_OPERATORS.join(", "),
    );
  }
  return formula;
}

function isSizeArithmetic(node: Expr): boolean {
  if (node.kind === "binary") return SIZE_OPERATORS.includes(node.op);
  return node.kind === "const" || (node.kind === "var" && node.isSize);
}
