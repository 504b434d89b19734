// The file of kernels whose built size is measured.

import type { tir } from "../mod.ts";
import { define } from "./engines/weft.ts";

export const matmul: tir.PrimFunc = define({ kind: "matmul", m: 1024, k: 1024, n: 1024 });
