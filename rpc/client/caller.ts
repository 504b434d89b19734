// Requests and their replies, one at a time. No call outlives its deadline, whatever becomes of the other end.

import { type Reply, valueOf } from "../../targets/isolation/reply.ts";
import { type Limits, limitsFrom } from "../device/limits.ts";
import { type Channel, ConnectionError } from "../wire/channel.ts";
import { encodeMessage, MessageReader, tooLong } from "../../targets/isolation/message.ts";

/** On top of a call's own time-out: for a worker to start, and for the network. */
const GRACE_MS = 30_000;
/** A transfer is given as long as it would take at 100 KB/s. */
const BYTES_PER_MS = 100;

export class Caller {
  #limits = limitsFrom({ callMs: 1 });
  readonly #reader = new MessageReader(this.#limits.messageBytes);
  #queue: Promise<unknown> = Promise.resolve();
  #pending: ((outcome: Reply | ConnectionError) => void) | undefined;
  #ended: ConnectionError | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly channel: Channel) {
    channel.listen((chunk) => {
      if (this.#pending) this.#allow(GRACE_MS);
      for (const reply of this.#reader.read(chunk)) this.#pending?.(reply as Reply);
    });
    channel.closed.then((reason) => {
      this.#ended = new ConnectionError(`The session has ended: ${reason}`);
      this.#pending?.(this.#ended);
    });
  }

  adopt(limits: Limits): void {
    this.#limits = limitsFrom(limits);
    this.#reader.limit = this.#limits.messageBytes;
  }

  /** The arguments are copied before it returns. */
  async call<Result>(method: string, args: object = {}): Promise<Result> {
    const message = encodeMessage({ method, args });
    if (message.length > this.#limits.messageBytes) throw tooLong(message.length, this.#limits.messageBytes);
    const reply = this.#queue.then(() => this.#exchange(message, (args as { timeoutMs?: number }).timeoutMs));
    this.#queue = reply;
    const outcome = await reply;
    if (outcome instanceof ConnectionError) throw outcome;
    return valueOf(outcome);
  }

  async #exchange(message: Uint8Array, timeoutMs = Infinity): Promise<Reply | ConnectionError> {
    if (this.#ended) return this.#ended;
    this.#allow(Math.min(timeoutMs, this.#limits.callMs) + GRACE_MS + message.length / BYTES_PER_MS);
    const outcome = await new Promise<Reply | ConnectionError>((resolve) => {
      this.#pending = resolve;
      this.channel.send(message);
    });
    this.#pending = void clearTimeout(this.#timer);
    return outcome;
  }

  #allow(ms: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.channel.close("the device stopped answering"), Math.min(ms, 2 ** 31 - 1));
  }
}
