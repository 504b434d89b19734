// A tuning run: its curve, and where its time went.

import type { TuningResult } from "../schedule/tune/mod.ts";
import { rounded, type View, view } from "../support/view.ts";
import { showBars } from "./timings.ts";

const WIDTH = 560;
const HEIGHT = 260;
const LEFT = 70;
const RIGHT = 540;
const TOP = 30;
const BOTTOM = 220;
const MAX_TASKS = 12;

/** The best time against the number of trials, as the text of an SVG file. */
export function tuningCurve({ curve, defaultMs, bestMs, trials }: TuningResult): string {
  const highest = 1.05 * Math.max(defaultMs, Math.min(2 * defaultMs, ...curve.slice(0, 1))) || 1;
  const x = (trial: number): string => (LEFT + (RIGHT - LEFT) * trial / Math.max(1, trials)).toFixed(1);
  const y = (ms: number): string => (BOTTOM - (BOTTOM - TOP) * Math.min(1, ms / highest)).toFixed(1);
  const steps = curve.flatMap((ms, i) => ms === curve[i - 1] ? [] : `${i === 0 ? `M${LEFT} ` : `H${x(i)}V`}${y(ms)}`);
  const label = (left: number | string, top: number | string, anchor: string, text: string): string =>
    `<text x="${left}" y="${top}" text-anchor="${anchor}" dominant-baseline="middle">${text}</text>`;
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" font-family="sans-serif" font-size="12" fill="#6e7781">` +
    `<g fill="none" stroke="#848d97"><path d="M${LEFT} ${TOP}V${BOTTOM}H${RIGHT}"/>` +
    `<path d="M${LEFT} ${y(defaultMs)}H${RIGHT}" stroke-dasharray="4"/>` +
    `<path d="${steps.join("")}H${RIGHT}" stroke="#4184e4" stroke-width="2"/></g>` +
    label(LEFT - 6, y(defaultMs), "end", `${rounded(defaultMs)} ms`) + label(LEFT - 6, BOTTOM, "end", "0") +
    label(RIGHT, Number(y(defaultMs)) - 10, "end", "default") +
    label(RIGHT, Number(y(bestMs)) + 12, "end", `${rounded(bestMs)} ms`) +
    label(RIGHT, BOTTOM + 16, "end", `${trials} trials`) + "</svg>";
}

export function showTuning(result: TuningResult): View {
  const { defaultMs, bestMs, trials, tasks, seconds } = result;
  const spent = Object.entries(seconds).map(([phase, time]) => `${phase} ${time.toFixed(1)} s`).join(", ");
  const summary = `${rounded(defaultMs)} ms to ${rounded(bestMs)} ms (${
    (defaultMs / bestMs).toFixed(2)
  }×) in ${trials} trials: ${spent}`;
  const rows = tasks.filter((task) => task.trials > 0).toSorted((a, b) => b.weight * b.bestMs - a.weight * a.bestMs)
    .slice(0, MAX_TASKS)
    .map((task) =>
      [
        task.name,
        task.weight * task.bestMs,
        `${(task.defaultMs / task.bestMs).toFixed(2)}× in ${task.trials} trials`,
      ] as const
    );
  const bars = tasks.length > 1 ? showBars(rows) : view("", "");
  return view(`${summary}\n${bars.text}`.trimEnd(), `<div>${summary}</div>${tuningCurve(result)}${bars.html}`);
}
