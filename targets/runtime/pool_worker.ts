// The program that each of the pool's workers runs.

import { JobBoard, type ParallelBody } from "./job_board.ts";
import { importsOf, type InstanceParts } from "./wasm_imports.ts";

/** A worker's first message. */
export interface Greeting {
  readonly board: SharedArrayBuffer;
  readonly thread: number;
  /** Counts the messages that were sent and not yet handled. */
  readonly unread: Int32Array;
}

/** Any later message: a kernel to load, or with no program, one to forget. */
export interface KernelUpdate {
  readonly kernel: number;
  readonly program?: InstanceParts;
}

/** Source text for an expression that gives the worker's message handler. */
export function workerSource(): string {
  return `(${createHandler})(${JobBoard}, ${importsOf})`;
}

/** Workers get this function as source text, so it may refer to nothing outside itself. */
function createHandler(Board: typeof JobBoard, imports: typeof importsOf): (message: Greeting | KernelUpdate) => void {
  const kernels = new Map<number, { exports: WebAssembly.Exports; memory: WebAssembly.Memory; pages: number }>();
  let greeting: Greeting;
  let board: JobBoard;

  function load(kernel: number, program: InstanceParts): void {
    const linked = imports(program, () => {
      throw new Error("Parallel loops cannot nest");
    });
    const { exports } = new WebAssembly.Instance(program.module, linked);
    kernels.set(kernel, { exports, memory: program.memory, pages: 0 });
  }

  function findTask(kernel: number, task: number, memoryPages: number): ParallelBody | undefined {
    const loaded = kernels.get(kernel);
    // A thread hears late that another has grown the memory. Growing by nothing brings its bounds up to date.
    if (loaded && loaded.pages < memoryPages) loaded.pages = loaded.memory.grow(0);
    return loaded?.exports["task" + task] as ParallelBody | undefined;
  }

  /** Messages arrive only through the event loop, so this returns to it whenever one is on its way. */
  function serveUntilMail(): void {
    for (let rings = board.rings; Atomics.load(greeting.unread, 0) === 0; rings = board.rings) {
      board.awaitRing(rings, board.assist(greeting.thread, findTask));
    }
  }

  return (message) => {
    if ("board" in message) {
      greeting = message;
      board = new Board(message.board);
    } else if (message.program) load(message.kernel, message.program);
    else kernels.delete(message.kernel);
    Atomics.sub(greeting.unread, 0, 1);
    serveUntilMail();
  };
}
