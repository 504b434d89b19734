// The same bits as another dtype.

import { bitsOf, type DType, reinterpret as reinterpretScalar } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { dtypeOf, ensure } from "./common.ts";

export const reinterpret: Operator<{ dtype: DType }> = defineOperator({
  name: "reinterpret",
  pattern: "elementwise",
  arity: 1,
  attributes: { dtype: undefined },
  relation([x], { dtype }) {
    ensure(
      dtype !== "bool" && bitsOf(dtypeOf([x], "numeric")) === bitsOf(dtype),
      `${dtype} is no number of that width`,
    );
    return tensorType(x.shape, dtype);
  },
  compute: ([x], { dtype }, result) => result.each((at) => reinterpretScalar(x(...at), dtype as "int32")),
});
