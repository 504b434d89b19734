// Messages on a stream of bytes. Each is its length, as four little-endian bytes, and then a container of JSON and arrays.

import { failure, type Reply } from "../../support/reply.ts";
import { type ContainerFormat, pack, unpack } from "../runtime/container.ts";

const FORMAT: ContainerFormat = { magic: "weft-rpc\n", version: 1, subject: "message", writer: "Weft" };
const LENGTH_BYTES = 4;
export const LONGEST_MESSAGE = 2 ** 32 - 1;
/** Parsed JSON takes many times its length in memory, so it has a lower limit than arrays do. */
const MAX_JSON_BYTES = 2 ** 24;

export function tooLong(length: number, limit: number): RangeError {
  return new RangeError(
    `A message of ${length} bytes is over the limit of ${limit}. Send less at a time, or raise messageBytes`,
  );
}

export function encodeMessage(message: object): Uint8Array {
  const body = pack(FORMAT, message);
  const whole = new Uint8Array(LENGTH_BYTES + body.length);
  new DataView(whole.buffer).setUint32(0, body.length, true);
  whole.set(body, LENGTH_BYTES);
  return whole;
}

/** One that is too long becomes an error that says so. */
export function encodeReply(reply: Reply, limit: number): Uint8Array {
  const whole = encodeMessage(reply);
  return whole.length <= limit ? whole : encodeMessage(failure(tooLong(whole.length, limit)));
}

/** Whatever is wrong with the bytes, it throws a SyntaxError. */
export function decodeMessage(body: Uint8Array): Record<string, unknown> {
  try {
    if (
      new DataView(body.buffer, body.byteOffset, body.length).getUint32(FORMAT.magic.length, true) > MAX_JSON_BYTES
    ) {
      throw new Error("its header is too long");
    }
    const message = unpack<Record<string, unknown>>(FORMAT, body);
    if (typeof message === "object" && message !== null) return message;
    throw new Error("it holds no object");
  } catch (cause) {
    throw new SyntaxError(`A message is malformed: ${(cause as Error).message.slice(0, 200)}`, { cause });
  }
}

/** Gathers chunks, cut anywhere, into messages. Memory is taken only as bytes arrive. */
export class MessageReader {
  #buffer = new Uint8Array(LENGTH_BYTES);
  #filled = 0;
  /** Undefined while the length is being read. */
  #length: number | undefined;

  constructor(public limit: number) {}

  /** Throws at a message that is too long or malformed, after which the stream is of no use. */
  *read(chunk: Uint8Array): Generator<Record<string, unknown>> {
    for (let at = 0; at < chunk.length || this.#length === 0;) {
      const wanted = this.#length ?? LENGTH_BYTES;
      const part = chunk.subarray(at, at + wanted - this.#filled);
      at += part.length;
      this.#append(part, wanted);
      if (this.#filled < wanted) return;
      const whole = this.#buffer.subarray(0, wanted);
      const isBody = this.#length !== undefined;
      [this.#buffer, this.#filled] = [new Uint8Array(LENGTH_BYTES), 0];
      this.#length = isBody ? undefined : new DataView(whole.buffer).getUint32(0, true);
      if (this.#length! > this.limit) throw tooLong(this.#length!, this.limit);
      if (isBody) yield decodeMessage(whole);
    }
  }

  #append(part: Uint8Array, wanted: number): void {
    if (this.#filled + part.length > this.#buffer.length) {
      const larger = new Uint8Array(Math.min(wanted, 4 * (this.#filled + part.length)));
      larger.set(this.#buffer.subarray(0, this.#filled));
      this.#buffer = larger;
    }
    this.#buffer.set(part, this.#filled);
    this.#filled += part.length;
  }
}
