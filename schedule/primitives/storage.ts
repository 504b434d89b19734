// setScope and storageAlign.

import { type Block, type PrimFunc, type Scope, SCOPES, type StrideRule } from "../../tir/mod.ts";
import { quote, Refusal } from "../error.ts";
import { requireBuffer, requireChoice, requireFreeLayout } from "../legality/requirements.ts";
import { replaceBuffer } from "./edit.ts";

/** A larger factor would only waste memory: it is far past any bank count, cache line or page. */
const MAX_FACTOR = 2 ** 16;

/** Moves an intermediate buffer that the block writes to another kind of memory. */
export function setScope(func: PrimFunc, block: Block, which: number | string, scope: Scope): PrimFunc {
  const buffer = requireBuffer(block, "write", which);
  requireChoice(scope, SCOPES, "a scope", block);
  if (!func.scratch.includes(buffer)) {
    throw new Refusal(`"${buffer.name}" is a parameter, so it is global`, "Use cacheWrite", block);
  }
  return replaceBuffer(func, buffer, { ...buffer, scope });
}

/** Pads an intermediate buffer that the block writes, so that the stride of one axis meets the rule. */
export function storageAlign(func: PrimFunc, block: Block, which: number | string, rule: StrideRule): PrimFunc {
  const buffer = requireBuffer(block, "write", which);
  requireFreeLayout(func, buffer);
  const { factor, offset } = rule;
  const rank = buffer.shape.length;
  const axis = rule.axis < 0 ? rule.axis + rank : rule.axis;
  if (!isIntegerIn(axis, 0, rank - 1)) {
    throw new Refusal(
      `"${buffer.name}" has rank ${rank}, so axis ${quote(rule.axis)} has no stride to pad`,
      "Pick an axis before the last",
      block,
    );
  }
  if (!isIntegerIn(factor, 1, MAX_FACTOR + 1) || !isIntegerIn(offset, 0, factor)) {
    throw new Refusal(
      `no stride is ${quote(offset)} modulo ${quote(factor)}`,
      `Give a factor from 1 to ${MAX_FACTOR}, and an offset from 0 to one less than that`,
      block,
    );
  }
  const others = buffer.strideRules?.filter((other) => other.axis !== axis) ?? [];
  return replaceBuffer(func, buffer, { ...buffer, strideRules: [...others, { axis, factor, offset }] });
}

function isIntegerIn(value: number, min: number, end: number): boolean {
  return Number.isInteger(value) && value >= min && value < end;
}
