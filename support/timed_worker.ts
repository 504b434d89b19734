// A program that answers requests one at a time, and that is ended and replaced if one takes too long.

import { type Reply, valueOf } from "./reply.ts";
import { RequestQueue } from "./request_queue.ts";

export interface Port {
  postMessage(request: unknown): void;
  terminate(): void;
}

/** Starts a program that calls `answerRequests`. */
export type Launch = (onReply: (reply: Reply) => void, onEnd: (reason: string) => void) => Port;

const START_MS = 60_000;

export class TimedWorker implements Disposable {
  #port: Port | undefined;
  readonly #queue = new RequestQueue<Reply>((ms) =>
    this.#end({ error: `It was stopped after ${ms} ms`, name: "TimeoutError" })
  );

  /** Each new worker is given `setup`. */
  constructor(private readonly launch: Launch, private readonly setup: unknown = null) {}

  /** Neither waiting for its turn nor starting a worker counts against the time-out. */
  ask<T>(request: unknown, timeoutMs: number): Promise<T> {
    return this.#queue.inTurn(async () => {
      const greeting = this.#port ? {} : await this.#start();
      return valueOf<T>("error" in greeting ? greeting : await this.#exchange(request, timeoutMs));
    });
  }

  #start(): Promise<Reply> {
    const port: Port = this.launch(
      (reply) => this.#port === port && this.#queue.settle(reply),
      (reason) => this.#port === port && this.#end({ error: `The worker failed: ${reason}` }),
    );
    this.#port = port;
    return this.#exchange(this.setup, START_MS);
  }

  #exchange(request: unknown, timeoutMs: number): Promise<Reply> {
    return this.#queue.exchange(() => this.#port!.postMessage(request), timeoutMs);
  }

  #end(reply: Reply): void {
    this.#port?.terminate();
    this.#port = undefined;
    this.#queue.settle(reply);
  }

  [Symbol.dispose](): void {
    this.#end({ error: "The worker was ended" });
  }
}
