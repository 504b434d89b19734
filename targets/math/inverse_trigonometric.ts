// asin, acos, atan and atan2.

import { abs, type Condition, copysign, select, sqrt } from "../../tir/mod.ts";
import { oddPolynomial, polynomial } from "./arithmetic.ts";
import type { Bind } from "./bindings.ts";
import { type Float, formatOf, like } from "./format.ts";

/** count π/2 − angle. */
function quarterTurnsLess(count: 1 | 2, angle: Float): Float {
  const [head, tail] = formatOf(angle).coefficients.halfPi;
  return like(angle, count * head).sub(angle.sub(count * tail));
}

/** asin |x| up to ½. Beyond, where that grows steep, acos |x| = 2 asin √((1 − |x|) / 2). */
function foldedAsin(bind: Bind, x: Float): { steep: Condition; angle: Float } {
  const a = bind(abs(x));
  const steep = bind(a.gt(0.5));
  const square = bind(select(steep, a.mul(-0.5).add(0.5), a.mul(a)));
  const s = bind(select(steep, sqrt(square).mul(2), a));
  return { steep, angle: bind(polynomial(square, formatOf(x).coefficients.asin).mul(square).mul(s).add(s)) };
}

export function asin(bind: Bind, x: Float): Float {
  const { steep, angle } = foldedAsin(bind, x);
  return copysign(select(steep, quarterTurnsLess(1, angle), angle), x);
}

export function acos(bind: Bind, x: Float): Float {
  const { steep, angle } = foldedAsin(bind, x);
  return select(steep, select(x.lt(0), quarterTurnsLess(2, angle), angle), quarterTurnsLess(1, copysign(angle, x)));
}

/** The angle in 0..π/2 whose tangent is `ratio`, or 1 / ratio where `steep`. The ratio is at most 1. */
function firstQuadrantAngle(bind: Bind, ratio: Float, steep: Condition): Float {
  const angle = bind(oddPolynomial(bind, bind(ratio), formatOf(ratio).coefficients.atan));
  return select(steep, quarterTurnsLess(1, angle), angle);
}

export function atan(bind: Bind, x: Float): Float {
  const a = bind(abs(x));
  const steep = bind(a.gt(1));
  return copysign(firstQuadrantAngle(bind, select(steep, like(x, 1).div(a), a), steep), x);
}

export function atan2(bind: Bind, y: Float, x: Float): Float {
  const rise = bind(abs(y));
  const run = bind(abs(x));
  const steep = bind(rise.gt(run));
  // 0/0 stands for a flat line, and ∞/∞ for a diagonal.
  const tied = select(run.eq(0), 0, like(x, 1));
  const ratio = select(rise.eq(run), tied, select(steep, run, rise).div(select(steep, rise, run)));
  const angle = bind(firstQuadrantAngle(bind, ratio, steep));
  return copysign(select(copysign(like(x, 1), x).lt(0), quarterTurnsLess(2, angle), angle), y);
}
