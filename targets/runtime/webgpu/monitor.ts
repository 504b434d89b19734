// WebGPU throws almost nothing: work that it refuses is dropped, and leaves zeros or stale values behind. So every use
// of a device goes through its monitor, which turns what happened into an outcome that travels with the data.

import { WebGpuError } from "./error.ts";

/** Resolves, once that is known, to why some work failed, or to undefined if it did not. It never rejects. */
export type Outcome = Promise<Error | undefined>;

export const SUCCESS: Outcome = Promise.resolve(undefined);

/** The first fault among these. List causes before their effects. */
export function firstFault(outcomes: readonly Outcome[]): Outcome {
  const distinct = [...new Set(outcomes)].filter((outcome) => outcome !== SUCCESS);
  return distinct.length > 1 ? Promise.all(distinct).then((faults) => faults.find(Boolean)) : distinct[0] ?? SUCCESS;
}

/** Lack of memory comes first, since it makes an invalid object, and so validation errors too. */
const FILTERS = ["out-of-memory", "validation", "internal"] as const;

const PROBLEMS: Readonly<Record<GPUErrorFilter, string>> = {
  "out-of-memory": "the GPU is out of memory. Dispose of some arrays, or use smaller ones",
  validation: "WebGPU found it invalid",
  internal: "the GPU's driver failed",
};

/** A wait on a lost device may reject a moment before the device says that it is lost. */
const LOSS_NOTICE_MS = 100;

/** Keeps a program that never looks at its faults from piling them up. */
const MAX_UNSEEN = 64;

export class Monitor {
  readonly #gpu: GPUDevice;
  #loss: WebGpuError | undefined;
  /** Told of a loss. Racing each wait against `gpu.lost` instead would keep it in memory as long as the device. */
  readonly #waiters = new Set<(loss: WebGpuError) => void>();
  readonly #seen = new WeakSet<Error>();
  readonly #unseen = new Set<Error>();
  #tracked: Promise<unknown> = SUCCESS;

  constructor(gpu: GPUDevice) {
    this.#gpu = gpu;
    gpu.lost.then(({ reason, message }) => {
      const cause = reason === "destroyed" ? "it was destroyed" : message;
      const advice = "Its arrays are gone. Build or load the kernels again, on a new device";
      const loss = new WebGpuError("lost", `The WebGPU device is lost: ${cause}. ${advice}`);
      this.#loss = loss;
      for (const tell of this.#waiters) tell(loss);
    });
  }

  throwIfLost(): void {
    if (this.#loss) throw this.#loss;
  }

  /**
   * Does synchronous work on the device, and gives its result and outcome. `action` follows "Cannot" in a message. The
   * error scopes close before this returns, so they never mix with those of the device's owner.
   */
  attempt<T>(action: string, work: () => T): [result: T, outcome: Outcome] {
    for (const filter of FILTERS.toReversed()) this.#gpu.pushErrorScope(filter);
    let result: T, faults: Outcome[];
    try {
      result = work();
    } finally {
      faults = FILTERS.map((filter) => this.#closeScope(filter, action));
    }
    return [result, firstFault(faults)];
  }

  /** The outcome of waiting for the device. It resolves even if the device is lost meanwhile. */
  outcomeOf(action: string, wait: Promise<unknown>): Outcome {
    return new Promise((resolve) => {
      const settle = (fault?: Error): void => {
        this.#waiters.delete(settle);
        resolve(this.#loss ?? fault);
      };
      this.#waiters.add(settle);
      if (this.#loss) settle();
      wait.then(() => settle(), (cause) => {
        const fault = new WebGpuError("internal", `Cannot ${action}: ${cause?.message}`, { cause });
        if (!this.#loss) setTimeout(settle, LOSS_NOTICE_MS, fault);
      });
    });
  }

  /** Throws the outcome's fault, if it has one. */
  async expect(outcome: Outcome): Promise<void> {
    const fault = await outcome;
    this.throwIfLost();
    if (!fault) return;
    this.#seen.add(fault);
    this.#unseen.delete(fault);
    throw fault;
  }

  /** Remembers an outcome that nobody may ever wait for. */
  track(outcome: Outcome): void {
    this.#tracked = this.#tracked.then(() => outcome).then((fault) => {
      if (fault && !this.#seen.has(fault) && this.#unseen.size < MAX_UNSEEN) this.#unseen.add(fault);
    });
  }

  /** The first tracked fault that has not been thrown yet. The others are forgotten. */
  async takeUnseen(): Outcome {
    await this.#tracked;
    const [first] = this.#unseen;
    this.#unseen.clear();
    return first;
  }

  #closeScope(filter: GPUErrorFilter, action: string): Outcome {
    return this.#gpu.popErrorScope().then(
      (error) =>
        error ? new WebGpuError(filter, `Cannot ${action}: ${PROBLEMS[filter]}.\n${error.message.trim()}`) : undefined,
      (cause) => new WebGpuError("internal", `Cannot ${action}: ${cause?.message}`, { cause }),
    );
  }
}
