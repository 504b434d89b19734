import type { Expr } from "../../expr.ts";
import { COMPARISON_RULES } from "./comparison.ts";
import { DIVISION_RULES } from "./division.ts";
import { FLOAT_RULES } from "./float.ts";
import { INTEGER_RULES } from "./integer.ts";
import { LOGIC_RULES } from "./logic.ts";
import { type Head, headOf, type Rule } from "./rule.ts";
import { VECTOR_RULES } from "./vector.ts";

/** Every rule. Of those that apply to a node, the first wins. */
export const RULES: readonly Rule[] = [
  ...INTEGER_RULES,
  ...DIVISION_RULES,
  ...COMPARISON_RULES,
  ...LOGIC_RULES,
  ...VECTOR_RULES,
  ...FLOAT_RULES,
];

const byHead = new Map<Head, readonly Rule[]>();

export function rulesFor(expr: Expr): readonly Rule[] {
  const head = headOf(expr);
  if (!byHead.has(head)) byHead.set(head, RULES.filter(({ on }) => on.includes(head)));
  return byHead.get(head)!;
}
