// Programs and scripts that were written against a release keep working. Names may be added, and never removed.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { ROOT } from "../support/project_files.ts";
import { publicNames, runCli, takesFlags } from "./surface.ts";

const linesOf = (name) => Deno.readTextFileSync(new URL(`./0.1.0/${name}`, import.meta.url)).trim().split(/\s*\n/);

Deno.test("every value, type and member that 0.1.0 made public is still there", async () => {
  const released = linesOf("names.txt");
  for (const name of ["value weft.relay.op.conv", "type rpc.Session", "member weft.Schedule#split"]) {
    assert(released.includes(name), `The list lacks ${name}`);
  }
  const current = new Set(await publicNames(ROOT));
  assertEquals(released.filter((name) => !current.has(name)), []);
});

for (const line of linesOf("commands.txt")) {
  const [command, ...flags] = line.split(" ");
  Deno.test(`weft ${command} takes each flag that it took in 0.1.0`, async () => {
    assert(await takesFlags(ROOT, command, flags), `It refuses \`weft ${line}\``);
  });
}

Deno.test("a missing command or flag, or a flag that now takes no value, is noticed", async () => {
  assertEquals(await takesFlags(ROOT, "weave", []), false);
  for (const flag of ["--colour", "--json=1"]) assertEquals(await takesFlags(ROOT, "inspect", [flag]), false);
});

Deno.test("the flags for help and for the version work as in 0.1.0", async () => {
  for (const flag of ["--version", "-V"]) assertMatch((await runCli(ROOT, flag)).stdout, /^weft \d+\.\d+\.\d+/);
  for (const args of [["--help"], ["-h"], ["build", "--help"], ["build", "-h"]]) {
    assertMatch((await runCli(ROOT, ...args)).stdout, /^Usage: /);
  }
});
