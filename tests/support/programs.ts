// The one suite of programs that every back end runs, and checks against the interpreter.

import { ARITHMETIC } from "./programs/arithmetic.ts";
import { CONTRACTIONS } from "./programs/contractions.ts";
import { DTYPE_PROGRAMS } from "./programs/dtypes.ts";
import { IMPERATIVE } from "./programs/imperative.ts";
import { MOVEMENT } from "./programs/movement.ts";
import { OPERATORS } from "./programs/operators.ts";
import type { Program } from "./programs/program.ts";
import { REDUCTIONS } from "./programs/reductions.ts";

export type { Program };

export const PROGRAMS: readonly Program[] = [
  ...ARITHMETIC,
  ...MOVEMENT,
  ...REDUCTIONS,
  ...CONTRACTIONS,
  ...OPERATORS,
  ...DTYPE_PROGRAMS,
  ...IMPERATIVE,
];
