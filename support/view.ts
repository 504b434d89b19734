import { INSPECT, JUPYTER } from "./markup.ts";

/** Something to look at. A notebook shows its HTML, and `console.log` its text. */
export interface View {
  /** For a terminal. */
  readonly text: string;
  /** With no script, and no style sheet. */
  readonly html: string;
}

export function view(text: string, html: string): View {
  const hooks = {
    toString: () => text,
    [INSPECT]: () => text,
    [JUPYTER]: () => ({ "text/plain": text, "text/html": html }),
  };
  return Object.assign(Object.create(hooks), { text, html });
}

/** To four figures, with no trailing zeros. */
export function rounded(value: number | bigint): string {
  return String(typeof value === "bigint" || Number.isInteger(value) ? value : Number(value.toPrecision(4)));
}
