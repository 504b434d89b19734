// The default builder and runner. Each has a worker, which is ended and replaced if a candidate takes too long.

import { builtinModule } from "../../../targets/runtime/features.ts";
import type { Target } from "../../../targets/target.ts";
import { saveJson } from "../../../tir/core/save_json.ts";
import type { PrimFunc } from "../../../tir/stmt.ts";
import type { Artifact, Effort, Timing, Workload } from "./bench.ts";
import type { Builder, Runner } from "./local.ts";
import type { Reply, Request } from "./worker.ts";

const START_MS = 60_000;

interface Port {
  postMessage(request: Request): void;
  terminate(): void;
}

interface NodeWorker extends Port {
  on(event: string, listener: (value: never) => void): void;
}

function start(onReply: (reply: Reply) => void): Port {
  const onError = ({ message }: { message?: string }): void =>
    onReply({ error: `The tuner's worker failed: ${message ?? "it did not load"}` });
  if ("Worker" in globalThis) {
    const worker = new Worker(new URL("./worker.ts", import.meta.url), { type: "module" });
    worker.onmessage = ({ data }) => onReply(data);
    worker.onerror = (event) => (event.preventDefault(), onError(event));
    return worker;
  }
  const threads = builtinModule<{ Worker: new (url: URL, options: object) => NodeWorker }>("node:worker_threads")!;
  const worker = new threads.Worker(new URL("./worker.ts", import.meta.url), { execArgv: [] });
  worker.on("message", onReply);
  worker.on("error", onError);
  return worker;
}

/** Takes one request at a time. */
class Helper implements Disposable {
  #port: Port | undefined;
  #onReply: (reply: Reply) => void = () => {};

  async ask<T>(request: Request, timeoutMs: number): Promise<T> {
    if (!this.#port) {
      const port: Port = this.#port = start((reply) => this.#port === port && this.#onReply(reply));
      // Starting is not the candidate's time.
      await this.ask(["greet"], START_MS).catch((error) => {
        this[Symbol.dispose]();
        throw error;
      });
    }
    return await new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this[Symbol.dispose]();
        reject(new Error(`It was stopped after ${timeoutMs} ms`));
      }, timeoutMs);
      this.#onReply = (
        reply,
      ) => (clearTimeout(timer), "error" in reply ? reject(new Error(reply.error)) : resolve(reply.value as T));
      this.#port!.postMessage(request);
    });
  }

  [Symbol.dispose](): void {
    this.#port = void this.#port?.terminate();
  }
}

/** A builder in a worker. Dispose of it to end that. */
export function buildInWorker(timeoutMs = 5000): Builder & Disposable {
  const helper = new Helper();
  return {
    apply: (func: PrimFunc, target: Target) =>
      helper.ask<Artifact>(["build", saveJson(func), String(target)], timeoutMs),
    [Symbol.dispose]: () => helper[Symbol.dispose](),
  };
}

/** How many times as long as the default schedule a candidate may take over its runs, on top of the time-out. */
const PATIENCE = 10;

/** A runner in a worker. Dispose of it to end that. The default schedule, which is measured first, gets ten times as long. */
export function runInWorker(timeoutMs = 3000): Runner & Disposable {
  const helper = new Helper();
  const referenceMs = new Map<string, number>();
  return {
    async apply(workload: Workload, artifact: Artifact, effort: Effort) {
      const known = referenceMs.get(workload.id);
      const limit = known === undefined
        ? 10 * timeoutMs
        : timeoutMs + effort.rounds * (PATIENCE * known + 4 * effort.turnMs);
      const timing = await helper.ask<Timing>(["run", workload, artifact, effort], Math.round(limit));
      referenceMs.set(workload.id, timing.referenceMs);
      return timing;
    },
    [Symbol.dispose]: () => helper[Symbol.dispose](),
  };
}
