// A channel over the standard WebSocket.

import { Channel, CHUNK_BYTES, ConnectionError } from "./channel.ts";

/** One of the codes that are left to applications. */
export const CLOSE_CODE = 4000;
const MAX_REASON_BYTES = 123;
const MAX_BUFFERED_BYTES = 8 * CHUNK_BYTES;
const CONNECT_MS = 10_000;

export function closeReason(reason: string): string {
  const room = new Uint8Array(MAX_REASON_BYTES);
  return reason.slice(0, new TextEncoder().encodeInto(reason, room).read);
}

/** An address as messages may show it: with no token. */
export function placeOf(url: URL): string {
  return `${url.protocol}//${url.host}`;
}

export async function dial(url: URL, Socket: typeof WebSocket = WebSocket): Promise<Channel> {
  const socket = new Socket(url);
  socket.binaryType = "arraybuffer";
  const channel = new Channel({
    async send(chunk) {
      socket.send(chunk as Uint8Array<ArrayBuffer>);
      // The standard has no event for this.
      while (socket.bufferedAmount > MAX_BUFFERED_BYTES && !channel.isClosed) {
        await new Promise((go) => setTimeout(go, 1));
      }
    },
    close: (reason) => socket.close(CLOSE_CODE, closeReason(reason)),
  });
  socket.onmessage = ({ data }) => channel.receive(new Uint8Array(data));
  socket.onclose = ({ reason }) => channel.end(reason || "the connection was lost");
  socket.onerror = () => {};
  const timer = setTimeout(() => channel.close("it did not answer"), CONNECT_MS);
  const failure = await Promise.race([new Promise<void>((resolve) => socket.onopen = () => resolve()), channel.closed]);
  clearTimeout(timer);
  if (failure === undefined) return channel;
  throw new ConnectionError(
    `Cannot reach ${placeOf(url)}. Check that the server runs there, and that its certificate is trusted`,
  );
}
