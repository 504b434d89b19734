// The main thread of a helper's process. It only passes messages on, so it is free to notice that its parent has gone.

import type Process from "node:process";
import { builtinModule } from "../runtime/features.ts";
import { encodeReply, LONGEST_MESSAGE, MessageReader } from "./message.ts";
import { inWorker } from "./worker_port.ts";

const process = builtinModule<typeof Process>("node:process")!;
const [program, replyBytes] = process.argv.slice(2);
const worker = inWorker(new URL(program))(
  (reply) => void process.stdout.write(encodeReply(reply, Number(replyBytes))),
  (reason) => void process.stderr.write(`Error: ${reason}\n`, () => process.exit(1)),
);
const reader = new MessageReader(LONGEST_MESSAGE);
process.stdin.on("data", (chunk: Uint8Array) => {
  for (const { request } of reader.read(chunk)) worker.postMessage(request);
});
process.stdin.on("end", () => process.exit(0));
