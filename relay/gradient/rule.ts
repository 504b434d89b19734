// How each operator passes a gradient back, and what the rules share.

import { OpAttribute } from "../../tir/mod.ts";
import { type Attrs, type Call, constant, type Expr, type Operator } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { range, shapeOf, typeOf } from "../ops/mod.ts";
import { equalShapes, type Shape } from "../shape/mod.ts";

/**
 * Takes the gradient of a call's result, and gives that of each operand, or undefined for one that has none. A gradient
 * may have the shape that its operand was broadcast to.
 */
export type GradientRule<A = Attrs> = (
  gradient: Expr,
  args: readonly Expr[],
  attrs: A,
  result: Expr,
) => readonly (Expr | undefined)[];

const RULES = new OpAttribute<GradientRule>("relay.gradient");

/**
 * Says how an operator of your own is differentiated. One that has a `decompose` needs no rule.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const cube = relay.defineOperator({
 *   name: "acme.cube",
 *   pattern: "elementwise",
 *   arity: 1,
 *   relation: ([x]) => x,
 *   compute: ([x], _, result) => result.each((at) => x(...at).mul(x(...at)).mul(x(...at))),
 * });
 * const { multiply } = relay.op;
 * relay.defineGradient(cube, (gradient, [x]) => [multiply(gradient, multiply(multiply(x, x), 3))]);
 * ```
 */
export function defineGradient<A>(operator: Pick<Operator<never, A>, "op" | "strategy">, rule: GradientRule<A>): void {
  RULES.set(operator.op, rule as GradientRule);
}

export function ruleFor({ op }: Call): GradientRule | undefined {
  return RULES.find(op);
}

export function filledLike(x: Expr, value: number): Expr {
  return op.broadcastTo(constant(value, typeOf(x).dtype), { shape: shapeOf(x) });
}

export function reshaped(x: Expr, shape: Shape): Expr {
  return equalShapes(shapeOf(x), shape) ? x : op.reshape(x, { shape });
}

/** Undoes broadcasting, by adding up what was stretched. What the gradient itself lacks, it is stretched to. */
export function fitted(gradient: Expr, shape: Shape): Expr {
  const found = shapeOf(gradient);
  if (equalShapes(found, shape)) return gradient;
  const extra = Math.max(0, found.length - shape.length);
  const axes = range(found.length).filter((axis) =>
    axis < extra || (shape.at(axis - found.length) === 1 && found[axis] !== 1)
  );
  const summed = axes.length === 0 ? gradient : op.sum(gradient, { axes, keepDims: true });
  const aligned = reshaped(summed, shapeOf(summed).slice(extra));
  return equalShapes(shapeOf(aligned), shape) ? aligned : op.broadcastTo(aligned, { shape });
}
