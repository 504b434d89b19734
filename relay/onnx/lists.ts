// Work on lists whose lengths are known only at run time, as recursive functions. A list holds its last element first,
// so a place in one is a depth: the number of elements after it.

import {
  anyType,
  apply,
  constant,
  construct,
  type Expr,
  ifThenElse,
  item,
  join,
  List,
  match,
  recursive,
  type TensorType,
  tensorType,
  tuple,
  tupleType,
  variable,
} from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { failure } from "./cases.ts";

const COUNT = tensorType([], "int64");

/** The type of a list's elements, if their rank is known. */
export function elementTypeOf({ type }: Expr): TensorType | undefined {
  const element = type.kind === "dataType" && type.name === List.name ? type.args[0] : undefined;
  return element?.kind === "tensorType" ? element : undefined;
}

export function lengthOf(list: Expr): Expr {
  const rest = variable("rest", list.type);
  const count = variable("count", COUNT);
  const counting = recursive(
    [rest, count],
    COUNT,
    (self) => match(rest, List, { Nil: () => count, Cons: (_, before) => apply(self, [before, op.add(count, 1)]) }),
  );
  return apply(counting, [list, constant(0, "int64")]);
}

/** How many elements are at a position or after it. A negative position counts from the end. */
export function countFrom(list: Expr, position: Expr): Expr {
  return op.subtract(op.where(op.less(position, 0), 0, lengthOf(list)), position);
}

/** Takes a list's last element off. There must be one. */
export function withLast(list: Expr, use: (last: Expr, before: Expr) => Expr): Expr {
  return match(list, List, { Nil: () => failure("the sequence has no element there"), Cons: use });
}

/** The list without its last `count` elements. */
export function dropLast(list: Expr, count: Expr): Expr {
  return descend(list, count, (rest) => rest, (_, rest) => rest);
}

/** The list with all but its last `count` elements replaced by what `change` makes of them. */
export function changeBefore(list: Expr, count: Expr, change: (before: Expr) => Expr): Expr {
  return descend(list, count, change, (last, changed) => construct(List, "Cons", [last, changed]));
}

function descend(list: Expr, count: Expr, end: (rest: Expr) => Expr, back: (last: Expr, result: Expr) => Expr): Expr {
  const rest = variable("rest", list.type);
  const depth = variable("depth", COUNT);
  const found = end(rest);
  const descending = recursive([rest, depth], join(list.type, found.type) ?? anyType, (self) => {
    const deeper = withLast(rest, (last, before) => back(last, apply(self, [before, op.subtract(depth, 1)])));
    return ifThenElse(op.equal(depth, 0), found, deeper);
  });
  return apply(descending, [list, count]);
}

/** By halves, so that each element is copied a logarithmic number of times. */
export function concatenated(list: Expr, axis: number): Expr {
  const { shape, dtype } = elementTypeOf(list)!;
  const rest = variable("rest", list.type);
  const count = variable("count", COUNT);
  // It gives the last `count` elements as one tensor, and the list before them.
  const joining = recursive(
    [rest, count],
    tupleType([tensorType(shape.with(axis, null), dtype), list.type]),
    (self) => {
      const half = op.divide(count, 2);
      const later = apply(self, [rest, half]);
      const earlier = apply(self, [item(later, 1), op.subtract(count, half)]);
      const both = tuple([op.concat(item(earlier, 0), item(later, 0), { axis }), item(earlier, 1)]);
      return ifThenElse(op.greater(count, 1), both, withLast(rest, (last, before) => tuple([last, before])));
    },
  );
  return item(apply(joining, [list, lengthOf(list)]), 0);
}
