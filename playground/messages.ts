// What the page and its worker say to each other.

export const PANES = ["TIR", "Lowered", "Wasm", "WGSL"] as const;
export type Pane = typeof PANES[number];

export interface Request {
  readonly source: string;
  /** With none, it only compiles. */
  readonly runOn?: string;
}

export type Reply =
  /** The HTML of each pane, for each export. */
  | { readonly kind: "compiled"; readonly exports: readonly (readonly [string, Record<Pane, string>])[] }
  | { readonly kind: "timed"; readonly html: string }
  | { readonly kind: "failed"; readonly message: string; readonly line?: number };
