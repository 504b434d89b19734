// Checks that the operators share.

import { Analyzer, type Index, isFloat, MAX_EXTENT, print } from "../../tir/mod.ts";
import { describe } from "../describe.ts";
import { printShape } from "../shape.ts";
import { bufferOf, type Tensor } from "../tensor.ts";

export function describeTensor({ name, shape }: Tensor): string {
  return `"${name}" ${printShape(shape)}`;
}

/** The operands must be tensors of one dtype, which is a float or any number. */
export function checkOperands(op: string, operands: readonly Tensor[], kind: "float" | "numeric"): void {
  operands.forEach((operand, i) => bufferOf(operand, `Argument ${i} of ${op}`));
  const [{ name, dtype }] = operands;
  if (kind === "float" ? !isFloat(dtype) : dtype === "bool") {
    throw new TypeError(`${op} needs a ${kind} dtype, but "${name}" is ${dtype}. Cast it first`);
  }
  const other = operands.find((operand) => operand.dtype !== dtype);
  if (other) {
    throw new TypeError(`${op} needs one dtype, but "${name}" is ${dtype} and "${other.name}" is ${other.dtype}`);
  }
}

/** `axes` names the axes that the tensor must have. */
export function checkRank(op: string, tensor: Tensor, axes: readonly string[]): void {
  if (tensor.shape.length === axes.length) return;
  throw new TypeError(`${op} needs a tensor of shape [${axes.join(", ")}], but was given ${describeTensor(tensor)}`);
}

export function areEqual(a: Index, b: Index): boolean {
  return new Analyzer().canProveEqual(a, b);
}

export function checkAgree(op: string, what: string, [a, b]: readonly Tensor[], [x, y]: readonly Index[]): void {
  if (areEqual(x, y)) return;
  const hint = x.kind === "const" && y.kind === "const"
    ? ""
    : ". If they are always equal, use one te.sizeVar for both";
  throw new RangeError(
    `${op} of ${describeTensor(a)} and ${describeTensor(b)} needs the same ${what} in both, ` +
      `but they are ${print(x)} and ${print(y)}${hint}`,
  );
}

/** One of `lengths` integers, none below `least`. */
export function checkIntegers(what: string, values: readonly number[], lengths: number[], least: number): void {
  const isValid = (value: number): boolean => Number.isInteger(value) && value >= least && value <= MAX_EXTENT;
  if (Array.isArray(values) && lengths.includes(values.length) && values.every(isValid)) return;
  const found = Array.isArray(values) ? `[${values.map(describe).join(", ")}]` : describe(values);
  throw new RangeError(`${what} must be ${lengths.join(" or ")} integers from ${least} to 2^30, not ${found}`);
}
