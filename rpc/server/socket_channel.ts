// A channel over a socket that the server has accepted.

// @ts-types="npm:@types/ws@8.18.2"
import type { WebSocket } from "npm:ws@8.23.4";
import { Channel } from "../wire/channel.ts";
import { CLOSE_CODE, closeReason } from "../wire/web_socket.ts";

/** A peer that is silent for this long, pings included, has gone: a phone that slept, or a network that dropped. */
const PING_MS = 10_000;
const MAX_MISSED = 6;
const CLOSING_MS = 1000;

export function socketChannel(socket: WebSocket): Channel {
  let missed = 0;
  const pinger = setInterval(() => missed++ < MAX_MISSED ? socket.ping() : channel.close("it fell silent"), PING_MS);
  const channel = new Channel({
    send: (chunk) => new Promise((resolve, reject) => socket.send(chunk, (error) => error ? reject(error) : resolve())),
    close(reason) {
      clearInterval(pinger);
      if (socket.readyState === socket.CLOSED) return;
      socket.resume();
      socket.close(CLOSE_CODE, closeReason(reason));
      const timer = setTimeout(() => socket.terminate(), CLOSING_MS);
      socket.once("close", () => clearTimeout(timer));
    },
  });
  socket.on("pong", () => missed = 0);
  socket.on("message", (chunk: Uint8Array) => {
    missed = 0;
    const backlog = channel.isClosed ? undefined : channel.receive(chunk);
    if (backlog) socket.pause();
    backlog?.then(() => socket.resume());
  });
  socket.on("error", ({ message }) => channel.close(message));
  socket.on("close", (_, reason) => channel.end(String(reason) || "the connection was lost"));
  return channel;
}
