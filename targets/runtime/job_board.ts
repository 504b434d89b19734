/** A kernel's export that runs iterations `begin..end` of a parallel loop. */
export type ParallelBody = (closure: number, begin: number, end: number, thread: number) => void;

/** One run of a parallel loop. */
export type Job = readonly [
  kernel: number,
  task: number,
  closure: number,
  extent: number,
  threads: number,
  memoryPages: number,
];

/**
 * The shared memory through which the calling thread offers one job at a time to the workers.
 *
 * The caller opens a gate and starts on the job itself. Any worker may come in and claim chunks too. When no chunk is
 * left the caller shuts the gate, and waits only for the workers that are inside. So it never waits for one that is
 * asleep, late or dead, and a job's description never changes under a worker that is reading it.
 *
 * Workers get this class as source text, so it may refer to nothing outside itself.
 */
export class JobBoard {
  readonly buffer: SharedArrayBuffer;
  /** Counts the times that workers were told to look at the board or their mail. */
  readonly #bell: Int32Array;
  readonly #sleepers: Int32Array;
  /** Bit 0 says that the gate is open. The other bits count the workers inside. */
  readonly #gate: Int32Array;
  /** The first iteration that nobody has claimed. */
  readonly #next: Int32Array;
  readonly #job: Int32Array;
  /** Whether a worker has failed (1 for a check, 2 for a trap), then the length and char codes of its message. */
  readonly #failure: Int32Array;
  #mayBlock = true;

  constructor(buffer: SharedArrayBuffer = new SharedArrayBuffer(8192)) {
    this.buffer = buffer;
    // Words that different threads hammer are a cache line apart.
    this.#bell = new Int32Array(buffer, 0, 1);
    this.#sleepers = new Int32Array(buffer, 4, 1);
    this.#gate = new Int32Array(buffer, 64, 1);
    this.#job = new Int32Array(buffer, 68, 6);
    this.#next = new Int32Array(buffer, 128, 1);
    this.#failure = new Int32Array(buffer, 192);
  }

  /** Runs a job as thread 0, with whatever help comes. Returns or throws only when every thread has stopped. */
  lead(job: Job, task: ParallelBody): void {
    if (this.#gate[0] !== 0) throw new Error("Parallel loops cannot nest");
    for (let i = 0; i < job.length; i++) this.#job[i] = job[i];
    this.#next[0] = 0;
    this.#failure[0] = 0;
    Atomics.store(this.#gate, 0, 1);
    this.ring();
    try {
      this.#work(task, 0);
    } finally {
      this.#shutGate();
    }
    if (this.#failure[0] === 0) return;
    const message = String.fromCharCode(...this.#failure.subarray(2, 2 + this.#failure[1]));
    throw this.#failure[0] === 1 ? new RangeError(message) : new WebAssembly.RuntimeError(message);
  }

  /** Joins the open job, if there is one and `findTask` can run it. Returns whether it did. */
  assist(
    thread: number,
    findTask: (kernel: number, task: number, memoryPages: number) => ParallelBody | undefined,
  ): boolean {
    for (let gate = 1;;) {
      const seen = Atomics.compareExchange(this.#gate, 0, gate, gate + 2);
      if (seen === gate) break;
      if ((seen & 1) === 0) return false;
      gate = seen;
    }
    try {
      const job = this.#job;
      const task = thread < job[4] ? findTask(job[0], job[1], job[5]) : undefined;
      if (task) this.#work(task, thread);
      return task !== undefined;
    } catch (error) {
      this.#report(error as Error);
      return true;
    } finally {
      if (Atomics.sub(this.#gate, 0, 2) === 2) Atomics.notify(this.#gate, 0);
    }
  }

  get rings(): number {
    return Atomics.load(this.#bell, 0);
  }

  ring(): void {
    Atomics.add(this.#bell, 0, 1);
    if (Atomics.load(this.#sleepers, 0) > 0) Atomics.notify(this.#bell, 0);
  }

  /** Blocks a worker until the count of rings moves on. It spins first if more work is likely soon. */
  awaitRing(rings: number, expectsWork: boolean): void {
    if (expectsWork && this.#spinWhile(this.#bell, rings)) return;
    Atomics.add(this.#sleepers, 0, 1);
    Atomics.wait(this.#bell, 0, rings);
    Atomics.sub(this.#sleepers, 0, 1);
  }

  /** Chunks shrink as the loop runs out: a long loop takes few claims, yet the threads finish together. */
  #work(task: ParallelBody, thread: number): void {
    const closure = this.#job[2], extent = this.#job[3], threads = this.#job[4];
    try {
      for (let begin = Atomics.load(this.#next, 0); begin < extent; begin = Atomics.load(this.#next, 0)) {
        const end = Math.min(extent, begin + Math.ceil(Math.max(extent - begin, extent / 16) / (2 * threads)));
        if (Atomics.compareExchange(this.#next, 0, begin, end) === begin) task(closure, begin, end, thread);
      }
    } catch (error) {
      Atomics.store(this.#next, 0, extent);
      throw error;
    }
  }

  #shutGate(): void {
    Atomics.and(this.#gate, 0, ~1);
    for (let inside = Atomics.load(this.#gate, 0); inside !== 0; inside = Atomics.load(this.#gate, 0)) {
      if (this.#spinWhile(this.#gate, inside) || !this.#mayBlock) continue;
      try {
        Atomics.wait(this.#gate, 0, inside);
      } catch {
        // A browser's main thread may only spin.
        this.#mayBlock = false;
      }
    }
  }

  /** Spins for a few times as long as waking from sleep takes. Returns whether the word changed. */
  #spinWhile(word: Int32Array, value: number): boolean {
    for (let spins = 1, deadline = 0; Atomics.load(word, 0) === value; spins++) {
      if (spins % 256 !== 0) continue;
      const now = performance.now();
      deadline ||= now + 0.3;
      if (now > deadline) return false;
    }
    return true;
  }

  #report(error: Error): void {
    const failure = this.#failure;
    if (Atomics.compareExchange(failure, 0, 0, error instanceof RangeError ? 1 : 2) !== 0) return;
    failure[1] = Math.min(error.message.length, failure.length - 2);
    for (let i = 0; i < failure[1]; i++) failure[2 + i] = error.message.charCodeAt(i);
  }
}
