import { JobBoard } from "./job_board.ts";
import { type Greeting, type KernelUpdate, workerSource } from "./pool_worker.ts";
import { startWorker, type WorkerPort } from "./start_worker.ts";
import type { InstanceParts } from "./wasm_imports.ts";

interface Member {
  readonly port: WorkerPort;
  readonly unread: Int32Array;
  hasFailed: boolean;
}

/** Workers that every kernel and device share. Nothing ever waits for one to start. */
export class ThreadPool {
  readonly board: JobBoard = new JobBoard();
  /** Why a worker was lost, if one was. No more are started after that. */
  failure: string | undefined;
  readonly #members: Member[] = [];
  readonly #forgotten = new FinalizationRegistry<[kernel: number, threads: number]>((held) => this.#forget(...held));
  readonly #kernels = new Set<number>();
  #lastKernel = 0;

  /** Loads a program into enough workers for `threads`, for as long as `owner` lives. Returns its id in jobs. */
  share(program: InstanceParts, threads: number, owner: object): number {
    const kernel = ++this.#lastKernel;
    try {
      while (this.#members.length < threads - 1 && this.failure === undefined) this.#addMember();
      this.#broadcast({ kernel, program }, threads);
    } catch (error) {
      this.failure = (error as Error).message;
    }
    this.#kernels.add(kernel);
    this.#forgotten.register(owner, [kernel, threads], owner);
    return kernel;
  }

  /** Forgets a kernel now. If it was the last, the workers stop, and the next kernel gets a new pool. */
  release(kernel: number, threads: number, owner: object): void {
    if (!this.#forgotten.unregister(owner)) return;
    this.#forget(kernel, threads);
    if (this.#kernels.size > 0) return;
    for (const { port } of this.#members) port.terminate();
    processPool = undefined;
  }

  #forget(kernel: number, threads: number): void {
    this.#kernels.delete(kernel);
    this.#broadcast({ kernel }, threads);
  }

  /** How many of the first `threads` threads, the caller among them, are running or starting. */
  countAlive(threads: number): number {
    return 1 + this.#workersOf(threads).length;
  }

  #workersOf(threads: number): Member[] {
    return this.#members.slice(0, threads - 1).filter(({ hasFailed }) => !hasFailed);
  }

  #addMember(): void {
    const port = startWorker(workerSource(), (message) => this.#lose(member, message));
    const member = { port, unread: new Int32Array(new SharedArrayBuffer(4)), hasFailed: false };
    const thread = this.#members.push(member);
    this.#send(member, { board: this.board.buffer, thread, unread: member.unread });
  }

  #broadcast(update: KernelUpdate, threads: number): void {
    for (const member of this.#workersOf(threads)) this.#send(member, update);
    this.board.ring();
  }

  #send(member: Member, message: Greeting | KernelUpdate): void {
    Atomics.add(member.unread, 0, 1);
    try {
      member.port.postMessage(message);
    } catch (error) {
      this.#lose(member, (error as Error).message);
    }
  }

  #lose(member: Member, reason: string): void {
    member.hasFailed = true;
    this.failure = reason;
  }
}

let processPool: ThreadPool | undefined;

export function threadPool(): ThreadPool {
  processPool ??= new ThreadPool();
  return processPool;
}
