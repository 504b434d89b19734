// What a schedule's methods give back, to name things in later calls.

import type { Var } from "../tir/mod.ts";

/** Stands for a block of one schedule, until the block is inlined. */
export interface BlockHandle {
  /** Tells it from a loop. */
  readonly kind: "block";
  /** Its name in the trace. */
  readonly id: string;
  /** The block's name. */
  readonly name: string;
}

/** Stands for a loop of one schedule, until the loop is split, fused or removed. */
export interface LoopHandle {
  /** Tells it from a block. */
  readonly kind: "loop";
  /** Its name in the trace. */
  readonly id: string;
  /** The loop variable's name. */
  readonly name: string;
}

/** Stands for a sampled number. Pass the handle itself to a primitive, and the trace will follow a new decision. */
export interface ValueHandle {
  /** Tells it from a block or a loop. */
  readonly kind: "value";
  /** Its name in the trace. */
  readonly id: string;
  /** What was drawn. It is null for the factor that a loop of symbolic extent leaves to be inferred. */
  readonly value: number | null;
}

/** Stands for a sampled place, to pass to `computeAt`. */
export interface LocationHandle {
  /** Tells it from a loop. */
  readonly kind: "location";
  /** Its name in the trace. */
  readonly id: string;
  /** "inline", "root", or the name of a loop. */
  readonly name: string;
}

export type Handle = BlockHandle | LoopHandle | ValueHandle | LocationHandle;

/** A loop is known by its variable. */
export type Location = "inline" | "root" | Var;

/** What a handle stands for: a block by its name, a loop by its variable, or something sampled. */
export type Referent = string | Var | { readonly value: number | null } | { readonly location: Location };

export type HandleFor<T> = T extends string ? BlockHandle
  : T extends Var ? LoopHandle
  : T extends { readonly location: Location } ? LocationHandle
  : T extends { readonly value: number | null } ? ValueHandle
  : T extends (infer U)[] ? HandleFor<U>[]
  : void;

export function handleFor(referent: Referent, serial: number): Handle {
  if (typeof referent === "string") return { kind: "block", id: `b${serial}`, name: referent };
  if ("kind" in referent) return { kind: "loop", id: `l${serial}`, name: referent.name };
  if ("value" in referent) return { kind: "value", id: `v${serial}`, value: referent.value };
  const { location } = referent;
  return { kind: "location", id: `p${serial}`, name: typeof location === "string" ? location : location.name };
}
