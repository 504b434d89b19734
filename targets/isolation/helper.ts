// A program that answers requests one at a time, and that is ended and replaced if one takes too long.

import { type Reply, valueOf } from "./reply.ts";

export interface Port {
  postMessage(request: unknown): void;
  terminate(): void;
}

/** Starts a program that calls `answerRequests`. */
export type Launch = (onReply: (reply: Reply) => void, onEnd: (reason: string) => void) => Port;

const START_MS = 60_000;

export class Helper implements Disposable {
  #port: Port | undefined;
  #onReply: (reply: Reply) => void = () => {};
  #queue: Promise<unknown> = Promise.resolve();

  /** Each new worker is given `setup`. */
  constructor(private readonly launch: Launch, private readonly setup: unknown = null) {}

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
    const port: Port = this.#port = this.launch(
      (reply) => this.#port === port && this.#onReply(reply),
      (reason) => this.#port === port && this.#end({ error: `The worker failed: ${reason}` }),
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
