// From tensors to a function.

import type { Buffer, DType, PrimFunc, Var } from "../tir/mod.ts";
import { definedAt, freeVariables, guardIndices, inspectable, linearIn, seq } from "../tir/mod.ts";
import { checkName } from "../support/options.ts";
import { describe } from "./describe.ts";
import { inputsOf, producerOf, type Stage, stagesBehind } from "./stage.ts";
import { stageToLoops } from "./stage_to_loops.ts";
import { bufferOf, type Tensor } from "./tensor.ts";

/** The dtypes of the computed tensors in a list. */
export type OutputTypes<Tensors extends readonly Tensor[]> = Tensors extends readonly [] ? []
  : Tensors extends readonly [infer First extends Tensor, ...infer Rest extends readonly Tensor[]]
    ? First extends { readonly role: "placeholder" } ? OutputTypes<Rest>
    : First extends { readonly role: "computed" } ? [First["dtype"], ...OutputTypes<Rest>]
    : DType[]
  : DType[];

/**
 * A function whose parameters are the tensors, in order. Placeholders are its inputs and the rest its outputs. Any
 * other tensor that the outputs need is an intermediate.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const X = te.placeholder([te.sizeVar("n")], { name: "X" });
 * const Y = te.compute(X.shape, (i) => X(i).max(0), { name: "Y" });
 * const relu = te.createPrimFunc([X, Y], "relu");
 * ```
 */
export function createPrimFunc<const Tensors extends readonly Tensor[]>(
  tensors: Tensors,
  name?: string,
): PrimFunc<OutputTypes<Tensors>>;
export function createPrimFunc(tensors: readonly Tensor[], name = "main"): PrimFunc {
  checkName("A function", name);
  const params = toParams(name, tensors);
  const outputs = params.filter(producerOf);
  if (outputs.length === 0) throw new TypeError(`"${name}" has no output. List a tensor from te.compute too`);
  const stages = stagesBehind(params);
  checkInputsListed(name, stages, params);
  const names = blockNames(stages, outputs);
  const listed = new Set(params);
  const func: PrimFunc = {
    kind: "primFunc",
    name,
    params,
    outputs,
    scratch: stages.flatMap((stage) => stage.outputs).filter((buffer) => !listed.has(buffer)),
    preconditions: stages.flatMap((stage) => stage.requirements ?? []),
    indicesGuarded: false,
    body: seq(stages.map((stage) => stageToLoops(stage, names.get(stage)!))),
  };
  checkSizes(func);
  return inspectable(guardIndices(func));
}

function toParams(name: string, tensors: readonly Tensor[]): Buffer[] {
  if (!Array.isArray(tensors)) {
    throw new TypeError(`createPrimFunc takes an array of tensors, such as [A, B, C], not ${describe(tensors)}`);
  }
  const params = new Set<Buffer>();
  for (const [i, tensor] of tensors.entries()) {
    const param = bufferOf(tensor, `Parameter ${i} of "${name}"`);
    if (params.has(param)) throw new TypeError(`"${param.name}" is a parameter of "${name}" twice. List it once`);
    params.add(param);
  }
  return [...params];
}

function checkInputsListed(name: string, stages: readonly Stage[], params: readonly Buffer[]): void {
  for (const stage of stages) {
    const missing = inputsOf(stage).find((read) => !producerOf(read) && !params.includes(read));
    if (!missing) continue;
    throw new TypeError(
      `"${stage.name}" reads the placeholder "${missing.name}", which is not a parameter of "${name}". ` +
        `Add it to the list${definedAt(`"${stage.name}"`, stage.span)}`,
    );
  }
}

/** Where stages share a name, an output keeps it, or else the first. The others get the next free suffix. */
function blockNames(stages: readonly Stage[], outputs: readonly Buffer[]): Map<Stage, string> {
  const wanted = new Set(stages.map((stage) => stage.name));
  const suffixes = new Map<string, number>();
  const names = new Map<Stage, string>();
  for (const stage of new Set([...outputs.map((output) => producerOf(output)!), ...stages])) {
    let suffix = suffixes.get(stage.name) ?? 0;
    while (suffix > 0 && wanted.has(`${stage.name}_${suffix}`)) suffix++;
    names.set(stage, suffix === 0 ? stage.name : `${stage.name}_${suffix}`);
    suffixes.set(stage.name, suffix + 1);
  }
  return names;
}

/** As at run time, a size is given by an extent that is linear in it and has no other unknown. */
function checkSizes({ name, params, scratch, body }: PrimFunc): void {
  const extents = params.flatMap(({ shape }) => shape);
  const given = new Set<Var>();
  for (let before = -1; before < given.size;) {
    before = given.size;
    for (const extent of extents) {
      const [size, another] = [...freeVariables(extent)].filter((size) => !given.has(size));
      if (size && !another && linearIn(extent, size)) given.add(size);
    }
  }
  const used = [...extents, ...scratch.flatMap(({ shape }) => shape), body].flatMap((part) => [...freeVariables(part)]);
  const missing = used.find((size) => !given.has(size));
  if (missing) {
    throw new TypeError(
      `"${name}" uses the size "${missing.name}", but no parameter's shape gives it. ` +
        `Make it an extent of a parameter, or use a number`,
    );
  }
}
