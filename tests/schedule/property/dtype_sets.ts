// The sets of dtypes that mixed programs draw from. A dtype that is listed twice is drawn twice as often.

import type { DType } from "../../../tir/dtype.ts";

export const NARROW: readonly DType[] = ["uint8", "int8", "uint8", "int16", "uint16"];
export const WIDENED: readonly DType[] = ["int32", "uint32", "int32", "int16", "uint16"];
export const FLOATS: readonly DType[] = ["float32", "float64", "float32"];
export const INTEGERS: readonly DType[] = [...NARROW, "int32", "uint32", "int32", "int64", "uint64"];
export const NUMBERS: readonly DType[] = [...INTEGERS, ...FLOATS];
export const MOSTLY_NARROW: readonly DType[] = [...NARROW, ...NUMBERS];
export const ALL_DTYPES: readonly DType[] = [...NUMBERS, "bool"];
export const WEBGPU_DTYPES: readonly DType[] = ALL_DTYPES.filter((dtype) => dtype !== "float64");
