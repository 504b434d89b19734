// Keeps up to a number of sessions open, and lends each to one piece of work at a time. One that ends is replaced.

import { ConnectionError } from "../wire/channel.ts";
import type { SessionSource } from "./connect.ts";
import type { Session } from "./session.ts";

const RETRY_MS = 300;

export class SessionPool implements AsyncDisposable {
  readonly #stop = new AbortController();
  readonly #idle = new Set<Session>();
  readonly #open = new Set<Session>();
  readonly #waiting = new Set<(session: Session) => void>();
  readonly #keepers: Promise<void>[];
  /** Why the last session could not be had, or ended. */
  lastFailure = "no device was free";

  /** `vet` throws for a device that will not do. */
  constructor(
    private readonly source: SessionSource,
    first: Session,
    size: number,
    private readonly vet: (session: Session) => Promise<unknown>,
  ) {
    this.#keepers = Array.from({ length: size }, (_, i) => this.#keepOne(i === 0 ? first : undefined));
  }

  /** Rejects with the signal's reason if no session is free before that. */
  async use<Result>(work: (session: Session) => Promise<Result>, signal: AbortSignal): Promise<Result> {
    const session = await this.#borrow(signal);
    try {
      return await work(session);
    } catch (error) {
      if (error instanceof ConnectionError) this.#open.delete(session);
      throw error;
    } finally {
      this.#offer(session);
    }
  }

  /** Whether any session is open, be it busy or idle. */
  get isServed(): boolean {
    return this.#open.size > 0;
  }

  #borrow(signal: AbortSignal): Promise<Session> {
    const [idle] = this.#idle;
    if (this.#idle.delete(idle)) return Promise.resolve(idle);
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const giveUp = (): void => (this.#waiting.delete(take), reject(signal.reason));
      const take = (session: Session): void => (signal.removeEventListener("abort", giveUp), resolve(session));
      signal.addEventListener("abort", giveUp);
      this.#waiting.add(take);
    });
  }

  #offer(session: Session): void {
    if (!this.#open.has(session)) return;
    const [take] = this.#waiting;
    if (this.#waiting.delete(take)) take(session);
    else this.#idle.add(session);
  }

  async #keepOne(session: Session | undefined): Promise<void> {
    const { signal } = this.#stop;
    do {
      try {
        session ??= await this.source.request({ signal, timeoutMs: Infinity });
        await this.vet(session);
        if (!signal.aborted) {
          this.#open.add(session);
          this.#offer(session);
          this.lastFailure = await session.closed;
        }
      } catch (error) {
        this.lastFailure = (error as Error).message;
      }
      for (const set of [this.#open, this.#idle]) set.delete(session!);
      session = void await session?.close();
      if (!signal.aborted) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    } while (!signal.aborted);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort();
    await Promise.all([...Array.from(this.#open, (session) => session.close()), ...this.#keepers]);
    await this.source[Symbol.asyncDispose]();
  }
}
