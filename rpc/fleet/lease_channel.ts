// A lease is a channel over two subjects, and lasts as long as both ends answer.

import type { Msg } from "npm:@nats-io/nats-core@3.5.0";
import { Channel, CHUNK_BYTES } from "../wire/channel.ts";
import { BEAT_MS, type Bus, SUBJECTS } from "./bus.ts";

/** The first byte of each message. */
const DATA = 0;
const PING = 1;
const CLOSE = 2;
/** A client may be this long in compiling. One that has died is found out at once, since nobody listens for it. */
const SILENCE_MS = 60_000;

function framed(kind: number, payload: Uint8Array = new Uint8Array(0)): Uint8Array {
  const frame = new Uint8Array(1 + payload.length);
  frame.set(payload, 1);
  frame[0] = kind;
  return frame;
}

/** Each chunk is acknowledged before the next goes, so none is lost unnoticed, and the server buffers little. */
export function leaseChannel(bus: Bus, lease: string, side: "device" | "client"): Channel {
  const { nats } = bus;
  const peer = SUBJECTS.lease(lease, side === "device" ? "client" : "device");
  const lost = (): void => channel.close(`the ${side === "device" ? "client" : "device"} has gone`);
  const deliver = (frame: Uint8Array): Promise<unknown> =>
    nats.request(peer, frame, { timeout: SILENCE_MS }).catch(lost);
  const onBreak = (): void => channel.close("the connection to the fleet ended");

  async function take(message: Msg): Promise<void> {
    const kind = message.data[0];
    const payload = message.data.slice(1);
    if (kind === CLOSE) return channel.end(new TextDecoder().decode(payload));
    if (kind === DATA) await channel.receive(payload);
    if (!channel.isClosed) message.respond();
  }
  const subscription = nats.subscribe(SUBJECTS.lease(lease, side), {
    callback: (error, message) => void (error ? channel.close(error.message) : take(message).catch(lost)),
  });
  let ping: Promise<unknown> | undefined;
  const pinger = setInterval(() => ping ??= deliver(framed(PING)).then(() => ping = undefined), BEAT_MS);
  bus.onBreak.add(onBreak);
  const channel: Channel = new Channel({
    chunkBytes: Math.min(CHUNK_BYTES, (nats.info?.max_payload ?? Infinity) - 1),
    send: async (chunk) => void await deliver(framed(DATA, chunk)),
    close(reason) {
      clearInterval(pinger);
      bus.onBreak.delete(onBreak);
      subscription.unsubscribe();
      if (bus.isUp && !nats.isClosed()) {
        nats.publish(peer, framed(CLOSE, new TextEncoder().encode(reason.slice(0, 200))));
      }
    },
  });
  return channel;
}
