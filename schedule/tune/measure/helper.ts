// A worker that answers requests one at a time, and that is ended and replaced if one takes too long.

import { builtinModule } from "../../../targets/runtime/features.ts";

/** Something took longer than it was given. */
export class TimeoutError extends Error {
  /** "TimeoutError". */
  override name = "TimeoutError";
}

/** A result or an error, as plain data. */
export type Reply = { readonly value?: unknown } | { readonly error: string; readonly name?: string };

export async function replyTo(work: () => unknown): Promise<Reply> {
  try {
    return { value: await work() };
  } catch (error) {
    return { error: String((error as Error)?.message ?? error), name: (error as Error)?.name };
  }
}

export function valueOf<T>(reply: Reply): T {
  if (!("error" in reply)) return reply.value as T;
  const Fault = [TypeError, RangeError, SyntaxError, TimeoutError].find((each) => new each().name === reply.name) ??
    Error;
  throw new Fault(String(reply.error));
}

const START_MS = 60_000;

interface Port {
  postMessage(request: unknown): void;
  terminate(): void;
}

interface NodeWorker extends Port {
  on(event: string, listener: (value: never) => void): void;
}

function start(url: URL, onReply: (reply: Reply) => void, onError: (error: { message?: string }) => void): Port {
  if ("Worker" in globalThis) {
    const worker = new Worker(url, { type: "module" });
    worker.onmessage = ({ data }) => onReply(data);
    worker.onerror = (event) => (event.preventDefault(), onError(event));
    return worker;
  }
  const threads = builtinModule<{ Worker: new (url: URL, options: object) => NodeWorker }>("node:worker_threads")!;
  const worker = new threads.Worker(url, { execArgv: [] });
  worker.on("message", onReply);
  worker.on("error", onError);
  return worker;
}

export class Helper implements Disposable {
  #port: Port | undefined;
  #onReply: (reply: Reply) => void = () => {};
  #queue: Promise<unknown> = Promise.resolve();

  /** The program at `url` calls {@link answerRequests}. Each new worker is given `setup`. */
  constructor(private readonly url: URL, private readonly setup: unknown = null) {}

  /** Neither waiting for its turn nor starting a worker counts against the time-out. */
  ask<T>(request: unknown, timeoutMs: number): Promise<T> {
    const reply = this.#queue.then(async () => {
      const greeting = this.#port ? {} : await this.#start();
      return "error" in greeting ? greeting : this.#exchange(request, timeoutMs);
    });
    this.#queue = reply.catch(() => {});
    return reply.then(valueOf<T>);
  }

  #start(): Promise<Reply> {
    const port: Port = this.#port = start(
      this.url,
      (reply) => this.#port === port && this.#onReply(reply),
      ({ message }) =>
        this.#port === port && this.#end({ error: `The worker failed: ${message ?? "it did not load"}` }),
    );
    return this.#exchange(this.setup, START_MS);
  }

  async #exchange(request: unknown, timeoutMs: number): Promise<Reply> {
    const timer = setTimeout(
      () => this.#end({ error: `It was stopped after ${timeoutMs} ms`, name: "TimeoutError" }),
      timeoutMs,
    );
    try {
      return await new Promise((resolve) => {
        this.#onReply = resolve;
        this.#port!.postMessage(request);
      });
    } finally {
      clearTimeout(timer);
    }
  }

  #end(reply: Reply): void {
    this.#port = void this.#port?.terminate();
    this.#onReply(reply);
  }

  [Symbol.dispose](): void {
    this.#end({ error: "The worker was ended" });
  }
}

/** The worker's side. `prepare` takes the setup, and gives what answers each request. */
export function answerRequests<Setup, Request>(prepare: (setup: Setup) => (request: Request) => unknown): void {
  type Parent = Pick<MessagePort, "postMessage" | "addEventListener">;
  const parent = "Worker" in globalThis
    ? globalThis as unknown as Parent
    : builtinModule<{ parentPort: Parent }>("node:worker_threads")!.parentPort;
  let answer: ((request: Request) => unknown) | undefined;
  parent.addEventListener("message", async (event) => {
    const { data } = event as MessageEvent;
    parent.postMessage(await replyTo(() => answer ? answer(data) : void (answer = prepare(data))));
  });
}
