import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { randomFillSync } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { build } from "../../mod.ts";
import { startNatsServer } from "../../rpc/fleet/nats_server.ts";
import { connect, ConnectionError, joinFleet, openFleet, startTracker, TimeoutError } from "../../rpc/mod.ts";
import { runTask } from "../cli/run_cli.ts";
import { ROOT } from "../support/project_files.ts";
import { testRequiring } from "../support/requirements.ts";
import { assertTensorsClose, seededRandom } from "../support/tensors.ts";
import { matmul, OPERANDS } from "./programs.ts";
import { NATS, startService, until } from "./services.ts";

const LOOPBACK = { host: "127.0.0.1", port: 0 };
const join = (url, name) => joinFleet(url, { key: "rack", name, isolation: "worker" });
const rackOf = async (fleet) => (await fleet.devices()).find(({ key }) => key === "rack");

testRequiring(NATS, "the commands make a fleet, which carries more than NATS's payload", async () => {
  await using hub = await startService(["fleet", "--port=0"]);
  await using _device = await startService(["rpc-server", "--fleet", hub.url, "--key=rack", "--name=first"]);
  await using session = await connect(`${hub.url}&key=rack`);
  const large = randomFillSync(new Uint8Array(5e6));
  await session.upload("large", large);
  assertEquals(await session.download("large"), large);
  const product = await (await build(matmul)).run(...OPERANDS);
  assertTensorsClose(await (await session.build(matmul)).run(...OPERANDS), product);

  await using fleet = await openFleet(hub.url);
  await assertRejects(() => fleet.request({ key: "phone", timeoutMs: 200 }), TimeoutError, 'key "phone"');
  await assertRejects(() => fleet.request(), TypeError, "A key");
  const queued = fleet.request({ key: "rack" });
  const { stdout } = await runTask(ROOT, "weft", "devices", hub.url);
  assertEquals(stdout.trim().split(/\s+/), "key free busy queued devices rack 0 1 1 first".split(" "));
  await session.close();
  assertEquals(await (await queued).list(), []);

  const { code, stderr } = await runTask(ROOT, "weft", "devices", `${hub.url}0`);
  assertEquals(code, 1);
  assertStringIncludes(stderr, "The token is wrong");
});

testRequiring(NATS, "50 devices and 20 clients: none is leased twice, even with two trackers", async () => {
  await using stack = new AsyncDisposableStack();
  const { url } = stack.use(await startNatsServer(LOOPBACK));
  for (let i = 0; i < 2; i++) stack.use(await startTracker(url));
  for (let i = 0; i < 50; i++) stack.use(await join(url, `device ${i}`));
  const fleets = await Array.fromAsync({ length: 20 }, async () => stack.use(await openFleet(`${url}&key=rack`)));
  const held = new Set();
  const used = new Set();
  const random = seededRandom(1);
  let leases = 0;
  async function work({ name, upload, list }) {
    assert(!held.has(name), `${name} is leased twice`);
    for (const set of [held, used]) set.add(name);
    await upload("mine", "1");
    await setTimeout(60 * random());
    assertEquals((await list()).length, 1);
    held.delete(name);
    leases++;
  }
  // Each client wants five at once, so that there is a queue.
  await Promise.all(fleets.flatMap((fleet) =>
    Array.from({ length: 5 }, async () => {
      for (let i = 0; i < 6; i++) await fleet.requestAndRun(work, { retries: 0 });
    })
  ));
  assertEquals([leases, used.size], [600, 50]);
  await until("all to be free", async () => (await rackOf(fleets[0])).free.length === 50);
});

testRequiring(
  NATS,
  "20 waiting clients are served by priority and then in turn, across a tracker's restart",
  async () => {
    await using stack = new AsyncDisposableStack();
    const { url } = stack.use(await startNatsServer(LOOPBACK));
    const tracker = await startTracker(url);
    for (let i = 0; i < 50; i++) stack.use(await join(url, `device ${i}`));
    const hog = stack.use(await openFleet(`${url}&key=rack`));
    const all = await Promise.all(Array.from({ length: 50 }, () => hog.request()));
    const priorities = Array.from({ length: 20 }, (_, i) => i * 7 % 5);
    const served = [];
    for (const [i, priority] of priorities.entries()) {
      // Enough apart that their order is beyond the delay of any message.
      await setTimeout(150);
      stack.use(await openFleet(url)).request({ key: "rack", priority }).then(() => served.push(i));
      await until("the request to queue", async () => (await rackOf(hog)).queued === i + 1);
    }
    for (let i = 0; i < 20; i++) {
      if (i === 10) await tracker.close();
      await all[i].close();
      if (i === 10) stack.use(await startTracker(url));
      await until("a client to be served", () => served.length > i);
    }
    assertEquals(served, [...priorities.keys()].sort((a, b) => priorities[b] - priorities[a]));
  },
);

testRequiring(
  NATS,
  "work whose device is lost starts again on another, and other errors are the caller's",
  async () => {
    await using stack = new AsyncDisposableStack();
    const { url } = stack.use(await startNatsServer(LOOPBACK));
    const fleet = stack.use(await openFleet(`${url}&key=rack`));
    await assertRejects(fleet.devices, ConnectionError, "No tracker answers");
    stack.use(await startTracker(url));
    const devices = { a: stack.use(await join(url, "a")), b: stack.use(await join(url, "b")) };
    const tried = [];
    await fleet.requestAndRun(async ({ name, list }) => {
      if (tried.push(name) === 1) await devices[name].close();
      await list();
    });
    assertEquals(tried.sort(), ["a", "b"]);
    await assertRejects(() => fleet.requestAndRun(({ download }) => (tried.push("c"), download("x"))), RangeError);
    assertEquals(tried.length, 3);
  },
);

testRequiring(NATS, "when a server comes back with another token, those who wait are told so", async () => {
  await using stack = new AsyncDisposableStack();
  const first = stack.use(await startNatsServer(LOOPBACK));
  const device = stack.use(await join(first.url, "a"));
  const fleet = stack.use(await openFleet(first.url));
  const waits = [device.closed, fleet.request({ key: "phone" })];
  const told = waits.map((wait) => assertRejects(() => wait, ConnectionError, "The token is wrong"));
  await first[Symbol.asyncDispose]();
  stack.use(await startNatsServer({ ...LOOPBACK, port: Number(new URL(first.url).port) }));
  await Promise.all(told);
});
