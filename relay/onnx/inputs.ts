// The variables for a model's inputs, with their free extents as the user has fixed or hinted them.

import { show } from "../../support/options.ts";
import { MAX_EXTENT, sizeVariable } from "../../tir/mod.ts";
import { showType, tensorType, type Type, type Variable, variable } from "../ir/mod.ts";
import type { Dim } from "../shape/mod.ts";
import type { GraphProto } from "./proto.ts";
import { readType } from "./tensors.ts";

/** What a user can say of a model's free extents. */
export interface ExtentOptions {
  /** Shapes for inputs, in place of those that the model declares. A name leaves that extent free. */
  readonly shapes?: Readonly<Record<string, readonly (number | string)[]>>;
  /** Values for free extents, by the names that the model or `shapes` gives them. */
  readonly dims?: Readonly<Record<string, number>>;
  /** The values that free extents will usually have. Kernels suit those best, and take any. */
  readonly typical?: Readonly<Record<string, number>>;
}

export const EXTENT_OPTIONS = ["shapes", "dims", "typical"] as const;

/** With no hint, a free extent of a picture is taken to be this long. */
const TYPICAL_SIDE = 256;

export function inputsOf(graph: GraphProto, options: ExtentOptions): Variable[] {
  const { shapes = {} } = options;
  const constants = new Set(
    [...graph.initializers, ...graph.sparseInitializers.map(({ values }) => values)].map((tensor) => tensor?.name),
  );
  const inputs = graph.inputs.filter(({ name }) => !constants.has(name));
  checkNames("input", Object.keys(shapes), inputs.map(({ name = "" }) => name));
  const extents = new FreeExtents(options);
  const params = inputs.map(({ name = "", type }) => {
    const isGiven = Object.hasOwn(shapes, name);
    const declared = readType(type, (size, axis, rank) => isGiven ? null : extents.declared(size, name, axis, rank));
    return variable(name, isGiven ? withShape(name, declared, shapes[name], extents) : declared);
  });
  checkNames("free extent", [...Object.keys(options.dims ?? {}), ...Object.keys(options.typical ?? {})], extents.names);
  return params;
}

function checkNames(what: string, given: readonly string[], known: Iterable<string>): void {
  const names = [...known];
  const stray = given.find((name) => !names.includes(name));
  if (stray === undefined) return;
  throw new RangeError(
    `The model has no ${what} "${stray}". It has ${names.map((name) => `"${name}"`).join(", ") || "none"}`,
  );
}

function withShape(name: string, declared: Type, shape: readonly (number | string)[], extents: FreeExtents): Type {
  const fits = Array.isArray(shape) &&
    (declared.kind === "tensorType" ? declared.shape.length === shape.length : declared.kind === "anyType");
  if (!fits) {
    throw new RangeError(
      `Input "${name}" is ${showType(declared)}, so it cannot have the shape ${JSON.stringify(shape)}`,
    );
  }
  return tensorType(
    shape.map((extent, axis) => typeof extent === "string" ? extents.shared(extent, axis, shape.length) : extent),
    (declared as { dtype?: "float32" }).dtype,
  );
}

class FreeExtents {
  readonly names = new Set<string>();
  readonly #shared = new Map<string, Dim>();

  constructor(private readonly options: ExtentOptions) {
    for (const [option, least] of [["dims", 0], ["typical", 1]] as const) {
      for (const [name, value] of Object.entries(options[option] ?? {})) {
        if (Number.isInteger(value) && value >= least && value <= MAX_EXTENT) continue;
        throw new RangeError(
          `In ${option}, "${name}" must be a whole number from ${least} to 2^30, but is ${show(value)}`,
        );
      }
    }
  }

  /** A file's names are only hints, so each of its extents gets a size of its own. */
  declared(name: string | undefined, input: string, axis: number, rank: number): Dim {
    // Exporters also write "?" or "None" for extents that have nothing to do with each other.
    return this.#extent(name && !/^(\?|None|-1|unk)$/.test(name) ? name : `${input}_${axis}`, axis, rank);
  }

  /** Extents that the user gives one name are equal. */
  shared(name: string, axis: number, rank: number): Dim {
    if (!this.#shared.has(name)) this.#shared.set(name, this.#extent(name, axis, rank));
    return this.#shared.get(name)!;
  }

  #extent(name: string, axis: number, rank: number): Dim {
    const { dims = {}, typical = {} } = this.options;
    this.names.add(name);
    if (Object.hasOwn(dims, name)) return dims[name];
    return sizeVariable(name, Object.hasOwn(typical, name) ? typical[name] : guess(name, axis, rank));
  }
}

function guess(name: string, axis: number, rank: number): number | undefined {
  if (axis === 0 && (rank > 2 || /batch/i.test(name))) return 1;
  return rank > 3 ? TYPICAL_SIDE : undefined;
}
