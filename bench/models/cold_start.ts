// In a new process, on one thread: the time from import to first answer, the median of later runs, and peak memory.

import { pathToFileURL } from "node:url";
import { median } from "../race.ts";
import { openPeer, type Runnable } from "./duel.ts";
import { picture } from "./inputs.ts";

const [path, shape]: [string, number[]] = JSON.parse(Deno.args[0]);
const inputs = picture(...shape);
/** Linux's own count. The one that `resourceUsage` gives starts at the peak of the parent process. */
const peakMegabytes = (): number =>
  Deno.build.os === "linux"
    ? Number(/VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync("/proc/self/status"))![1]) * 1024 / 1e6
    : Deno.memoryUsage().rss / 1e6;
const before = peakMegabytes();

// Named indirectly, or Deno would load the package before the clock starts.
const peer = ["onnxruntime", "web"].join("-");
const start = performance.now();
const model: Runnable = path.endsWith(".onnx")
  ? await openPeer(await import(peer), Deno.readFileSync(path), 1)
  : await (await import(pathToFileURL(path).href)).default({ threads: 1 });
await model.run(inputs);
const firstMs = performance.now() - start;

const times: number[] = [];
while (times.length < 5) {
  const start = performance.now();
  await model.run(inputs);
  times.push(performance.now() - start);
}
console.log(
  JSON.stringify({ firstMs, ms: median(times), megabytes: peakMegabytes() - before }),
);
Deno.exit();
