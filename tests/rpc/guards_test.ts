import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import wabt from "wabt";
import WebSocketWithHeaders from "npm:ws@8.23.4";
import { build } from "../../mod.ts";
import { callerOf } from "../../rpc/client/session.ts";
import { connect, ConnectionError, serve, TimeoutError } from "../../rpc/mod.ts";
import { dial } from "../../rpc/wire/web_socket.ts";
import { temporaryFolder } from "../support/run_deno.ts";
import { assertTensorsClose } from "../support/tensors.ts";
import { endless, matmul, OPERANDS, SPIN } from "./programs.ts";
import { childrenOf, processes, startService, until } from "./services.ts";

const PRODUCT = await (await build(matmul)).run(...OPERANDS);

Deno.test("the server refuses or ends each kind of bad client, and goes on serving", async (t) => {
  using folder = temporaryFolder();
  const limits = ["--message-mb=1", "--disk-mb=1", "--memory-mb=16", "--sessions=3"];
  await using server = await startService(["rpc-server", "--port=0", ...limits], { TMPDIR: folder.path });
  await using bystander = await connect(server.url);
  const kernel = await bystander.build(matmul);
  const refuses = (name, misuse) =>
    t.step(name, async () => {
      await misuse();
      assertTensorsClose(await kernel.run(...OPERANDS), PRODUCT);
      await until("the other sessions' processes to end", () => childrenOf(server.pid).length === 1);
    });
  const answerTo = async (bytes) => {
    const channel = await dial(new URL(server.url));
    await channel.send(bytes);
    return await channel.closed;
  };

  await refuses("a wrong token, no token, and the link's token", async () => {
    const linkToken = server.lines.join().match(/#(\w+)/)[1];
    for (const url of [`${server.url}0`, server.url.split("?")[0], server.url.replace(/=.*/, `=${linkToken}`)]) {
      await assertRejects(() => connect(url), ConnectionError, "the token is wrong");
    }
  });
  await refuses("a page from another origin", async () => {
    const socket = new WebSocketWithHeaders(server.url, { origin: "https://example.com" });
    const reason = await new Promise((resolve) => socket.on("close", (_, reason) => resolve(String(reason))));
    assertEquals(reason, "pages from that origin may not connect");
  });
  await refuses("a file name with a path", async () => {
    for (
      const name of ["..", "../outside", "a/../../outside", "..\\outside", join(folder.path, "outside"), "a\0", ""]
    ) {
      for (const method of ["upload", "download", "remove", "loadModule"]) {
        const call = method === "upload" ? () => bystander.upload(name, "x") : () => bystander[method](name);
        await assertRejects(call, TypeError, "is not a file name");
      }
    }
    assert(!existsSync(join(folder.path, "outside")));
  });
  await refuses("an oversized message", async () => {
    await assertRejects(() => bystander.upload("large", new Uint8Array(2 ** 20)), RangeError, "over the limit");
    assertStringIncludes(await answerTo(Uint8Array.of(255, 255, 255, 255)), "over the limit of 1048576");
    const socket = new WebSocketWithHeaders(server.url);
    socket.on("open", () => socket.send(new Uint8Array(2 ** 21))).on("error", () => {});
    await new Promise((resolve) => socket.on("close", resolve));
    await until("the refusal", () => server.log.some((line) => line.includes("Max payload size exceeded")));
  });
  await refuses("a malformed message", async () => {
    assertStringIncludes(await answerTo(Uint8Array.of(3, 0, 0, 0, 1, 2, 3)), "A message is malformed");
    for (const method of ["constructor", "toString", "__proto__", "eval"]) {
      await assertRejects(() => callerOf(bystander).call(method), TypeError, "has no method");
    }
  });
  await refuses("too much disk or memory", async () => {
    await bystander.upload("a", new Uint8Array(700_000));
    await assertRejects(() => bystander.upload("b", new Uint8Array(700_000)), RangeError, "1048576 bytes in all");
    await assertRejects(() => bystander.device().empty([2 ** 23]), RangeError, "a session may have 16777216");
    await using large = await bystander.device().empty([2 ** 20]);
    await assertRejects(large.read, RangeError, "over the limit");
  });
  await refuses("JavaScript, and Wasm with a memory of its own", async () => {
    await bystander.upload("a.js", `Deno.writeTextFileSync(${JSON.stringify(join(folder.path, "ran"))}, "")`);
    await assertRejects(() => bystander.loadModule("a.js"), TypeError, "not a module that Weft built");
    const binary = (await wabt()).parseWat("", "(module (memory 1))").toBinary({}).buffer;
    const load = () => callerOf(bystander).call("loadKernel", { image: { binary } });
    await assertRejects(load, TypeError, "no memory of its own");
  });
  await refuses("an endless kernel", async () => {
    await using session = await connect(server.url, { callMs: 2000 });
    await assertRejects(async () => await (await session.build(endless("parallel"))).run(SPIN), TimeoutError);
    await until("its process to end", () => childrenOf(server.pid).length === 1);
  });
  await refuses("a session whose process crashes", async () => {
    const [own] = childrenOf(server.pid);
    await using session = await connect(server.url);
    const spinning = (await session.build(endless())).run(SPIN);
    await setTimeout(200);
    Deno.kill(childrenOf(server.pid).find((pid) => pid !== own), "SIGKILL");
    await assertRejects(() => spinning, Error, "its process ended");
    assertTensorsClose(await (await session.build(matmul)).run(...OPERANDS), PRODUCT);
  });
  await refuses("a session too many", async () => {
    await using _second = await connect(server.url);
    await using _third = await connect(server.url);
    await assertRejects(() => connect(server.url), ConnectionError, "has its 3 sessions");
  });
  assert(!server.log.join().includes(new URL(server.url).searchParams.get("token")));
});

Deno.test("an endless kernel does not outlive a server that is killed", async () => {
  await using server = await startService(["rpc-server", "--port=0"]);
  await using session = await connect(server.url);
  const spinning = assertRejects(async () => await (await session.build(endless())).run(SPIN), ConnectionError);
  await session.target();
  await setTimeout(500);
  const [orphan] = childrenOf(server.pid);
  assert(processes().has(orphan));
  await Promise.all([server.stop("SIGKILL"), spinning]);
  await until("its process to end", () => !processes().has(orphan));
});

Deno.test("a bad address or option is refused in words, and no message repeats a token", async () => {
  const server = await serve({ port: 0 });
  await assertRejects(() => serve({ port: Number(new URL(server.url).port) }), Error, "Pick another port");
  await server.close();
  const { message } = await assertRejects(() => connect(server.url), ConnectionError, "Cannot reach ws://127.0.0.1");
  assert(!message.includes("token="));
  await assertRejects(() => connect(server.link), TypeError, "starts with ws://");
  await assertRejects(() => connect(server.url.replace("token", "tokn")), TypeError, '"token"');
  await assertRejects(() => serve({ port: 0, token: "short" }), RangeError, "16 characters");
  await assertRejects(() => serve({ port: 0, limits: { callMs: 0 } }), TypeError, "callMs");
});
