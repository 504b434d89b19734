// Requests that take turns, each with a deadline.

/** The longest that a timer can wait. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** One request is in flight at a time. `onTimeout` must end the other side, and then settle. */
export class RequestQueue<Outcome> {
  #last: Promise<unknown> = Promise.resolve();
  #pending: ((outcome: Outcome) => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly onTimeout: (ms: number) => void) {}

  /** Starts `work` once all earlier work has ended, well or not. */
  inTurn<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  /** Calls `send`, and waits for `settle`. */
  async exchange(send: () => void, timeoutMs: number): Promise<Outcome> {
    try {
      return await new Promise((resolve) => {
        this.#pending = resolve;
        this.allow(timeoutMs);
        send();
      });
    } finally {
      this.#pending = undefined;
      clearTimeout(this.#timer);
    }
  }

  /** Gives the request in flight, if there is one, a new deadline. */
  allow(ms: number): void {
    clearTimeout(this.#timer);
    if (this.#pending) this.#timer = setTimeout(() => this.onTimeout(ms), Math.min(ms, MAX_TIMER_MS));
  }

  settle(outcome: Outcome): void {
    this.#pending?.(outcome);
  }
}
