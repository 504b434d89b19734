// annotate and unannotate.

import type { Annotations, Block, For, PrimFunc } from "../../tir/mod.ts";
import { LANES_HINT, MAX_LANES, MIN_PARALLEL_HINT, PARTIALS_HINT, SLIDE_HINT } from "../../tir/mod.ts";
import { label, quote, Refusal } from "../error.ts";
import { replace } from "./edit.ts";

type Value = Annotations[string];

/** A hint that Weft's own passes read. Any other key is the user's, for a pass of their own. */
interface Hint {
  /** Both, if it is not given. */
  readonly on?: (Block | For)["kind"];
  readonly usage: string;
  accepts(value: Value): boolean;
}

const MAX_PARTIALS = 16;

function isCount(value: Value, max: number): boolean {
  return Number.isInteger(value) && Number(value) >= 1 && Number(value) <= max;
}

const HINTS: ReadonlyMap<string, Hint> = new Map([
  ["prefetch", {
    on: "for",
    usage: "Annotate a loop with how many iterations to look ahead, from 1 to 1024",
    accepts: (value) => isCount(value, 1024),
  }],
  [LANES_HINT, {
    on: "for",
    usage: `Annotate a vectorized loop with how many iterations run in step, from 1 to ${MAX_LANES}`,
    accepts: (value) => isCount(value, MAX_LANES),
  }],
  [PARTIALS_HINT, {
    usage: `Annotate a reduce loop with how many vectors of partial results to keep, from 1 to ${MAX_PARTIALS}`,
    accepts: (value) => isCount(value, MAX_PARTIALS),
  }],
  [MIN_PARALLEL_HINT, {
    on: "for",
    usage: "Annotate a parallel loop with the fewest iterations that are worth threads",
    accepts: (value) => isCount(value, 2 ** 30),
  }],
  [SLIDE_HINT, {
    on: "block",
    usage: "Annotate the producer of a stencil with true",
    accepts: (value) => typeof value === "boolean",
  }],
  ["doubleBuffer", {
    on: "block",
    usage: "Annotate the block that fills the buffer with true",
    accepts: (value) => typeof value === "boolean",
  }],
]);

export function annotate(func: PrimFunc, target: Block | For, key: string, value: Value): PrimFunc {
  // Lowering keeps its own notes under keys with a colon.
  if (typeof key !== "string" || !/^[a-z][\w.]*$/i.test(key)) {
    throw new Refusal(`${quote(key)} is not a key`, `Use words joined by dots, like "acme.stages"`, target);
  }
  if (typeof value !== "string" && typeof value !== "boolean" && !Number.isFinite(value)) {
    throw new Refusal(`its value is ${quote(value)}`, "Give a string, a finite number or a boolean", target);
  }
  const hint = HINTS.get(key);
  if (hint && ((hint.on ?? target.kind) !== target.kind || !hint.accepts(value))) {
    throw new Refusal(`"${key}" cannot be ${quote(value)} on ${label(target)}`, hint.usage, target);
  }
  return replace(func, [[target, { ...target, annotations: { ...target.annotations, [key]: value } }]]);
}

export function unannotate(func: PrimFunc, target: Block | For, key: string): PrimFunc {
  const { annotations = {}, ...bare } = target;
  if (!Object.hasOwn(annotations, key)) {
    const keys = Object.keys(annotations);
    throw new Refusal(`it has no ${quote(key)}`, keys.length > 0 ? `Use one of ${quote(keys)}` : "It has none", target);
  }
  const rest = Object.entries(annotations).filter(([other]) => other !== key);
  return replace(func, [[target, rest.length > 0 ? { ...bare, annotations: Object.fromEntries(rest) } : bare]]);
}
