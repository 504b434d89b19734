import { assert, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { ROOT } from "../support/project_files.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";

Deno.test("the training example learns its rule, and plots the loss", async () => {
  using folder = temporaryFolder();
  const { stdout, stderr } = await runDeno(["run", "-A", join(ROOT, "examples/train.ts")], { cwd: folder.path });
  assert(Number(/(\d+) of 128 unseen/.exec(stdout)?.[1]) >= 120, stdout + stderr);
  assertStringIncludes(Deno.readTextFileSync(join(folder.path, "loss.svg")), "<polyline");
});
