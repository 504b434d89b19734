// Starting a worker from source text, on each kind of host.

import { builtinModule } from "./features.ts";

export interface WorkerPort {
  postMessage(message: unknown): void;
  terminate(): void;
}

interface NodeWorker extends WorkerPort {
  on(event: "error", listener: (error: Error) => void): void;
  unref(): void;
}

interface WorkerThreads {
  readonly Worker: new (source: string, options: object) => NodeWorker;
}

/** Starts a worker that never keeps a script alive. `handler` is the source of an expression that takes messages. */
export function startWorker(handler: string, onError: (message: string) => void): WorkerPort {
  const threads = builtinModule<WorkerThreads>("node:worker_threads");
  if (threads) {
    const source = `process.getBuiltinModule("node:worker_threads").parentPort.on("message", ${handler})`;
    // Inheriting the environment would need a permission in Deno, and inheriting flags would rerun preloads in Node.
    const worker = new threads.Worker(source, { eval: true, env: {}, execArgv: [] });
    worker.on("error", (error) => onError(error.message));
    worker.unref();
    return worker;
  }
  const source = `const handle = ${handler}; onmessage = (event) => handle(event.data)`;
  const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  const worker = new Worker(url, { type: "module" });
  worker.onerror = (event) => {
    event.preventDefault();
    onError(event.message ?? "the page may not load workers from blob: URLs");
  };
  return worker;
}
