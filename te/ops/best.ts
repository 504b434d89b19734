import { type Condition, type Expr, isFloat, limitsOf, select } from "../../tir/mod.ts";
import { commReducer, type TupleReducer } from "../reduce.ts";

/** Reduces [position, value] to the best pair. As in NumPy, NaN beats any number. */
export function bestOf(direction: "gt" | "lt", last: boolean): TupleReducer {
  return commReducer(([i, a]: readonly Expr[], [j, b]: readonly Expr[]) => {
    const beats = (x: Expr, y: Expr): Condition =>
      isFloat(x.dtype) ? x[direction](y).or(x.ne(x).and(y.eq(y))) : x[direction](y);
    const wins = beats(b, a).or(beats(a, b).not().and(last ? j.gt(i) : j.lt(i)));
    return [select(wins, j, i), select(wins, b, a)];
  }, (position, value) => [limitsOf(position)[last ? 0 : 1], limitsOf(value)[direction === "gt" ? 0 : 1]]);
}
