// How types fit together. Typing is gradual: what is unknown fits anything, and is checked when it runs.

import type { Index, Var } from "../../tir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { anyType, mapExtents, mapType, partsOfType, type Type, type TypeVar, withParts } from "./type.ts";

function dtypeOf(type: Type): string | undefined {
  return type.kind === "tensorType" || type.kind === "anyType" ? type.dtype : undefined;
}

/** Whether they are built the same way, whatever their parts are. */
function isAlike(a: Type, b: Type): boolean {
  if (a.kind !== b.kind || partsOfType(a).length !== partsOfType(b).length) return false;
  return a.kind === "typeVar" ? a === b : a.kind !== "dataType" || a.name === (b as typeof a).name;
}

/** The most precise type that covers both, or undefined if they have nothing in common. */
export function join(a: Type, b: Type): Type | undefined {
  if (a === b) return a;
  const dtype = dtypeOf(a);
  if (dtype && dtypeOf(b) && dtype !== dtypeOf(b)) return undefined;
  if (a.kind === "tensorType" && b.kind === "tensorType") {
    if (a.shape.length !== b.shape.length) return { kind: "anyType", dtype: a.dtype };
    const shared = (x: Dim | null, y: Dim | null) => x !== null && y !== null && dim.equal(x, y) ? x : null;
    return { ...a, shape: a.shape.map((extent, axis) => shared(extent, b.shape[axis])) };
  }
  if (a.kind === "anyType" || b.kind === "anyType") {
    return dtype && dtypeOf(b) ? { kind: "anyType", dtype } as Type : anyType;
  }
  if (!isAlike(a, b)) return undefined;
  const parts = partsOfType(a).map((part, i) => join(part, partsOfType(b)[i]));
  return parts.every((part) => part !== undefined) ? withParts(a, parts) : undefined;
}

export function sameType(a: Type, b: Type): boolean {
  if (!isAlike(a, b) || dtypeOf(a) !== dtypeOf(b)) return false;
  if (a.kind !== "tensorType") return partsOfType(a).every((part, i) => sameType(part, partsOfType(b)[i]));
  const { shape } = b as typeof a;
  const isSame = (x: Dim | null, y: Dim | null): boolean => x === null || y === null ? x === y : dim.equal(x, y);
  return a.shape.length === shape.length && a.shape.every((extent, axis) => isSame(extent, shape[axis]));
}

/** Works out the type variables and sizes of a signature from the types that are passed to it. */
export class Instantiation {
  readonly #types = new Map<Type, Type | undefined>();
  readonly #sizes = new Map<Var, Dim | null>();

  constructor(typeParams: readonly TypeVar[] = []) {
    for (const param of typeParams) this.#types.set(param, undefined);
  }

  /** Whether a value of type `given` may be passed where `wanted` is. */
  accepts(wanted: Type, given: Type): boolean {
    if (this.#types.has(wanted)) {
      const widened = join(this.#types.get(wanted) ?? given, given);
      this.#types.set(wanted, widened);
      return widened !== undefined;
    }
    if (wanted.kind === "anyType" || given.kind === "anyType") return join(wanted, given) !== undefined;
    if (wanted.kind === "tensorType" && given.kind === "tensorType") {
      return wanted.dtype === given.dtype && wanted.shape.length === given.shape.length &&
        wanted.shape.every((extent, axis) => this.#acceptsExtent(extent, given.shape[axis]));
    }
    return isAlike(wanted, given) && partsOfType(wanted).every((part, i) => this.accepts(part, partsOfType(given)[i]));
  }

  #acceptsExtent(wanted: Dim | null, given: Dim | null): boolean {
    if (typeof wanted === "object" && wanted?.kind === "var") {
      if (!this.#sizes.has(wanted)) this.#sizes.set(wanted, given);
      wanted = this.#sizes.get(wanted)!;
    }
    return typeof wanted !== "number" || typeof given !== "number" || wanted === given;
  }

  /** A type of the signature, with what has been worked out put in. */
  apply(type: Type): Type {
    const sized = this.#sizes.size === 0 ? type : mapExtents(type, (extent) => substituteSizes(extent, this.#sizes));
    return mapType(sized, (part) => this.#types.has(part) ? this.#types.get(part) ?? anyType : part);
  }
}

/** An extent is unknown if any of its sizes is. */
function substituteSizes(extent: Index, sizes: ReadonlyMap<Var, Dim | null>): Dim | null {
  const symbols = dim.symbolsOf(extent);
  if (symbols.some((size) => sizes.get(size) === null)) return null;
  const isKept = symbols.every((size) => (sizes.get(size) ?? size) === size);
  return isKept ? extent : dim.substitution((size) => sizes.get(size) ?? undefined)(extent);
}
