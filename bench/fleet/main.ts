// `deno task bench:fleet`: what measuring on another device costs, and what a fleet costs its tracker. All is on
// loopback, with each part in a process of its own. Processor times come from /proc, so it needs Linux.

import { setTimeout } from "node:timers/promises";
import { tune, tuning } from "../../mod.ts";
import { startNatsServer } from "../../rpc/fleet/nats_server.ts";
import { connect, joinFleet, openFleet } from "../../rpc/mod.ts";
import { startService } from "../../tests/rpc/services.ts";
import { median } from "../race.ts";
import { formatTable, type Row } from "../table.ts";
import { KERNELS } from "../tuning/kernels.ts";

const TRIALS = 60;
const ROUNDS = 5;
const CALLS = 300;
const UPLOAD_BYTES = 1e8;
const FLEET_SIZES = [50, 500, 2000];
const CLIENTS = 20;
const LEASES_EACH = 100;
const IDLE_SECONDS = 20;
const TICK_MS = 10;

function processorMs(pid: number): number {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) * TICK_MS;
}

async function msOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

await using nats = await startNatsServer({ host: "127.0.0.1", port: 0 });
await using tracker = await startService(["tracker", nats.url]);

/** The draws do not depend on the times, so each place measures the same candidates. The first trial pays for set-up. */
async function msPerTrial(remote: string | undefined): Promise<number> {
  const ends: number[] = [];
  const callbacks = [() => void ends.push(performance.now())];
  const options = { target: "wasm -threads=1", trials: TRIALS, strategy: tuning.replayFunction, remote, callbacks };
  await tune(Object.values(KERNELS)[0](), options);
  return (ends.at(-1)! - ends[0]) / (ends.length - 1);
}

async function sessionCosts(address: string): Promise<Row> {
  const start = performance.now();
  await using session = await connect(address);
  await session.target();
  const openMs = performance.now() - start;
  const calls = await Array.fromAsync({ length: CALLS }, () => msOf(() => session.target()));
  const uploadMs = await msOf(() => session.upload("large", new Uint8Array(UPLOAD_BYTES)));
  return {
    "To open (ms)": openMs.toFixed(0),
    "A call (ms)": median(calls).toFixed(2),
    "Upload (MB/s)": (UPLOAD_BYTES / 1000 / uploadMs).toFixed(0),
  };
}

async function trialCosts(): Promise<Row[]> {
  await using server = await startService(["rpc-server", "--port=0"]);
  await using _device = await startService(["rpc-server", "--fleet", nats.url, "--key=bench"]);
  const places = Object.entries({ Here: undefined, Server: server.url, Fleet: `${nats.url}&key=bench&devices=1` });
  const natsBefore = processorMs(nats.pid);
  const rounds = await Array.fromAsync({ length: ROUNDS }, () => Array.fromAsync(places, ([, at]) => msPerTrial(at)));
  const natsMs = (processorMs(nats.pid) - natsBefore) / (ROUNDS * TRIALS);
  return await Array.fromAsync(places.entries(), async ([i, [Place, address]]) => ({
    Place,
    "A trial (ms)": median(rounds.map((round) => round[i])).toFixed(1),
    ...address && await sessionCosts(address),
    ...Place === "Fleet" && { "NATS, a trial (ms)": natsMs.toFixed(2) },
  }));
}

/** The devices are real ones, all in this process. */
async function trackerCosts(size: number): Promise<Row> {
  await using stack = new AsyncDisposableStack();
  const address = `${nats.url}&key=rack`;
  for (let i = 0; i < size; i++) stack.use(await joinFleet(address, { isolation: "worker" }));
  const clients = await Array.fromAsync({ length: CLIENTS }, async () => stack.use(await openFleet(address)));
  const spent = async (work: () => Promise<unknown>): Promise<number[]> => {
    const before = [tracker.pid!, nats.pid].map(processorMs);
    const ms = await msOf(work);
    return [ms, ...[tracker.pid!, nats.pid].map((pid, i) => processorMs(pid) - before[i])];
  };
  const [idleMs, trackerIdle, natsIdle] = await spent(() => setTimeout(IDLE_SECONDS * 1000));
  const [busyMs, trackerBusy] = await spent(() =>
    Promise.all(clients.map(async (client) => {
      for (let i = 0; i < LEASES_EACH; i++) await client.requestAndRun(() => {});
    }))
  );
  return {
    Devices: String(size),
    "Tracker at rest (% of a core)": (100 * trackerIdle / idleMs).toFixed(1),
    "NATS at rest (%)": (100 * natsIdle / idleMs).toFixed(1),
    "Tracker, a lease (ms)": ((trackerBusy - trackerIdle * busyMs / idleMs) / (CLIENTS * LEASES_EACH)).toFixed(2),
    "Leases a second": (1000 * CLIENTS * LEASES_EACH / busyMs).toFixed(0),
  };
}

console.log(`${formatTable(await trialCosts())}\n`);
console.log(formatTable(await Array.fromAsync(FLEET_SIZES, trackerCosts)));
