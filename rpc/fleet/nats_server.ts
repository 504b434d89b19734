// Runs the system's nats-server on the sample configuration.

import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { readText } from "../../support/bundle.ts";
import { temporaryFolder } from "../device/folder_store.ts";
import { checkedToken, randomToken } from "../server/access.ts";
import { reachableName } from "../server/server.ts";

export interface NatsServer extends AsyncDisposable {
  /** The fleet's address. */
  readonly url: string;
  readonly pid: number;
  /** Rejects when the server ends. */
  readonly failed: Promise<never>;
}

export async function startNatsServer(
  { host, port, token = randomToken(), config }: { host: string; port: number; token?: string; config?: string },
): Promise<NatsServer> {
  const folder = temporaryFolder();
  const sample = join(folder.path, "nats.conf");
  // The server parses each variable as it would its configuration, so they go in quotes.
  const env = {
    ...process.env,
    // Debian puts it where only root's PATH looks.
    PATH: [process.env.PATH, "/usr/sbin"].join(delimiter),
    WEFT_TOKEN: JSON.stringify(checkedToken(token)),
    WEFT_LISTEN: JSON.stringify(`${host.includes(":") ? `[${host}]` : host}:${port || -1}`),
  };
  writeFileSync(sample, await readText(new URL("./nats.conf", import.meta.url)));
  const child = spawn("nats-server", ["--config", config ?? sample], { env, stdio: ["ignore", "ignore", "pipe"] });
  let lastLines = "";
  const failed = new Promise<never>((_, reject) => {
    child.on(
      "error",
      (cause) => reject(new Error("Cannot run nats-server. Install it: `sudo apt-get install nats-server`", { cause })),
    );
    child.on("close", () => reject(new Error(`nats-server ended: ${lastLines.trim().split("\n").at(-1)}`)));
  });
  const ended = failed.catch(folder.remove);
  const listening = new Promise<string[]>((resolve) =>
    child.stderr.on("data", (chunk) => {
      lastLines = (lastLines + chunk).slice(-4000);
      const found = /Listening for websocket clients on (wss?):\/\/\S*:(\d+)[^]*Server is ready/.exec(lastLines);
      if (found) resolve(found.slice(1));
      else if (lastLines.includes("Server is ready")) {
        lastLines += (child.kill("SIGKILL"), "\nits configuration has no WebSocket listener");
      }
    })
  );
  const [scheme, chosenPort] = await Promise.race([listening, failed]);
  child.stderr.removeAllListeners("data").on("data", (chunk) => lastLines = String(chunk));
  return {
    url: `nats+${scheme}://${reachableName(host)}:${chosenPort}/?token=${encodeURIComponent(token)}`,
    pid: child.pid!,
    failed,
    [Symbol.asyncDispose]: () => (child.kill(), ended),
  };
}
