import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { build, relay, tune } from "../../mod.ts";
import { connect, ConnectionError, TimeoutError } from "../../rpc/mod.ts";
import { chromium, openPage } from "../support/browser.ts";
import { testRequiring } from "../support/requirements.ts";
import { assertTensorsClose } from "../support/tensors.ts";
import { endless, matmul, OPERANDS, perceptron, SAMPLE, SPIN } from "./programs.ts";
import { startService, until } from "./services.ts";

testRequiring(chromium(), "a tab that opens the link is a device", async (t) => {
  await using server = await startService(["rpc-server", "--port=0"]);
  await using browser = await openPage();
  const { page } = browser;
  const [link, remote] = [/http:\S+/, /ws:\S+browser/].map((pattern) => server.lines.join("\n").match(pattern)[0]);
  const shows = (id, text) => until(text, async () => (await page.textContent(id)).includes(text));
  const faults = [];
  page.on("pageerror", ({ message }) => faults.push(message));
  await page.goto(link);
  await shows("#status", "Waiting for work");
  const product = await (await build(matmul)).run(...OPERANDS);
  const scores = Object.values(await (await relay.build(perceptron())).run(SAMPLE));

  for (const target of ["wasm", "webgpu"]) {
    await t.step(`it is tuned on ${target}, and runs the result`, async () => {
      const { database } = await tune(matmul, { target, remote, trials: 5, sizes: { n: 24 } });
      const records = database.records();
      assertEquals(records.filter(({ isRetrial }) => !isRetrial).length, 1 + 5);
      for (const { error, device } of records) assertStringIncludes(error ?? device, "Chrome");
      // Deno's own adapter is another, so this shows whose features it was built for.
      if (target === "webgpu") assertStringIncludes(records[0].machine, "swiftshader");
      await shows("#log", "Measuring a candidate for");
      await using session = await connect(remote);
      assertTensorsClose(await (await session.build(matmul, { target, database })).run(...OPERANDS), product, 1e-5);
      assertTensorsClose(
        Object.values(await (await session.buildModel(perceptron(), { target })).run(SAMPLE)),
        scores,
        1e-5,
      );
    });
  }
  await t.step("it has threads, ends an endless kernel, and shows names as text", async () => {
    await using session = await connect(remote, { callMs: 3000 });
    assert((await session.target()).options.threads > 1);
    await assertRejects(async () => await (await session.build(endless("parallel"))).run(SPIN), TimeoutError);
    await session.upload("<b>bold", "1");
    await shows("#log", "Receiving <b>bold");
    assertTensorsClose(await (await session.build(matmul)).run(...OPERANDS), product, 1e-5);
  });
  await t.step("leaving the page ends its session, and an old link says so", async () => {
    await using session = await connect(remote);
    await page.goto("about:blank");
    await assertRejects(session.list, ConnectionError);
    await page.goto(`${link}0`);
    await shows("#status", "out of date");
  });
  assertEquals(faults, []);
});
