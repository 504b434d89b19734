import { assert, assertEquals } from "@std/assert";
import { spawn } from "node:child_process";
import { join } from "node:path";
import { tuning } from "../../mod.ts";
import { startNatsServer } from "../../rpc/fleet/nats_server.ts";
import { openFleet } from "../../rpc/mod.ts";
import { ROOT } from "../support/project_files.ts";
import { testRequiring } from "../support/requirements.ts";
import { temporaryFolder } from "../support/run_deno.ts";
import { NATS, startService, until } from "./services.ts";

testRequiring(NATS, "tuning on a fleet outlives the death of each part", async (t) => {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(temporaryFolder());
  const path = join(folder.path, "tuning.jsonl");
  let nats = stack.use(await startNatsServer({ host: "127.0.0.1", port: 0 }));
  const url = new URL(nats.url);
  const start = async (...args) => stack.use(await startService(args));
  const startDevice = (name) => start("rpc-server", "--fleet", url.href, "--key=rack", `--name=${name}`);
  function startClient() {
    const args = ["tune", join(ROOT, "tests/rpc/fixtures/wide.ts"), "--database", path, "--minutes=10"];
    const child = spawn(
      Deno.execPath(),
      ["run", "-A", join(ROOT, "cli/main.ts"), ...args, `--remote=${url}&key=rack`],
      {
        stdio: "ignore",
      },
    );
    const ended = new Promise((resolve) => child.on("close", resolve));
    const stop = (signal) => ((child.exitCode ?? child.signalCode ?? Deno.kill(child.pid, signal)), ended);
    stack.defer(() => stop("SIGKILL"));
    return { stop };
  }
  let tracker = await start("tracker", url.href);
  let a = await startDevice("a");
  await startDevice("b");
  let client = startClient();
  const fleet = stack.use(await openFleet(url));
  const areFree = (...names) =>
    until(`${names} to be free`, async () => {
      const [rack] = await fleet.devices().catch(() => []);
      return String(rack?.free) === String(names) && rack.busy.length + rack.queued === 0;
    });

  let kept = [];
  /** Waits for a new trial from each of these devices, and checks that all that were there still are. */
  async function goesOn(...names) {
    const read = async () => (await tuning.openDatabase(path)).records();
    const from = (await read()).length;
    await until(`trials from ${names}`, async () => {
      const records = await read();
      assertEquals(records.slice(0, kept.length), kept);
      kept = records;
      return names.every((name) => records.slice(from).some(({ device }) => device === name));
    });
  }
  await goesOn("a", "b");

  await t.step("a device", async () => {
    await a.stop("SIGKILL");
    await goesOn("b");
    a = await startDevice("a");
    await goesOn("a");
  });
  await t.step("the tracker", async () => {
    await tracker.stop("SIGKILL");
    await goesOn("a", "b");
    await a.stop("SIGKILL");
    await startDevice("c");
    tracker = await start("tracker", url.href);
    await goesOn("c");
  });
  await t.step("the NATS server", async () => {
    Deno.kill(nats.pid, "SIGKILL");
    await nats.failed.catch(() => {});
    const token = url.searchParams.get("token");
    nats = stack.use(await startNatsServer({ host: url.hostname, port: Number(url.port), token }));
    await goesOn("b", "c");
  });
  await t.step("the client", async () => {
    await client.stop("SIGKILL");
    await areFree("b", "c");
    client = startClient();
    await goesOn("b", "c");
  });
  assertEquals(await client.stop("SIGINT"), 130);
  await areFree("b", "c");
  assertEquals(kept.filter(({ error }) => /session|device|fleet/.test(error)), [], "A loss was blamed on a candidate");
  assert(kept.length >= 12);
});
