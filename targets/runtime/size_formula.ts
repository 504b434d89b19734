// Evaluating, inverting and printing the formulas that a signature gives for extents.

import type { SizeFormula } from "./image.ts";

type Operator = Extract<SizeFormula, readonly unknown[]>[0];

/** The values of a kernel's sizes. One that is not known yet is NaN, and so is any formula that uses it. */
export type Sizes = readonly number[];

// Division by zero gives 0, as it does in a kernel.
export const SIZE_OPERATORS: Readonly<Record<Operator, (a: number, b: number) => number>> = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => b && Math.trunc(a / b),
  mod: (a, b) => b && a % b,
  floorDiv: (a, b) => b && Math.floor(a / b),
  floorMod: (a, b) => b && (a % b + b) % b,
  min: (a, b) => Math.min(a, b),
  max: (a, b) => Math.max(a, b),
};

const SYMBOLS: Partial<Record<Operator, string>> = { add: "+", sub: "-", mul: "*" };

/** Works in doubles, so that a result too big for int32 is seen instead of wrapping. */
export function evaluateFormula(formula: SizeFormula, sizes: Sizes): number {
  if (typeof formula === "number") return formula;
  if ("size" in formula) return sizes[formula.size];
  const [op, a, b] = formula;
  // Adding 0 turns -0 into 0.
  return SIZE_OPERATORS[op](evaluateFormula(a, sizes), evaluateFormula(b, sizes)) + 0;
}

/** Whether some step on the way to the result is too big for the int32 that a kernel works it out in. */
export function overflowsMidway(formula: SizeFormula, sizes: Sizes): boolean {
  return typeof formula !== "number" && !("size" in formula) &&
    [formula[1], formula[2]].some((part) =>
      Math.abs(evaluateFormula(part, sizes)) >= 2 ** 31 || overflowsMidway(part, sizes)
    );
}

/** How much the formula grows when one size grows by 1. NaN unless it is linear in that size, given the known ones. */
export function slopeOf(formula: SizeFormula, size: number, sizes: Sizes): number {
  if (!Number.isNaN(evaluateFormula(formula, sizes)) || typeof formula === "number") return 0;
  if ("size" in formula) return formula.size === size ? 1 : NaN;
  const [op, a, b] = formula;
  const slopeA = slopeOf(a, size, sizes);
  const slopeB = slopeOf(b, size, sizes);
  if (op === "add" || op === "sub") return SIZE_OPERATORS[op](slopeA, slopeB);
  if (op !== "mul") return NaN;
  return slopeA === 0 ? evaluateFormula(a, sizes) * slopeB : slopeA * evaluateFormula(b, sizes);
}

export function printFormula(formula: SizeFormula, names: readonly string[], isOperand = false): string {
  if (typeof formula === "number") return String(formula);
  if ("size" in formula) return names[formula.size];
  const [op, a, b] = formula;
  if (!SYMBOLS[op]) return `${op}(${printFormula(a, names)}, ${printFormula(b, names)})`;
  const text = `${printFormula(a, names, true)} ${SYMBOLS[op]} ${printFormula(b, names, true)}`;
  return isOperand ? `(${text})` : text;
}
