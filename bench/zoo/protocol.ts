// What passes between the zoo's command and the process that it starts for each trial of a model.

/** Each trial's columns, in the order in which it fills them. */
export const COLUMNS = {
  free: ["Imports", "First answer", "Right"],
  built: ["Builds", "Built is right", "Speed"],
  stream: ["Imports", "First answer", "Median call", "Slowest later call", "Memory growth", "Right"],
} as const;

export type Trial = keyof typeof COLUMNS;
export type Column = typeof COLUMNS[Trial][number];

export interface Request {
  readonly model: string;
  readonly trial: Trial;
  readonly target: string;
  readonly isTimed: boolean;
}

export interface ShapeTiming {
  readonly label: string;
  readonly weftMs: number;
  readonly peerMs: number;
  /** How many times as fast as the peer. */
  readonly ratio: number;
}

/** Is printed as a line of JSON as soon as it is known, so a crash loses only the later ones. */
export interface Cell {
  readonly column: Column;
  readonly text: string;
  /** Set on a failure. */
  readonly cause?: string;
  readonly timings?: readonly ShapeTiming[];
}

export function columnsOf({ trial, isTimed }: Request): Column[] {
  return COLUMNS[trial].filter((column) => isTimed || (column !== "First answer" && column !== "Speed"));
}
