import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { tuning } from "../../mod.ts";
import { ROOT } from "../support/project_files.ts";
import { temporaryFolder } from "../support/run_deno.ts";
import { runTask } from "./run_cli.ts";
import { smallModel } from "./small_model.ts";

const KERNELS = join(ROOT, "tests/cli/fixtures/to_tune.ts");
const SIZES = ["--size", "n=24"];

Deno.test("two tuners share a file, a kill or Ctrl-C loses no trial, and the next run goes on", async () => {
  using folder = temporaryFolder();
  const path = join(folder.path, "tuning.jsonl");
  const start = (seed) => {
    const args = [
      "run",
      "-A",
      join(ROOT, "cli/main.ts"),
      "tune",
      KERNELS,
      ...SIZES,
      "--database",
      path,
      "--minutes=5",
      `--seed=${seed}`,
      "--json",
    ];
    return new Deno.Command(Deno.execPath(), { args, stdout: "piped" }).spawn();
  };
  const records = async () =>
    (await tuning.openDatabase(path, { onWarning: (message) => assert(false, message) })).records();
  const killed = start(1);
  const interrupted = start(2);
  while ((await records()).length < 10) await setTimeout(100);
  const before = await records();
  killed.kill("SIGKILL");
  interrupted.kill("SIGINT");
  const [, { code, stdout }] = await Promise.all([killed.output(), interrupted.output()]);
  assertEquals([code, JSON.parse(new TextDecoder().decode(stdout)).tasks[0].name], [130, "matmul"]);
  const after = await records();
  assertEquals(after.slice(0, before.length), before);

  const resumed = await runTask(
    folder.path,
    "weft",
    "tune",
    KERNELS,
    ...SIZES,
    "--trials=2",
    "--seed=1",
    "--curve=curve.svg",
    "--json",
  );
  assert(JSON.parse(resumed.stdout).curve[0] <= tuning.query({ records: () => after })[0].ms, resumed.stderr);
  const tracesOf = (all) => all.filter(({ isRetrial }) => !isRetrial).map(({ trace }) => JSON.stringify(trace));
  const traces = tracesOf(await records());
  const { length } = tracesOf(after);
  assertEquals(traces.slice(length).map((trace) => traces.indexOf(trace)), [length, length + 1]);
  assertStringIncludes(Deno.readTextFileSync(join(folder.path, "curve.svg")), "2 trials");
  assertEquals((await runTask(folder.path, "build", KERNELS, "--database=tuning.jsonl")).code, 0);
});

Deno.test("a model is tuned and built from the database", async () => {
  using folder = temporaryFolder();
  Deno.writeFileSync(join(folder.path, "model.onnx"), smallModel());

  const { stdout, stderr } = await runTask(folder.path, "weft", "tune", "model.onnx", "--shape=x=6,128", "--trials=3");
  assertStringIncludes(stdout, "in 3 trials", stderr);
  await runTask(folder.path, "build", "model.onnx", "--shape=x=6,128", "--database=tuning.jsonl");
  assert(existsSync(join(folder.path, "dist/model.weights")));
});
