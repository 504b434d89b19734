// The device's side of one session. Files are kept here, and all that a client wrote runs in a worker that can be ended.

import { show } from "../../support/options.ts";
import { replyTo, TimeoutError } from "../../support/reply.ts";
import { type Launch, TimedWorker } from "../../support/timed_worker.ts";
import { encodeReply, MessageReader } from "../../targets/isolation/mod.ts";
import type { Channel } from "../wire/channel.ts";
import type { Request } from "../wire/request.ts";
import { Files, type Store } from "./files.ts";
import type { Limits } from "./limits.ts";

/** What a device says of itself when a session opens. */
export interface DeviceInfo {
  readonly name: string;
  /** As they hold for this session. */
  readonly limits: Limits;
}

export interface HostSetup extends DeviceInfo {
  /** The text of built modules, whose kernels each session has from the start. */
  readonly preloaded?: readonly string[];
}

export interface HostOptions extends HostSetup {
  readonly store: Store;
  /** Starts worker.ts. */
  readonly launch: Launch;
  /** Is told of each request as it starts. */
  onRequest?(request: Request): void;
}

/** Serves until the channel closes, and gives the reason. */
export async function serveSession(channel: Channel, options: HostOptions): Promise<string> {
  using host = new Host(options, channel);
  const reader = new MessageReader(options.limits.messageBytes);
  let isBusy = false;
  async function answer(request: Request): Promise<void> {
    const reply = encodeReply(await replyTo(() => host.handle(request)), options.limits.messageBytes);
    isBusy = false;
    await channel.send(reply);
  }
  let answered = Promise.resolve();
  channel.listen(async (chunk) => {
    for (const { method, args } of reader.read(chunk)) {
      if (isBusy) throw new Error("A request came before the last was answered");
      // A client that does not read its replies gets no more of them.
      await answered;
      isBusy = true;
      answered = answer({ method: String(method), args: Object(args) }).catch((error) => channel.close(error.message));
    }
  });
  return await channel.closed;
}

class Host implements Disposable {
  readonly #files: Files;
  readonly #helper: TimedWorker;
  #limits: Limits;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isOpen = false;

  constructor(private readonly options: HostOptions, private readonly channel: Channel) {
    const { store, launch, limits, preloaded = [] } = options;
    this.#files = new Files(store, limits.diskBytes);
    this.#helper = new TimedWorker(launch, { memoryBytes: limits.memoryBytes, preloaded });
    this.#limits = limits;
    this.#startClock();
  }

  #startClock(): void {
    const { sessionMs } = this.#limits;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.channel.close(`its time-out of ${sessionMs} ms has passed`), sessionMs);
  }

  async handle(request: Request): Promise<unknown> {
    const { method, args } = request;
    this.options.onRequest?.(request);
    switch (method) {
      case "open":
        return this.#open(args);
      case "upload":
        return this.#files.write(args.name, args.bytes);
      case "download":
        return this.#files.read(args.name);
      case "list":
        return this.#files.list();
      case "remove":
        return this.#files.remove(args.name);
      case "loadModule":
        return this.#compute(method, { ...args, file: await this.#files.read(args.name) });
      case "loadModel":
        return this.#compute(method, {
          ...args,
          file: await this.#files.read(args.name),
          weights: await this.#files.read(args.weights),
        });
      default:
        return this.#compute(method, args);
    }
  }

  /** A client may ask for shorter time-outs than the device's, once. */
  #open({ sessionMs, callMs }: Request["args"]): DeviceInfo {
    if (this.#isOpen) throw new TypeError("The session is open already");
    this.#isOpen = true;
    const { limits, name } = this.options;
    this.#limits = {
      ...limits,
      sessionMs: shorter(sessionMs, limits.sessionMs),
      callMs: shorter(callMs, limits.callMs),
    };
    this.#startClock();
    return { name, limits: this.#limits };
  }

  async #compute(method: string, args: Request["args"]): Promise<unknown> {
    if (this.channel.isClosed) return;
    try {
      return await this.#helper.ask({ method, args }, shorter(args.timeoutMs, this.#limits.callMs));
    } catch (error) {
      if (!(error instanceof TimeoutError)) throw error;
      throw new TimeoutError(
        `${error.message}. The session's arrays, kernels and models went with it, and its files are still there`,
      );
    }
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    this.#helper[Symbol.dispose]();
  }
}

function shorter(asked: unknown, limit: number): number {
  if (asked === undefined) return limit;
  if (typeof asked === "number" && asked > 0) return Math.min(asked, limit);
  throw new RangeError(`A time-out is a positive number of milliseconds, not ${show(asked)}`);
}
