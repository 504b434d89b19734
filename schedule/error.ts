import type { Block, For } from "../tir/mod.ts";

/**
 * A primitive was refused, and the schedule is as it was. The message says why, shows the culprit and offers a way out.
 *
 * @example
 * ```ts
 * import { Schedule, ScheduleError, te } from "../mod.ts";
 *
 * const A = te.placeholder([8]);
 * const sch = new Schedule(te.createPrimFunc([A, te.compute([8], (i) => A(i).neg(), { name: "B" })], "negate"));
 * try {
 *   sch.computeInline(sch.getBlock("B"));
 * } catch (error) {
 *   if (error instanceof ScheduleError) console.log(error.message); // Cannot inline block "B": …
 * }
 * ```
 */
export class ScheduleError extends Error {
  /** Always "ScheduleError". */
  override readonly name = "ScheduleError";
}

/** What a check throws. The schedule, which knows what was being attempted, turns it into a {@link ScheduleError}. */
export class Refusal extends Error {
  readonly wayOut: string;
  readonly culprits: readonly (Block | For)[];

  constructor(reason: string, wayOut: string, ...culprits: (Block | For)[]) {
    super(reason);
    this.wayOut = wayOut;
    this.culprits = culprits;
  }
}

/** How messages name a block or a loop. */
export function label(stmt: Block | For): string {
  return stmt.kind === "block" ? `block "${stmt.name}"` : `loop "${stmt.variable.name}"`;
}

/** How messages show an argument, which may be anything at all. */
export function quote(value: unknown, depth = 0): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return typeof value === "bigint" ? `${value}n` : String(value);
  if (Array.isArray(value)) return depth > 1 ? "a list" : `[${value.map((item) => quote(item, depth + 1)).join(", ")}]`;
  const { kind, name } = value as { kind?: unknown; name?: unknown };
  return typeof kind === "string" && typeof name === "string" ? `${kind} ${JSON.stringify(name)}` : "an object";
}
