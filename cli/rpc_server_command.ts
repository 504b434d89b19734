import process from "node:process";
import { parseArgs } from "node:util";
import type { DeviceOptions } from "../rpc/mod.ts";
import { asUsage, type Command, numberOption, readUserFile, UsageError, userPath } from "./command.ts";
import { isLoopback, log, untilStopped } from "./service.ts";

const LISTENING = {
  host: { type: "string" },
  port: { type: "string" },
  cert: { type: "string" },
  "cert-key": { type: "string" },
  origin: { type: "string", multiple: true },
  sessions: { type: "string" },
} as const;

/** Each flag's limit, and its unit. */
const LIMITS = {
  "message-mb": ["messageBytes", 2 ** 20],
  "memory-mb": ["memoryBytes", 2 ** 20],
  "disk-mb": ["diskBytes", 2 ** 20],
  "call-seconds": ["callMs", 1000],
  "session-seconds": ["sessionMs", 1000],
} as const;

const OPTIONS = {
  ...LISTENING,
  ...Object.fromEntries(Object.keys(LIMITS).map((flag) => [flag, { type: "string" }])) as Record<
    keyof typeof LIMITS,
    { type: "string" }
  >,
  name: { type: "string" },
  preload: { type: "string", multiple: true },
  fleet: { type: "string" },
  key: { type: "string" },
} as const;

export const RPC_SERVER_COMMAND: Command = {
  name: "rpc-server",
  summary: "Offer this machine, or a browser, as a device to run and tune on",
  help: `Usage: deno task weft rpc-server [options]

Serves over WebSocket. The first line of output is its address, with a random token, or with WEFT_TOKEN if that is set.
It also prints a link, which makes any browser that opens it a device.

Options:
  --host address           Where to listen (default: 127.0.0.1, which only this machine can reach)
  --port number            With 0, any that is free (default: 9090)
  --cert file              A certificate for TLS, as PEM. A phone needs it for threads and for WebGPU
  --cert-key file          Its private key
  --origin url             Lets pages from there connect. It may be given more than once
  --sessions count         How many there may be at once (default: 4)
  --fleet address          Joins a fleet, and does not listen
  --key word               What the fleet's clients ask for this kind of device by
  --name text              What tuning records call it (default: its host name)
  --preload module.js      Kernels from \`weft build\`, which each session has from the start

What one session may use:
  --message-mb size        (default: 256)
  --memory-mb size         (default: 1024)
  --disk-mb size           (default: 1024)
  --call-seconds count     (default: 60)
  --session-seconds count  (default: 3600)

Examples:
  deno task weft rpc-server --port 0
  deno task weft rpc-server --host 0.0.0.0 --cert cert.pem --cert-key key.pem
  deno task weft rpc-server --fleet "nats+ws://10.0.0.2:9190/?token=…" --key laptop`,
  run,
};

async function run(args: readonly string[]): Promise<void> {
  const { values } = asUsage(() => parseArgs({ args: [...args], options: OPTIONS }));
  const limits = Object.entries(LIMITS).flatMap(([flag, [name, unit]]) => {
    const given = numberOption(flag, values[flag as keyof typeof LIMITS]);
    return given === undefined ? [] : [[name, Math.round(given * unit)]];
  });
  const device: DeviceOptions = {
    name: values.name,
    preload: values.preload?.map(userPath),
    limits: Object.fromEntries(limits),
  };
  const stray = (values.fleet === undefined ? ["key"] : Object.keys(LISTENING)).find((flag) => flag in values);
  if (stray) throw new UsageError(`--${stray} ${stray === "key" ? "goes" : "does not go"} with --fleet`);
  if ((values.cert === undefined) !== (values["cert-key"] === undefined)) {
    throw new UsageError("--cert and --cert-key go together");
  }

  if (values.fleet !== undefined) {
    const { joinFleet } = await import("../rpc/fleet/device.ts");
    await using member = await joinFleet(values.fleet, { ...device, key: values.key, log });
    console.log("This machine has joined the fleet");
    return await untilStopped(member.closed);
  }
  const [cert, key] = await Promise.all(
    [values.cert, values["cert-key"]].map(async (path) => path && String(await readUserFile(path))),
  );
  const { serve } = await import("../rpc/server/server.ts");
  await using server = await serve({
    ...device,
    host: values.host,
    port: numberOption("port", values.port),
    sessions: numberOption("sessions", values.sessions),
    token: process.env.WEFT_TOKEN || undefined,
    tls: cert && key ? { cert, key } : undefined,
    origins: values.origin,
    log,
  });
  console.log(
    `${server.url}\n\nTo make a browser a device, open\n  ${server.link}\nand reach it at\n  ${server.browserUrl}`,
  );
  if (!cert && !isLoopback(values.host ?? "localhost")) {
    log("Warning: with no --cert, all on the network can read the token");
  }
  await untilStopped();
}
