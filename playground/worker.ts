// Compiles and runs what is in the editor. It is a worker so that the page can stop code that never ends.

import { transform } from "npm:sucrase@3.35.1";
import * as weft from "../mod.ts";
import { type Buildable, compile } from "../schedule/build/driver.ts";
import { escapeHtml, highlight } from "../support/markup.ts";
import { arrayClassOf } from "../targets/runtime/host_tensor.ts";
import { evaluateFormula } from "../targets/runtime/size_formula.ts";
import { WASM } from "../targets/wasm/backend.ts";
import { WEBGPU } from "../targets/webgpu/backend.ts";
import type { Pane, Reply, Request } from "./messages.ts";

const TARGET = "wasm -threads=1";
const FREE_SIZE = 256;
const FILE = "editor.ts";

const reply = (message: Reply): void => (self as unknown as Pick<MessagePort, "postMessage">).postMessage(message);

/** The transform keeps each line where it was, so a stack says where in the editor an error is. */
function evaluate(source: string): [string, Buildable][] {
  const { code } = transform(source, { transforms: ["typescript", "imports"] });
  const exports: Record<string, Buildable> = {};
  const require = (name: string): unknown => {
    if (name === "weft") return weft;
    throw new Error(`Cannot import "${name}". The playground has only "weft"`);
  };
  (0, eval)(`(require, exports) => {${code}\n}\n//# sourceURL=${FILE}`)(require, exports);
  const found = Object.entries(exports).filter(([, value]) =>
    value instanceof weft.Schedule || value?.kind === "primFunc"
  );
  if (found.length === 0) {
    throw new Error("Export a function or a schedule: export const f = te.createPrimFunc([A, B])");
  }
  return found;
}

/** A schedule for one target may not suit the other, and only that pane then says so. */
function panesOf(program: Buildable): Record<Pane, string> {
  const pane = (code: () => string): string => {
    try {
      return highlight(code());
    } catch (error) {
      return escapeHtml((error as Error).message);
    }
  };
  const schedule = program instanceof weft.Schedule ? program : weft.autoSchedule(program, { target: TARGET });
  return {
    TIR: pane(() => weft.tir.print(schedule.func)),
    Lowered: pane(() => weft.tir.print(weft.lower(schedule, { target: TARGET }))),
    Wasm: pane(() => compile(WASM, schedule, TARGET).source()),
    WGSL: pane(() => compile(WEBGPU, program, "webgpu").source()),
  };
}

async function prepare(program: Buildable, target: string): Promise<() => Promise<unknown>> {
  const kernel = await weft.build(program, { target: target === "wasm" ? TARGET : target });
  const { params, sizes } = kernel.signature;
  const inputs = params.filter(({ isOutput }) => !isOutput).map(({ shape: formulas, dtype }) => {
    const shape = formulas.map((formula) => evaluateFormula(formula, sizes.map(() => FREE_SIZE)));
    const data = new (arrayClassOf(dtype))(shape.reduce((a, b) => a * b, 1));
    if (dtype.startsWith("float")) data.forEach((_, i) => data[i] = Math.random());
    return { data, shape, dtype };
  });
  return () => kernel.run(...inputs);
}

async function handle({ source, runOn }: Request): Promise<void> {
  const exports = evaluate(source);
  reply({ kind: "compiled", exports: exports.map(([name, program]) => [name, panesOf(program)]) });
  if (!runOn) return;
  const runs = await Promise.all(
    exports.map(async ([name, program]) => [name, await prepare(program, runOn)] as const),
  );
  reply({ kind: "timed", html: (await weft.showTimings(Object.fromEntries(runs))).html });
}

Object.assign(Error, { stackTraceLimit: 100 });
self.addEventListener("message", (event) =>
  handle((event as MessageEvent<Request>).data).catch((error) => {
    const line = error?.loc?.line ?? Number(error?.stack?.split(`${FILE}:`)[1]?.split(":")[0]);
    reply({ kind: "failed", message: String(error), line: line || undefined });
  }));
