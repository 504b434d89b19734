// From a fused group to a PrimFunc, through each operator's compute.

import type { Target } from "../../targets/mod.ts";
import { compute, createPrimFunc, placeholder, type Tensor, tensorOf } from "../../te/mod.ts";
import type { Index, PrimFunc, Var } from "../../tir/mod.ts";
import { buffer, exprKey, int32, isInt, MAX_EXTENT, sizeVariable } from "../../tir/mod.ts";
import type { Call, Expr, Func, FusedCall, Implementation, KnownType, Result, Type } from "../ir/mod.ts";
import { dataKey, definitionOf, func, postorder, variable, withChildren } from "../ir/mod.ts";
import { type Dim, dim, mapSymbolic } from "../shape/mod.ts";

/** The implementations that apply on a target, the highest priority first. */
function implementationsOf({ op, args, attrs }: Call, target: Target): Implementation[] {
  const types = args.map(({ type }) => type as KnownType);
  return target.scope(definitionOf(op).strategy).filter((each) => each.condition?.(types, attrs) ?? true)
    .sort((a, b) => (b.priority ?? 0) - (a.priority ?? 0));
}

/** The implementation that a target would take, if it has one. */
export function implementationOf(call: Call, target: Target): Implementation | undefined {
  return implementationsOf(call, target)[0];
}

/** A group of one call. */
export function groupOf(call: Call): Func {
  const params = call.args.map(({ type }, i) => variable(`p${i}`, type));
  return func(params, withChildren(call, params), { attrs: { primitive: true } });
}

/** The types of a call's outputs: a tuple's fields, or else the one. */
export function resultTypes(type: Type): readonly KnownType[] {
  return (type.kind === "tupleType" ? type.fields : [type]) as readonly KnownType[];
}

export function resultsOf(name: string, types: readonly KnownType[]): Result[] {
  return types.map(({ shape, dtype }) => ({
    name,
    dtype,
    shape: shape.map(int32),
    each: (element) => compute(shape, (...at) => element(at), { name }),
  }));
}

/**
 * A group with a size of its own for each distinct symbolic extent. Its kernel then does no arithmetic on the model's
 * sizes, and serves every group of the same structure.
 */
export class Group {
  readonly name: string;
  /** The same for groups that lower to the same function. */
  readonly key: string;
  readonly implementations: readonly Implementation[];
  /** The extents that no input or output shows. The kernel takes them as the shape `[0, ...extents]` of one more input. */
  readonly hiddenExtents: readonly Dim[];
  readonly #func: Func;
  readonly #calls: readonly Call[];
  readonly #sizes = new Map<string, { readonly extent: Dim; readonly size: Index; readonly label: string }>();

  /** `constants` says which of its inputs are known already. */
  constructor(
    group: Func,
    target: Target,
    private readonly constants: readonly boolean[] = [],
    chosen?: readonly Implementation[],
  ) {
    this.#func = group;
    this.#calls = postorder(group.body).filter((node) => node.kind === "call");
    this.implementations = chosen ??
      this.#calls.map((call) => implementationOf(call, target) ?? unsupported(call, target));
    this.name = [...new Set(this.#calls.map(({ op }) => op.name))].slice(0, 4).join("_");

    const describe = (data: unknown): string =>
      dataKey(mapSymbolic(data, (extent) => this.#sizesFor(extent).map(({ label }) => label).join(" - ") as never));
    const types = [...group.params.map(({ type }) => type as KnownType), ...resultTypes(group.body.type)];
    for (const extent of types.flatMap(({ shape }) => shape)) {
      if (typeof extent !== "number" || extent === 0) this.#sizeFor(extent);
    }
    const visible = describe([group.params.map(({ type }) => type), group.body.type]);
    const shown = this.#sizes.size;
    const positions = new Map<Expr, number>([...group.params, ...this.#calls].map((node, i) => [node, i]));
    const steps = this.#calls.map(({ op, args, attrs, type }, i) =>
      describe([op.name, this.implementations[i].name, args.map((arg) => positions.get(arg)), attrs, type])
    );
    this.key = [visible, constants, ...steps].join("\n");
    this.hiddenExtents = [...this.#sizes.values()].slice(shown).map(({ extent }) => extent);
  }

  /** This group, and then the same with each other implementation of one of its calls. */
  variants(target: Target): Group[] {
    const others = this.#calls.flatMap((call, i) =>
      implementationsOf(call, target).slice(1).map((each) => this.implementations.with(i, each))
    );
    return [this, ...others.map((chosen) => new Group(this.#func, target, this.constants, chosen))];
  }

  /** The value of each of the kernel's sizes, by its name. */
  sizesAt(valueOf: (extent: Dim) => number): Record<string, number> {
    const sizes = [...this.#sizes.values()];
    return Object.fromEntries(sizes.map(({ size, extent }) => [(size as Var).name, Math.max(1, valueOf(extent))]));
  }

  #sizeFor(extent: Dim): { size: Index; label: string } {
    const key = dim.keyOf(extent);
    if (!this.#sizes.has(key)) {
      const name = `${isPlain(extent) ? PLAIN : DERIVED}${this.#sizes.size}`;
      const typical = typicalOf(extent);
      this.#sizes.set(key, { extent, size: sizeVariable(name, typical), label: `${name}~${typical}` });
    }
    return this.#sizes.get(key)!;
  }

  /** A size is never negative, so an attribute that may be is the difference of two. */
  #sizesFor(value: Index): { size: Index; label: string }[] {
    const isSize = this.#sizes.has(dim.keyOf(value)) || dim.isAtMost(0, value);
    return (isSize ? [value] : [dim.max(value, 0), dim.max(dim.sub(0, value), 0)]).map((it) => this.#sizeFor(it));
  }

  /** An empty axis is taken as one of any size, so that no compute or schedule need allow for a loop of no rounds. */
  #ownType({ shape, dtype }: KnownType): KnownType {
    const own = shape.map((extent) => this.#sizes.get(dim.keyOf(extent))?.size ?? this.#own(extent));
    return { kind: "tensorType", shape: own, dtype };
  }

  #own<T>(data: T): T {
    return mapSymbolic(data, (value) => this.#sizesFor(value).map(({ size }) => size).reduce((a, b) => a.sub(b)));
  }

  /** Its parameters are the inputs, then the hidden extents if there are any, and then the outputs. */
  lower(): PrimFunc {
    const inputs = this.#func.params.map(({ type }, i) => {
      const { shape, dtype } = this.#ownType(type as KnownType);
      const input = buffer(`p${i}`, dtype, shape.map(int32));
      return tensorOf(this.constants[i] ? { ...input, isConstant: true } : input);
    });
    const tensors = new Map<Expr, readonly Tensor[]>(this.#func.params.map((param, i) => [param, [inputs[i]]]));
    this.#calls.forEach((call, i) => {
      const results = resultsOf(call.op.name, resultTypes(call.type).map((type) => this.#ownType(type)));
      const args = call.args.map((arg) => tensors.get(arg)![0]);
      const made = [this.implementations[i].compute(args, this.#own(call.attrs), ...results)].flat();
      tensors.set(call, made.map((tensor, j) => checkedResult(call, tensor, results[j], args)));
    });
    const hidden = this.hiddenExtents.length === 0
      ? []
      : [placeholder([0, ...this.hiddenExtents.map((extent) => this.#sizeFor(extent).size)], { name: "sizes" })];
    return createPrimFunc([...inputs, ...hidden, ...tensors.get(this.#func.body)!], this.name);
  }
}

/** The stems of sizes' names. A plain one has no division in it, as batch · tokens has none. */
const PLAIN = "n";
const DERIVED = "m";

function isPlain(extent: Dim): boolean {
  return dim.polynomialOf(extent).terms.every(({ atoms }) => atoms.every(({ kind }) => kind !== "floorDiv"));
}

/** What has been divided, as by a stride, is the side of a picture or the length of a sound. */
export function mayOftenBeOne({ name }: Var): boolean {
  return name.startsWith(PLAIN);
}

/** It is rounded to a power of four, so that groups whose sizes are alike share a kernel. */
function typicalOf(extent: Dim): number | undefined {
  if (!dim.symbolsOf(extent).some(({ typical }) => typical)) return undefined;
  const value = dim.typicalOf(extent);
  return value >= 1 && value <= MAX_EXTENT ? 4 ** Math.round(Math.log2(value) / 2) : undefined;
}

/** The name of the node that is likeliest to be at fault if a group fails: one that takes indices, or else the last. */
export function culpritIn({ callee }: FusedCall): string | undefined {
  const calls = postorder(callee.body).filter((node): node is Call => node.kind === "call" && node.name !== undefined);
  const takesIndices = ({ op, args }: Call): boolean =>
    definitionOf(op).pattern !== "elementwise" && op.name !== "concat" &&
    args.slice(1).some(({ type }) => isInt((type as KnownType).dtype));
  const suspects = calls.some(takesIndices) ? calls.filter(takesIndices) : calls.slice(-1);
  return [...new Set(suspects.map(({ name }) => `"${name}"`))].join(" or ") || undefined;
}

function checkedResult({ op }: Call, tensor: Tensor, result: Result, args: readonly Tensor[]): Tensor {
  if (tensor?.dtype !== result.dtype || tensor.rank !== result.shape.length) {
    throw new TypeError(
      `The compute of ${op.name} must give what its relation says: ${result.dtype} of rank ${result.shape.length}`,
    );
  }
  const isOwn = !args.includes(tensor) &&
    tensor.shape.every((extent, axis) => exprKey(extent) === exprKey(result.shape[axis]));
  return isOwn ? tensor : result.each((at) => tensor(...at));
}

function unsupported({ op, name }: Call, target: Target): never {
  throw new TypeError(
    `The target "${target.kind}" has no implementation of ${op.name}${name ? `, at node "${name}"` : ""}`,
  );
}
