// What an operator needs of its operands' extents. What cannot be proved is kept, to be checked when the graph runs.

import type { Var } from "../../tir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import type { SizeCheck } from "./expr.ts";

/** Says that two extents are equal, and gives the plainer one. What cannot be proved is checked when the graph runs. */
export type Agree = (a: Dim, b: Dim, what: string) => Dim;

/** Says that one extent is at most another, or stretches to it. `fault` tells what is wrong if it does not. */
export type Insist = (a: Dim, relation: NonNullable<SizeCheck["relation"]>, b: Dim, fault: string) => void;

export function isProved({ a, b, relation }: SizeCheck): boolean {
  if (relation === "atMost") return dim.isAtMost(a, b);
  return dim.equal(a, b) || (relation === "stretches" && a === 1);
}

/** The same for checks that fail together. */
export function checkKey({ a, b, relation }: SizeCheck): string {
  return `${dim.keyOf(a)} ${relation} ${dim.keyOf(b)}`;
}

export class SizeChecks {
  readonly kept: SizeCheck[] = [];
  /** They stand for extents of which nothing is known, not even by a name that a check could use. */
  readonly unknown = new Set<Var>();

  constructor(private readonly place: () => string) {}

  readonly agree: Agree = (a, b, what) => {
    if (this.isUnknown(a)) return b;
    this.#add({ a, b, message: `${what} differ` });
    return this.isUnknown(b) ? a : dim.plainer(a, b);
  };

  readonly insist: Insist = (a, relation, b, fault) => this.#add({ a, b, relation, message: fault });

  isUnknown(extent: Dim): boolean {
    return this.unknown.size > 0 && dim.symbolsOf(extent).some((size) => this.unknown.has(size));
  }

  /** Once it is checked, an extent can be written so that everything after knows that it is not negative. */
  nonNegative(extent: Dim): Dim {
    this.insist(0, "atMost", extent, "an extent of the result is negative");
    return dim.max(extent, 0);
  }

  #add(check: SizeCheck): void {
    const { a, b, message } = check;
    if (isProved(check) || this.isUnknown(a) || this.isUnknown(b)) return;
    if (typeof a === "number" && typeof b === "number") throw new Error(`${message}: ${a} against ${b}`);
    this.kept.push({ ...check, message: `In ${this.place()}, ${message}` });
  }
}
