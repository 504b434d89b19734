// A two-way stream of bytes. WebSockets, pipes and NATS subjects are each made into one, and the rest knows no other.

/** The session or its connection has ended. Whatever was asked may or may not have been done. */
export class ConnectionError extends Error {
  /** "ConnectionError". */
  override name = "ConnectionError";
}

/** What carries a channel. */
export interface Carrier {
  /** Resolves once there is room for more. */
  send(chunk: Uint8Array): void | Promise<void>;
  close(reason: string): void;
  /** The most that `send` takes at once. */
  readonly chunkBytes?: number;
}

/** Well under the 1 MB that a NATS server takes by default. */
export const CHUNK_BYTES = 2 ** 18;

/** How much may wait for a listener, or for a slower channel that this one is piped into. */
const MAX_WAITING_BYTES = 2 ** 22;

export class Channel {
  /** Gives the reason. It never rejects. */
  readonly closed: Promise<string>;
  #onClosed!: (reason: string) => void;
  #reason: string | undefined;
  #listener: ((chunk: Uint8Array) => void | Promise<void>) | undefined;
  #onListener: () => void = () => {};
  #delivered: Promise<void>;
  #waitingBytes = 0;

  constructor(private readonly carrier: Carrier) {
    this.closed = new Promise((resolve) => this.#onClosed = resolve);
    this.#delivered = new Promise((resolve) => this.#onListener = resolve);
  }

  get isClosed(): boolean {
    return this.#reason !== undefined;
  }

  /** Chunks come in order, each once the last has been dealt with. If the listener throws, the channel closes. */
  listen(listener: (chunk: Uint8Array) => void | Promise<void>): void {
    this.#listener = listener;
    this.#onListener();
  }

  /** For the carrier to call. If it gives a promise, the carrier is to read no more until that resolves. */
  receive(chunk: Uint8Array): Promise<void> | undefined {
    // Each chunk costs memory of its own, however short it is.
    const cost = chunk.length + 256;
    this.#waitingBytes += cost;
    this.#delivered = this.#delivered.then(() => this.isClosed ? undefined : this.#listener!(chunk))
      .catch((error) => this.close(error.message))
      .then(() => {
        this.#waitingBytes -= cost;
      });
    return this.#waitingBytes > MAX_WAITING_BYTES ? this.#delivered : undefined;
  }

  async send(bytes: Uint8Array): Promise<void> {
    const { chunkBytes = CHUNK_BYTES } = this.carrier;
    try {
      for (let at = 0; at < bytes.length && !this.isClosed; at += chunkBytes) {
        await this.carrier.send(bytes.subarray(at, at + chunkBytes));
      }
    } catch (error) {
      this.close(`the connection broke (${(error as Error).message})`);
    }
  }

  /** The first reason is the one that counts. */
  close(reason: string): void {
    if (this.isClosed) return;
    this.#reason = reason;
    this.#onListener();
    this.carrier.close(reason);
    this.#onClosed(reason);
  }

  /** For the carrier to call when the other end has gone. What that sent first is still delivered. */
  end(reason: string): void {
    if (this.#listener) this.#delivered.then(() => this.close(reason));
    else this.close(reason);
  }
}

export function channelPair(): [Channel, Channel] {
  const ends = [1, 0].map((other): Channel =>
    new Channel({ send: (chunk) => ends[other].receive(chunk), close: (reason) => ends[other].end(reason) })
  );
  return [ends[0], ends[1]];
}

/** Joins two channels, so that each ends with the other. */
export function pipe(a: Channel, b: Channel): void {
  for (const [from, to] of [[a, b], [b, a]]) {
    from.listen((chunk) => to.send(chunk));
    from.closed.then((reason) => to.close(reason));
  }
}
