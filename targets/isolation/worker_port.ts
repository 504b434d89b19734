// A helper's program in a worker of this process.

import { replyTo } from "../../support/reply.ts";
import type { Launch, Port } from "../../support/timed_worker.ts";
import { builtinModule } from "../runtime/features.ts";

interface NodeWorker extends Port {
  on(event: string, listener: (value: never) => void): void;
}

/** Deno does not stop a worker that is busy: that goes on to its end, and keeps the process alive until then. */
export function inWorker(program: URL): Launch {
  return (onReply, onEnd) => {
    const onError = ({ message }: { message?: string }): void => onEnd(message ?? "it did not load");
    if ("Worker" in globalThis) {
      const worker = new Worker(program, { type: "module" });
      worker.onmessage = ({ data }) => onReply(data);
      worker.onerror = (event) => (event.preventDefault(), onError(event));
      return worker;
    }
    const threads = builtinModule<{ Worker: new (url: URL, options: object) => NodeWorker }>("node:worker_threads")!;
    const worker = new threads.Worker(program, { execArgv: [] });
    worker.on("message", onReply);
    worker.on("error", onError);
    return worker;
  };
}

/** The program's side. `prepare` takes the setup, and gives what answers each request. */
export function answerRequests<Setup, Request>(prepare: (setup: Setup) => (request: Request) => unknown): void {
  type Parent = Pick<MessagePort, "postMessage" | "addEventListener">;
  const parent = "Worker" in globalThis
    ? globalThis as unknown as Parent
    : builtinModule<{ parentPort: Parent }>("node:worker_threads")!.parentPort;
  // In a process of its own, the standard output carries the replies.
  console.log = console.error;
  let answer: ((request: Request) => unknown) | undefined;
  parent.addEventListener("message", async (event) => {
    const { data } = event as MessageEvent;
    const reply = await replyTo(() => {
      if (answer) return answer(data);
      answer = prepare(data);
    });
    parent.postMessage(reply);
  });
}
