// Checks a call's arguments against a kernel's signature and works out its sizes. The same on every target.

import { plainTypeOf } from "../../support/typed_arrays.ts";
import type { ArrayType, HostInput } from "./host_tensor.ts";
import { arrayClassOf, checkHostTensor, countElements, formatShape, MAX_EXTENT, sameShape } from "./host_tensor.ts";
import type { Parameter, Signature, SizeFormula } from "./image.ts";
import { evaluateFormula, overflowsMidway, printFormula, type Sizes, slopeOf } from "./size_formula.ts";

/** What one call's shapes amount to. */
export interface Binding {
  readonly sizes: Sizes;
  /** The type of every parameter, outputs included. */
  readonly types: readonly ArrayType[];
}

/** How errors refer to a parameter. */
export function describeParam(signature: Signature, { name, isOutput }: Parameter): string {
  return `${isOutput ? "Output" : "Input"} "${name}" of kernel "${signature.name}"`;
}

export function checkArgumentCount(signature: Signature, method: "run" | "call", count: number): void {
  const params = method === "run" ? inputsOf(signature) : signature.params;
  if (count === params.length) return;
  const wanted = `${params.length} ${method === "run" ? "host tensor" : "device array"}${
    params.length === 1 ? "" : "s"
  }`;
  const names = params.map(({ name }) => name).join(", ");
  throw new TypeError(`${method}() of kernel "${signature.name}" takes ${wanted} (${names}), but got ${count}`);
}

function inputsOf(signature: Signature): Parameter[] {
  return signature.params.filter(({ isOutput }) => !isOutput);
}

/** Checks the arguments of `run`. Also gives them by parameter, with undefined for the outputs. */
export function bindHostInputs(
  signature: Signature,
  inputs: readonly HostInput[],
): Binding & { readonly tensors: readonly (HostInput | undefined)[] } {
  checkArgumentCount(signature, "run", inputs.length);
  const given: (ArrayType | undefined)[] = [];
  let next = 0;
  const tensors = signature.params.map((param, i) => {
    if (param.isOutput) return undefined;
    given[i] = checkHostTensor(inputs[next], describeParam(signature, param));
    return inputs[next++];
  });
  return { ...bindTypes(signature, given), tensors };
}

/** A kernel may assume that what it writes is nothing else that it was given. */
export function checkOutputsDistinct(signature: Signature, arrays: readonly object[]): void {
  const { params } = signature;
  for (let i = 0; i < params.length; i++) {
    if (!params[i].isOutput) continue;
    for (let j = 0; j < params.length; j++) {
      if (j === i || arrays[j] !== arrays[i]) continue;
      const other = `${params[j].isOutput ? "output" : "input"} "${params[j].name}"`;
      throw new TypeError(`${describeParam(signature, params[i])} overlaps ${other}. Give it an array of its own`);
    }
  }
}

/** Whether the arrays have just the types of an earlier binding, which then holds for them too. */
export function matchesBinding({ types }: Pick<Binding, "types">, arrays: readonly ArrayType[]): boolean {
  return types.every(({ dtype, shape }, i) => dtype === arrays[i].dtype && sameShape(shape, arrays[i].shape));
}

/** Solves the sizes from the types that are given, checks those types, and works out the others. */
export function bindTypes(signature: Signature, given: readonly (ArrayType | undefined)[]): Binding {
  signature.params.forEach((param, i) => given[i] && checkDTypeAndRank(signature, param, given[i]));
  const solution = solveSizes(signature, given);
  const types = signature.params.map((param, i) => {
    const subject = describeParam(signature, param);
    const shape = param.shape.map((formula) => evaluateFormula(formula, solution.sizes));
    const found = given[i]?.shape;
    if (found && !sameShape(found, shape)) {
      throw shapeError(signature, param, found, explain(signature, param, solution));
    }
    const bound = found
      ? subject
      : `${subject}, as ${printShape(signature, param)}${explain(signature, param, solution)},`;
    countElements(shape, bound);
    if (param.shape.some((formula) => overflowsMidway(formula, solution.sizes))) {
      throw new RangeError(`${bound} has a shape that overflows int32 while it is worked out. Use smaller sizes`);
    }
    return { shape: found ?? shape, dtype: param.dtype };
  });
  return { sizes: solution.sizes, types };
}

function checkDTypeAndRank(signature: Signature, param: Parameter, { shape, dtype }: ArrayType): void {
  if (dtype !== param.dtype) {
    const isUnnamed = dtype === (param.dtype === "float16" ? "uint16" : plainTypeOf(arrayClassOf(param.dtype).name));
    const hint = isUnnamed ? `. Give it dtype: "${param.dtype}"` : "";
    throw new TypeError(`${describeParam(signature, param)} must have dtype ${param.dtype}, but has ${dtype}${hint}`);
  }
  if (shape.length !== param.shape.length) throw shapeError(signature, param, shape, `, of rank ${param.shape.length}`);
}

interface Solution {
  readonly sizes: Sizes;
  /** The name of the parameter that each size came from. */
  readonly sources: readonly string[];
}

/** Each round solves the extents that are linear in one unknown size, which may leave others with one unknown. */
function solveSizes(signature: Signature, given: readonly (ArrayType | undefined)[]): Solution {
  const sizes = signature.sizes.map(() => NaN);
  const sources: string[] = [];

  const solve = (size: number): boolean =>
    signature.params.some((param, i) =>
      given[i]?.shape.some((extent, axis, shape) => {
        const formula = param.shape[axis];
        const slope = slopeOf(formula, size, sizes);
        if (!slope) return false;
        const value = (extent - evaluateFormula(formula, sizes.with(size, 0))) / slope + 0;
        if (!Number.isInteger(value) || value < 0 || value > MAX_EXTENT) {
          throw shapeError(signature, param, shape, ` for a whole ${signature.sizes[size]} from 0 to 2^30`);
        }
        sizes[size] = value;
        sources[size] = param.name;
        return true;
      })
    );

  while (sizes.some(Number.isNaN)) {
    if (sizes.some((value, size) => Number.isNaN(value) && solve(size))) continue;
    const unknown = sizes.findIndex(Number.isNaN);
    const hint = signature.params.every((_, i) => given[i]) ? "" : ", or use call(), which sees the outputs too";
    throw new RangeError(
      `Kernel "${signature.name}" cannot work out size "${signature.sizes[unknown]}" from its arguments' shapes. ` +
        `Make it an extent of one of them${hint}`,
    );
  }
  return { sizes, sources };
}

/** The sizes in a parameter's shape, as in ` with n = 3 from "A"`. */
function explain(signature: Signature, param: Parameter, { sizes, sources }: Solution): string {
  const sizesIn = (formula: SizeFormula): number[] => {
    if (typeof formula === "number") return [];
    return "size" in formula ? [formula.size] : [formula[1], formula[2]].flatMap(sizesIn);
  };
  const parts = [...new Set(param.shape.flatMap(sizesIn))]
    .map((size) => `${signature.sizes[size]} = ${sizes[size]} from "${sources[size]}"`);
  return parts.length > 0 ? ` with ${parts.join(" and ")}` : "";
}

export function printShape(signature: Signature, param: Parameter): string {
  return formatShape(param.shape.map((formula) => printFormula(formula, signature.sizes)));
}

function shapeError(signature: Signature, param: Parameter, found: readonly number[], detail: string): RangeError {
  const wanted = printShape(signature, param) + detail;
  return new RangeError(`${describeParam(signature, param)} must have shape ${wanted}, but has ${formatShape(found)}`);
}
