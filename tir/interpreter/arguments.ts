// Between host tensors and the interpreter's storage.

import { freeVariables, sizeVariables } from "../analysis/uses.ts";
import { type DType, MAX_EXTENT } from "../dtype.ts";
import type { Buffer, Index, Var } from "../expr.ts";
import { arrayClassOf, arrayOf, canHold, type HostTensor, readElement } from "../host_tensor.ts";
import { print } from "../printer.ts";
import type { PrimFunc } from "../stmt.ts";
import { toStored } from "./encoded.ts";
import { evaluator } from "./expressions.ts";
import { type Environment, known, Storage } from "./memory.ts";

/** Checks the inputs, works out the sizes from their shapes, and puts both in the environment. */
export function bindInputs(func: PrimFunc, tensors: readonly HostTensor[], env: Environment): void {
  const inputs = func.params.filter((param) => !func.outputs.includes(param));
  if (tensors.length !== inputs.length) {
    const names = inputs.map(({ name }) => name).join(", ");
    throw new TypeError(`"${func.name}" takes ${inputs.length} inputs (${names}), but was given ${tensors.length}`);
  }
  inputs.forEach((input, i) => env.cell(input).current = toStorage(input, toStored(input, tensors[i])));
  bindSizes(inputs.flatMap(({ shape }, i) => shape.map((extent, axis) => [extent, tensors[i].shape[axis]])), env);
  const missing = sizeVariables(func).find((size) => env.cell(size).current === undefined);
  if (missing) throw new RangeError(`The inputs' shapes do not give the size "${missing.name}" of "${func.name}"`);
  inputs.forEach(({ name, shape }, i) => {
    const found = tensors[i].shape;
    const wanted = shape.map((extent) => evaluator(extent, env)());
    if (wanted.some((extent, axis) => extent !== found[axis])) {
      const declared = shape.map((extent) => print(extent)).join(", ");
      throw new RangeError(
        `"${name}" has shape [${found.join(", ")}], but must have [${declared}], here [${wanted.join(", ")}]`,
      );
    }
  });
}

function toStorage({ name, dtype, shape }: Buffer, tensor: HostTensor): Storage {
  if (!canHold(tensor?.data, dtype) || (tensor.dtype ?? dtype) !== dtype) {
    throw new TypeError(`"${name}" must be a host tensor of ${dtype}, with ${arrayClassOf(dtype).name} data`);
  }
  if (tensor.shape?.length !== shape.length) {
    throw new RangeError(`"${name}" must have rank ${shape.length}, but has shape [${tensor.shape?.join(", ")}]`);
  }
  const storage = new Storage(name, tensor.shape);
  const { elements } = storage;
  if (tensor.data.length !== elements.length) {
    throw new RangeError(`The shape of "${name}" needs ${elements.length} values, but it has ${tensor.data.length}`);
  }
  for (let i = 0; i < elements.length; i++) elements[i] = readElement(tensor.data, dtype, i);
  return storage;
}

type Equation = readonly [extent: Index, found: number];

/** Solves one extent with a single unknown size after another. Bare sizes go first, as they leave no doubt. */
function bindSizes(equations: readonly Equation[], env: Environment): void {
  const unknowns = (extent: Index): Var[] =>
    [...freeVariables(extent)].filter((size) => env.cell(size).current === undefined);
  const ordered = equations.toSorted(([a], [b]) => Number(b.kind === "var") - Number(a.kind === "var"));
  for (let progress = true; progress;) {
    progress = false;
    for (const [extent, found] of ordered) {
      const [size, another] = unknowns(extent);
      if (size && !another) progress = solve(size, [extent, found], env) || progress;
    }
  }
}

/** Takes the extent to be linear in the size. If it is not, or no size fits, the check of shapes says so. */
function solve(size: Var, [extent, found]: Equation, env: Environment): boolean {
  const cell = env.cell(size);
  const evaluate = evaluator(extent, env);
  const [atZero, atOne] = [0, 1].map((value) => {
    cell.current = value;
    return Number(evaluate());
  });
  const solution = Math.floor((found - atZero) / (atOne - atZero));
  cell.current = atZero === atOne ? undefined : Math.min(Math.max(solution, 0), MAX_EXTENT);
  return cell.current !== undefined;
}

export function toHostTensor(storage: Storage, dtype: DType): HostTensor {
  const data = arrayOf(dtype, storage.elements.length, (offset) => {
    const element = storage.elements[offset];
    if (element === undefined) throw new Error(`The output ${storage.describe(offset)} was never written`);
    return typeof element === "object" ? known(element, `The output ${storage.describe(offset)}`) : element;
  });
  return { data, shape: [...storage.shape], dtype };
}
