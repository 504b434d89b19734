// Requests and their replies, one at a time. No call outlives its deadline, whatever becomes of the other end.

import { type Reply, valueOf } from "../../support/reply.ts";
import { RequestQueue } from "../../support/request_queue.ts";
import { encodeMessage, MessageReader, tooLong } from "../../targets/isolation/mod.ts";
import { type Limits, limitsFrom } from "../device/limits.ts";
import { type Channel, ConnectionError } from "../wire/channel.ts";

/** On top of a call's own time-out: for a worker to start, and for the network. */
const GRACE_MS = 30_000;
/** A transfer is given as long as it would take at 100 KB/s. */
const BYTES_PER_MS = 100;

export class Caller {
  #limits = limitsFrom({ callMs: 1 });
  readonly #reader = new MessageReader(this.#limits.messageBytes);
  readonly #queue = new RequestQueue<Reply | ConnectionError>(() => this.channel.close("the device stopped answering"));
  #ended: ConnectionError | undefined;

  constructor(readonly channel: Channel) {
    channel.listen((chunk) => {
      this.#queue.allow(GRACE_MS);
      for (const reply of this.#reader.read(chunk)) this.#queue.settle(reply as Reply);
    });
    channel.closed.then((reason) => {
      this.#ended = new ConnectionError(`The session has ended: ${reason}`);
      this.#queue.settle(this.#ended);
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
    const outcome = await this.#queue.inTurn(() => this.#exchange(message, (args as { timeoutMs?: number }).timeoutMs));
    if (outcome instanceof ConnectionError) throw outcome;
    return valueOf(outcome);
  }

  #exchange(message: Uint8Array, timeoutMs = Infinity): Promise<Reply | ConnectionError> | ConnectionError {
    const allowed = Math.min(timeoutMs, this.#limits.callMs) + GRACE_MS + message.length / BYTES_PER_MS;
    return this.#ended ?? this.#queue.exchange(() => this.channel.send(message), allowed);
  }
}
