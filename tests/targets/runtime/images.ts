// Small kernels written straight in Wasm, which put the runtime in states that compiled kernels reach only by chance.

import type { Parameter, SizeFormula, WasmImage } from "../../../targets/runtime/image.ts";
import { encodeModule } from "../../../targets/wasm/encode.ts";
import type { Func, Import, Instr } from "../../../targets/wasm/module.ts";
import { countTo, element, get, i32, load, locals, op, repeatWhile, store, when } from "../wasm/instructions.ts";

const FAIL: Import = { name: "fail", params: ["i32", "f64", "f64", "f64", "f64"] };
const PARALLEL: Import = { name: "parallel", params: ["i32", "i32", "i32"] };
const N: SizeFormula = { size: 0 };

export function fail(value: Instr): Instr {
  const values = [i32(0), value, i32(0), i32(0)].map((arg) => op("f64.convert_i32_s", arg));
  return { kind: "call", callee: FAIL, args: [i32(0), ...values] };
}

/** What the body of a hand-written loop can refer to. */
export interface LoopContext {
  readonly x: Instr;
  readonly y: Instr;
  readonly i: Instr;
  readonly thread: Instr;
  readonly scratch: Instr;
}

/** `name(x: int32[n], y: int32[n])`, whose one parallel loop runs `body` for each i below n. */
export function loopImage(name: string, body: (context: LoopContext) => Instr[]): WasmImage {
  const [closure, i, end, thread] = locals("closure", "i", "end", "thread");
  const context = {
    x: load(get(closure)),
    y: load(get(closure), 4),
    i: get(i),
    thread: get(thread),
    scratch: get(closure),
  };
  const task: Func = {
    name: "task",
    exportAs: "task0",
    params: [closure, i, end, thread],
    locals: [],
    body: [countTo(i, get(end), ...body(context))],
  };
  const [x, y, n, scratch] = locals("x", "y", "n", "scratch");
  const main: Func = {
    name: "main",
    exportAs: "main",
    params: [x, y, n, scratch],
    locals: [],
    body: [
      op("memory.fill", get(scratch), i32(0), i32(64)),
      store(get(scratch), get(x)),
      store(get(scratch), get(y), 4),
      { kind: "call", callee: PARALLEL, args: [i32(0), get(scratch), get(n)] },
    ],
  };
  const param = (name: string, isOutput: boolean): Parameter => ({ name, dtype: "int32", shape: [N], isOutput });
  return {
    ...encodeModule({ imports: [FAIL, PARALLEL], funcs: [main, task] }),
    signature: { name, params: [param("x", false), param("y", true)], sizes: ["n"] },
    sharedBytes: 64,
    threadBytes: 64,
    failures: [[`Kernel "${name}": found `, 1, ", which is negative"]],
    isParallel: true,
  };
}

/** y += x, which shows an iteration that runs twice. It fails on a negative x. */
export const ACCUMULATE = loopImage("accumulate", ({ x, y, i }) => [
  when(op("i32.lt_s", load(element(x, i)), i32(0)), fail(load(element(x, i)))),
  store(element(y, i), op("i32.add", load(element(y, i)), load(element(x, i)))),
]);

/**
 * y[i] = the thread that ran i, plus 1. Thread 0 holds its first iteration until a worker has arrived, so a worker
 * always takes part, and then runs `onWorker`.
 */
export function rendezvousImage(onWorker: (context: LoopContext) => Instr[] = () => []): WasmImage {
  return loopImage("rendezvous", (context) => {
    const { y, i, thread, scratch } = context;
    // An engine may hoist a plain load out of the loop, but not past a call that writes memory.
    const barrier = op("memory.copy", scratch, scratch, load(scratch, 12));
    return [
      when(thread, store(scratch, i32(1), 8), ...onWorker(context)),
      repeatWhile(op("i32.eqz", load(scratch, 8)), barrier),
      store(element(y, i), op("i32.add", thread, i32(1))),
    ];
  });
}

export function int32s(...values: number[]): { data: Int32Array; shape: number[] } {
  return { data: Int32Array.from(values), shape: [values.length] };
}
