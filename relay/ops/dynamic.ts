// Operators that executors run themselves: they give sizes their values, or say where a value is computed.

import { sizeVariable, type Var } from "../../tir/mod.ts";
import { anyType, DATA_SIZES, defineOperator, type Expr, type Operator, tensorType } from "../ir/mod.ts";
import type { Dim } from "../shape/mod.ts";
import { ensure } from "./common.ts";
import { narrow } from "./movement.ts";

type Size = Var<"int32">;

/** Gives the size `binds` the value of the second operand, an int32 scalar, and then gives the first. */
export const bindSize: Operator<{ binds: Size }> = defineOperator({
  name: "bindSize",
  pattern: "builtin",
  arity: 2,
  attributes: { binds: undefined },
  relation([x, count], { binds }) {
    ensure(count.dtype === "int32" && count.shape.length === 0 && binds.isSize, "it binds a size to an int32 scalar");
    DATA_SIZES.add(binds);
    return x;
  },
});

/** The first `count` slices of a tensor along axis 0, where `count` is data. */
export function firstRows(x: Expr, count: Expr): Expr {
  const size = sizeVariable("count");
  return narrow(bindSize(x, count, { binds: size }), 0, 0, size);
}

/**
 * The tensors of a list along a new first axis. Its extent is `length` if that is known, and is otherwise given to the
 * size `binds`.
 */
export const stack: Operator<{ length: Dim | null; binds: Size | null }> = defineOperator({
  name: "stack",
  pattern: "builtin",
  arity: 1,
  attributes: { length: null, binds: null },
  infer([list], { length, binds }) {
    ensure(list.kind === "anyType" || (list.kind === "dataType" && list.name === "List"), "it takes a list");
    if (binds) DATA_SIZES.add(binds);
    const element = list.kind === "dataType" ? list.args[0] : anyType;
    return element.kind === "tensorType" ? tensorType([length ?? binds, ...element.shape], element.dtype) : element;
  },
});

/** Asks the graph executor to compute the operand on the device of this name. */
export const onDevice: Operator<{ device: string }> = defineOperator({
  name: "onDevice",
  pattern: "builtin",
  arity: 1,
  attributes: { device: undefined },
  infer: ([x]) => x,
});
