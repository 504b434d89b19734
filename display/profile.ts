// A profile as a table, with the slowest kernel first.

import type { Profile } from "../relay/compile/mod.ts";
import { showTable } from "../support/table_view.ts";
import type { View } from "../support/view.ts";

const HEADINGS = ["ms", "share", "GFLOP/s", "of limit", "GB/s", "operators", "shapes", "node"];
const NUMBER_COLUMNS = 5;

export function showProfile({ kernels, limitGflops, activationBytes, liveBytes }: Profile): View {
  const [ms, flops, bytes] = (["ms", "flops", "bytes"] as const).map((field) =>
    kernels.reduce((total, kernel) => total + kernel[field], 0)
  );
  const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
  const whole = { ms, flops, bytes, operators: [`all ${kernels.length} kernels`], shapes: "", name: "" };
  const rows = [whole, ...kernels.toSorted((a, b) => b.ms - a.ms)].map((kernel) => {
    const gflops = kernel.flops / kernel.ms / 1e6;
    return [
      kernel.ms.toFixed(3),
      percent(kernel.ms / ms),
      gflops ? gflops.toFixed(1) : "",
      gflops && limitGflops ? percent(gflops / limitGflops) : "",
      (kernel.bytes / kernel.ms / 1e6).toFixed(1),
      kernel.operators.join(" "),
      kernel.shapes,
      kernel.name,
    ];
  });
  const megabytes = (count: number): string => `${(count / 1e6).toFixed(2)} MB`;
  const footer = (limitGflops ? `The limit is ${limitGflops.toFixed(1)} GFLOP/s. ` : "") +
    `Activations take ${megabytes(activationBytes)}, of which at most ${megabytes(liveBytes)} is live at once.`;
  return showTable([HEADINGS, ...rows], NUMBER_COLUMNS, [footer]);
}
