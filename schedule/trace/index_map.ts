// Index maps as plain data, so that a trace can hold them.

import { binary, type BinaryOp, constantValue, freshCopy, type Index, int32, isExpr, variable } from "../../tir/mod.ts";
import { Refusal } from "../error.ts";

/** Gives an element's new indices from its old ones. */
export type IndexFunction = (...indices: Index[]) => readonly (Index | number)[];

/** A constant, the old index on an axis, or an operator on two terms. */
export type IndexTerm =
  | number
  | { readonly axis: number }
  | { readonly op: BinaryOp; readonly a: IndexTerm; readonly b: IndexTerm };

/** An {@link IndexFunction} as data. */
export interface IndexMap {
  /** How many indices it takes. */
  readonly rank: number;
  /** The new indices. */
  readonly terms: readonly IndexTerm[];
}

export function toIndexMap(map: IndexFunction, rank: number): IndexMap {
  const wayOut = "Write it like (i, j) => [j.floorDiv(8), i, j.floorMod(8)]";
  if (typeof map !== "function" || map.length > rank) {
    throw new Refusal(`the index map must be a function of ${rank} indices`, wayOut);
  }
  const inputs: Index[] = Array.from({ length: rank }, (_, axis) => variable(`i${axis}`));
  const toTerm = (index: unknown): IndexTerm => {
    if (typeof index === "number" && (index | 0) === index) return index;
    if (isExpr(index) && index.dtype === "int32") {
      if (inputs.includes(index as Index)) return { axis: inputs.indexOf(index as Index) };
      if (index.kind === "const") return constantValue(index)!;
      if (index.kind === "binary") return { op: index.op, a: toTerm(index.a), b: toTerm(index.b) };
    }
    throw new Refusal("the index map may use only its own indices, integers and binary operators", wayOut);
  };
  const outputs = map(...inputs);
  if (!Array.isArray(outputs)) throw new Refusal("the index map must return a list", wayOut);
  return { rank, terms: outputs.map(toTerm) };
}

export function applyIndexMap({ terms }: IndexMap, indices: readonly Index[]): Index[] {
  const apply = (term: IndexTerm): Index => {
    if (typeof term === "number") return int32(term);
    return "axis" in term ? freshCopy(indices[term.axis]) : binary(term.op, apply(term.a), apply(term.b));
  };
  return terms.map(apply);
}

/** The map as a TypeScript function. */
export function printIndexMap({ rank, terms }: IndexMap): string {
  const text = (term: IndexTerm): string => {
    if (typeof term === "number") return String(term);
    if ("axis" in term) return `i${term.axis}`;
    const receiver = typeof term.a === "number" ? `tir.constant(${term.a}, "int32")` : text(term.a);
    return `${receiver}.${term.op}(${text(term.b)})`;
  };
  return `(${Array.from({ length: rank }, (_, axis) => `i${axis}`).join(", ")}) => [${terms.map(text).join(", ")}]`;
}
