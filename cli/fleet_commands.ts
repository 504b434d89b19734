import process from "node:process";
import { parseArgs } from "node:util";
import { asUsage, type Command, numberOption, readArgs, UsageError, userPath } from "./command.ts";
import { isLoopback, log, untilStopped } from "./service.ts";
import { columns } from "./terminal_text.ts";

export const FLEET_COMMAND: Command = {
  name: "fleet",
  summary: "Start a NATS server and a tracker, for devices and clients to meet at",
  help: `Usage: deno task weft fleet [options]

Runs nats-server and a tracker. The first line of output is the fleet's address, with a random token, or with WEFT_TOKEN
if that is set. Set it if devices are to find their way back after a restart.

Options:
  --host address  Where to listen (default: 127.0.0.1, which only this machine can reach)
  --port number   With 0, any that is free (default: 9190)
  --config file   In place of Weft's sample, rpc/fleet/nats.conf

Example:
  deno task weft fleet --host 0.0.0.0`,
  async run(args) {
    const options = {
      host: { type: "string", default: "127.0.0.1" },
      port: { type: "string", default: "9190" },
      config: { type: "string" },
    } as const;
    const { values: { host, port, config } } = asUsage(() => parseArgs({ args: [...args], options }));
    const { startNatsServer } = await import("../rpc/fleet/nats_server.ts");
    const { startTracker } = await import("../rpc/fleet/tracker.ts");
    await using server = await startNatsServer({
      host,
      port: numberOption("port", port)!,
      token: process.env.WEFT_TOKEN || undefined,
      config: config && userPath(config),
    });
    await using tracker = await startTracker(server.url);
    console.log(
      `${server.url}\n\nOn each device, run \`weft rpc-server --fleet <address> --key <kind>\`. Then tune with --remote "<address>&key=<kind>"`,
    );
    if (server.url.startsWith("nats+ws:") && !isLoopback(host)) {
      log("Warning: with no TLS, all on the network can read the token");
    }
    await untilStopped(Promise.race([server.failed, tracker.closed]));
  },
};

/** An address on a command line can be seen by the machine's other users, and one in the environment cannot. */
function addressIn(positionals: readonly string[]): string {
  const [address = process.env.WEFT_FLEET, ...rest] = positionals;
  if (!address || rest.length > 0) throw new UsageError("Give the fleet's address, or set WEFT_FLEET to it");
  return address;
}

export const TRACKER_COMMAND: Command = {
  name: "tracker",
  summary: "Run a fleet's tracker on a NATS server of your own",
  help: `Usage: deno task weft tracker [address]

Hands free devices to waiting clients. It keeps nothing on disk, and can be restarted at any time. With no address, it
takes WEFT_FLEET.

Example:
  deno task weft tracker "nats+wss://nats.example.com/?token=…"`,
  async run(args) {
    const { positionals } = asUsage(() => parseArgs({ args: [...args], allowPositionals: true }));
    const { startTracker } = await import("../rpc/fleet/tracker.ts");
    await using tracker = await startTracker(addressIn(positionals));
    console.log("The tracker is running");
    await untilStopped(tracker.closed);
  },
};

export const DEVICES_COMMAND: Command = {
  name: "devices",
  summary: "List a fleet's devices: free, busy and queued",
  help: `Usage: deno task weft devices [address] [--json]

For each key, prints how many devices are free and busy, and how many requests wait. With no address, it takes WEFT_FLEET.

Example:
  deno task weft devices "nats+ws://127.0.0.1:9190/?token=…"`,
  async run(args) {
    const { values, positionals } = readArgs(args, { json: { type: "boolean" } });
    const { openFleet } = await import("../rpc/fleet/fleet.ts");
    await using fleet = await openFleet(addressIn(positionals));
    const keys = await fleet.devices();
    const rows = keys.map(({ key, free, busy, queued }) =>
      [key, free.length, busy.length, queued, [...free, ...busy].join(", ")].map(String)
    );
    const table = keys.length === 0
      ? "The fleet has no devices"
      : columns([["key", "free", "busy", "queued", "devices"], ...rows]);
    console.log(values.json ? JSON.stringify({ keys }, undefined, 2) : table);
  },
};
