// What is known of passes by name, so that a misspelt name is an error and not a pass that quietly runs.

import { show } from "../../support/options.ts";
import { suggest } from "../../support/suggest.ts";

/** What a context and its instruments know of a pass. */
export interface PassInfo {
  /** How contexts and instruments refer to it. */
  readonly name: string;
  /** A sequence runs it at this opt level and above. */
  readonly optLevel: number;
  /** Whether the result would be wrong, or could not be built, without it. Such a pass cannot be disabled or skipped. */
  readonly essential: boolean;
  /** Whether it only runs other passes. */
  readonly isSequence: boolean;
}

/** A pass, or its name. */
export type PassRef = string | { readonly info: PassInfo };

/** For each name, whether any pass that has it is essential. */
const declared = new Map<string, boolean>();

export function declarePass({ name, essential }: PassInfo): void {
  declared.set(name, essential || (declared.get(name) ?? false));
}

export function passName(pass: PassRef): string {
  const name = typeof pass === "string" ? pass : pass?.info?.name;
  if (name === undefined) throw new TypeError(`Expected a pass or its name, but got ${show(pass)}`);
  if (!declared.has(name)) {
    throw new RangeError(`Unknown pass "${name}". ${suggest(name, [...declared.keys()].sort())}`);
  }
  return name;
}

/** The name of a pass that is to be left out. */
export function optionalPassName(pass: PassRef): string {
  const name = passName(pass);
  if (!declared.get(name)) return name;
  const optional = [...declared].filter(([, essential]) => !essential).map(([other]) => other).sort();
  throw new RangeError(
    `The pass "${name}" cannot be left out, because correct code depends on it. These can: ${optional.join(", ")}`,
  );
}
