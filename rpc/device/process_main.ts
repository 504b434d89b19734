// The program of a session's own process. Its arguments are its folder, and the file there that holds its setup.

import { readFileSync, rmSync } from "node:fs";
import process from "node:process";
import { streamChannel } from "../wire/streams.ts";
import { folderStore } from "./folder_store.ts";
import { serveSession } from "./host.ts";

const [folder, setup] = process.argv.slice(2);
const channel = streamChannel(process.stdin, process.stdout, () => {});
process.stdin.on("end", () => channel.close("its client has gone"));
const worker = new URL("./worker.ts", import.meta.url);
const reason = await serveSession(channel, {
  ...JSON.parse(readFileSync(setup, "utf8")),
  store: folderStore(folder),
  worker,
});
// The parent removes it too, but may have been killed.
rmSync(folder, { recursive: true, force: true });
process.stderr.write(`\nended: ${JSON.stringify(reason)}\n`, () => process.exit(0));
