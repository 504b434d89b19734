// Chromium's shader compiler is stricter than Deno's, and its software adapter has subgroups.

import { assert } from "@std/assert";
import { chromium, openPage } from "../../support/browser.ts";
import { PROGRAMS } from "../../support/programs.ts";
import { testRequiring } from "../../support/requirements.ts";
import { unsupportedIn } from "../../support/webgpu_programs.ts";

const MODULES = ["/weft/mod.ts", "/weft/tests/support/programs.ts", "/weft/tests/support/webgpu_programs.ts"];

/** Runs in the page, so it sees nothing of this file. Gives the shaders, with subgroups and without. */
async function checkInPage({ modules, position }) {
  const [{ build, Schedule }, { PROGRAMS }, { assertAgree }] = await Promise.all(modules.map((url) => import(url)));
  globalThis.leastDevice ??= await (await navigator.gpu.requestAdapter()).requestDevice();
  const device = globalThis.leastDevice;
  const func = PROGRAMS[position].func();
  const kernels = await Promise.all([
    build(func, { target: "webgpu -subgroups" }),
    build(func, { device }),
    build(new Schedule(func), { device }),
  ]);
  const [full, least, unscheduled] = kernels;
  await assertAgree(PROGRAMS[position], { "With subgroups": full, "Without": least, "Unscheduled": unscheduled });
  return [full.source(), least.source()];
}

testRequiring(chromium(), "Chromium agrees with the interpreter, with and without subgroups", async (test) => {
  await using browser = await openPage();
  let usedSubgroups = false;
  for (const [position, program] of PROGRAMS.entries()) {
    if (unsupportedIn(program.func())) continue;
    await test.step(program.name, async () => {
      const [full, least] = await browser.page.evaluate(checkInPage, { modules: MODULES, position });
      usedSubgroups ||= full.includes("enable subgroups");
      assert(!least.includes("enable subgroups"));
    });
  }
  assert(usedSubgroups, "no program used subgroups");
});
