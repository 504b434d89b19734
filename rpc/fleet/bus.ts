// The fleet's connection to NATS, and what is said on it.
//
// A device alone decides whom it serves, and serves one client at a time. The tracker only makes introductions, from what
// devices and waiting clients repeat every beat. So it keeps nothing that must outlive it, and no fault of its can lease
// a device twice.

import {
  type Msg,
  type NatsConnection,
  type Subscription,
  wsconnect,
  type WsConnectionOptions,
} from "npm:@nats-io/nats-core@3.5.0";
import { isFleetAddress, readAddress } from "../client/address.ts";
import { ConnectionError } from "../wire/channel.ts";
import { promptSocketClass } from "../wire/socket_class.ts";
import { placeOf } from "../wire/web_socket.ts";

export const BEAT_MS = 1000;

export const SUBJECTS = {
  /** Each device's {@link DeviceState}. */
  devices: "weft.1.devices",
  /** Each waiting client's {@link Want}. */
  wants: "weft.1.wants",
  /** A new tracker asks all to speak up at once. */
  rollCall: "weft.1.roll_call",
  status: "weft.1.status",
  /** From the tracker to a device, with a want's id. */
  offer: (device: string): string => `weft.1.offer.${device}`,
  /** From a device to the client, with the id of a new lease. */
  grant: (want: string): string => `weft.1.grant.${want}`,
  /** A lease's two directions. */
  lease: (lease: string, to: "device" | "client"): string => `weft.1.lease.${lease}.${to}`,
};

export interface DeviceState {
  readonly id: string;
  readonly key: string;
  readonly name: string;
  readonly state: "free" | "busy" | "gone";
}

export interface Want {
  readonly id: string;
  readonly key: string;
  readonly priority: number;
  /** Clocks differ between machines, so it says how long, and not since when. */
  readonly waitedMs: number;
  readonly isOver?: boolean;
}

/** A device's answer to an offer. */
export type OfferOutcome = "taken" | "busy" | "unwanted";

export function newId(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(12)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Ids become parts of subjects. */
export function isId(value: unknown): value is string {
  return typeof value === "string" && /^[0-9a-f]{24}$/.test(value);
}

export function checkedKey(key: unknown): string {
  if (typeof key === "string" && key.length > 0 && key.length <= 200) return key;
  throw new TypeError(
    'A key of up to 200 characters must say which kind of device it is, as in { key: "phone" } or &key=phone',
  );
}

/** The library misses a server's refusal when the close comes hard behind it, so the answer to the greeting is read here. */
function watched(socket: WebSocket, refuse: (reason: string) => void): WebSocket {
  socket.addEventListener("message", function read({ data }) {
    const text = new TextDecoder().decode(data);
    if (text.startsWith("-ERR 'Authorization")) refuse("The token is wrong. Use the address that `weft fleet` printed");
    if (!text.startsWith("INFO")) socket.removeEventListener("message", read);
  });
  return socket;
}

export class Bus implements AsyncDisposable {
  /** Each is called when the connection drops, and so may have lost messages. */
  readonly onBreak = new Set<() => void>();
  readonly #onBeat = new Set<() => void>();
  readonly #beat = setInterval(() => this.#speakUp(), BEAT_MS);
  isUp = true;

  /** Resolves when the connection has ended for good, with the reason unless it was closed from here. */
  readonly closed: Promise<string | undefined>;

  private constructor(readonly nats: NatsConnection, readonly url: URL, refused: Promise<string>) {
    this.closed = Promise.race([refused, nats.closed().then((error) => error?.message)]);
    this.listen(SUBJECTS.rollCall, () => this.#speakUp());
    this.#followStatus();
  }

  static async open(address: string | URL): Promise<Bus> {
    const url = readAddress(address);
    const Socket = await promptSocketClass();
    if (!isFleetAddress(url)) throw new TypeError("A fleet's address starts with nats+ws:// or nats+wss://");
    const server = `${placeOf(url).replace("nats+", "")}${url.pathname}`;
    let refuse!: (reason: string) => void;
    const refused = new Promise<string>((resolve) => refuse = resolve);
    const options: WsConnectionOptions = {
      servers: server,
      token: url.searchParams.get("token") ?? undefined,
      ...url.username ? { user: decodeURIComponent(url.username), pass: decodeURIComponent(url.password) } : {},
      maxReconnectAttempts: -1,
      reconnectTimeWait: 250,
      pingInterval: 10_000,
      timeout: 10_000,
      // The addresses that a server gives of itself are often not those that reach it.
      ignoreClusterUpdates: true,
      wsFactory: () =>
        Promise.resolve({ socket: watched(new Socket(server), refuse), encrypted: server.startsWith("wss") }),
    };
    const nats = await wsconnect(options).catch(async (cause) => {
      const trust = server.startsWith("wss") ? ", and that its certificate is trusted" : "";
      const advice = await Promise.race([
        refused,
        `Check that nats-server runs there with its WebSocket listener${trust}`,
      ]);
      throw new ConnectionError(`Cannot join the fleet at ${placeOf(url)}. ${advice}`, { cause });
    });
    return new Bus(nats, url, refused);
  }

  async #followStatus(): Promise<void> {
    for await (const { type } of this.nats.status()) {
      if (type === "disconnect") this.#break();
      if (type !== "reconnect") continue;
      this.isUp = true;
      this.#speakUp();
    }
  }

  #break(): void {
    this.isUp = false;
    this.onBreak.forEach((callback) => callback());
  }

  #speakUp(): void {
    if (this.isUp) this.#onBeat.forEach((callback) => callback());
  }

  /** Calls now, and at each beat until the result is called. */
  repeat(callback: () => void): () => void {
    this.#onBeat.add(callback);
    callback();
    return () => this.#onBeat.delete(callback);
  }

  say(subject: string, value: unknown): void {
    if (this.isUp && !this.nats.isClosed()) this.nats.publish(subject, JSON.stringify(value));
  }

  /** Undefined if nobody listens, or if no answer comes in time. */
  async ask<Answer>(subject: string, value: unknown, timeout: number): Promise<Answer | undefined> {
    try {
      return (await this.nats.request(subject, JSON.stringify(value), { timeout })).json<Answer>();
    } catch {
      return undefined;
    }
  }

  /** What the handler gives is the answer. A message that it cannot deal with is dropped. */
  listen<Value>(subject: string, handle: (value: Value) => unknown): Subscription {
    const answer = async (message: Msg): Promise<void> => {
      const result = await handle(message.json<Value>());
      if (message.reply) message.respond(JSON.stringify(result ?? null));
    };
    return this.nats.subscribe(subject, {
      callback: (error, message) => void (error ?? answer(message).catch(() => {})),
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    clearInterval(this.#beat);
    const wasUp = this.isUp;
    this.onBreak.forEach((callback) => callback());
    // The last words go out first, if they can do so soon.
    if (wasUp) await this.ask(SUBJECTS.offer(newId()), null, BEAT_MS);
    this.isUp = false;
    await this.nats.close();
  }
}
