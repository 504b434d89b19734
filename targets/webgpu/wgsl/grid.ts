// Fits a grid of any shape into the device's limit on each dimension.

import type { Analyzer, Var } from "../../../tir/mod.ts";
import type { SizeFormula } from "../../runtime/image.ts";
import type { DeviceKernel, Triple } from "../device_program.ts";
import { combine, divideRoundingUp, formulaOf } from "./formulas.ts";

export interface Grid {
  /** What is dispatched. */
  readonly counts: Triple<SizeFormula>;
  /** Set if the workgroups are only numbered, row by row, and the shader must find its place in the kernel's grid. */
  readonly folded?: { readonly extents: Triple<SizeFormula>; readonly total: SizeFormula };
}

export function planGrid({ grid }: DeviceKernel, sizes: readonly Var[], analyzer: Analyzer, limit: number): Grid {
  const [x, y, z] = grid.map((extent) => formulaOf(extent, sizes));
  if (grid.every((extent) => analyzer.interval(extent).max <= limit)) return { counts: [x, y, z] };
  const total = [x, y, z].map((extent) => combine("max", extent, 0)).reduce((a, b) => combine("mul", a, b));
  // Rows of even length leave fewer idle workgroups than there are rows.
  const rows = divideRoundingUp(total, limit);
  const layers = divideRoundingUp(rows, limit);
  const height = divideRoundingUp(rows, layers);
  const counts = [divideRoundingUp(total, combine("mul", height, layers)), height, layers] as const;
  return { counts, folded: { extents: [x, y, z], total } };
}
