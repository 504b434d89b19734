// A channel over a process's standard input and output.

import type { Readable, Writable } from "node:stream";
import { Channel } from "./channel.ts";

export function streamChannel(input: Readable, output: Writable, close: (reason: string) => void): Channel {
  const send = (chunk: Uint8Array): Promise<void> =>
    new Promise((resolve, reject) => output.write(chunk, (error) => error ? reject(error) : resolve()));
  const channel = new Channel({ send, close });
  input.on("data", (chunk: Uint8Array) => {
    const backlog = channel.receive(chunk);
    if (backlog) input.pause();
    backlog?.then(() => input.resume());
  });
  for (const stream of [input, output]) stream.on("error", () => {});
  return channel;
}
