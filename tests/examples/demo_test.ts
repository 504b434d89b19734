import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { readPng } from "../../examples/png.ts";
import { ROOT } from "../support/project_files.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";
import { pngFile } from "./png_file.ts";

function runDemo(cwd, ...args) {
  return runDeno(["task", "--config", join(ROOT, "deno.json"), "demo", ...args], { cwd, env: { INIT_CWD: cwd } });
}

Deno.test("the demo draws a picture, checks both kernels, and writes the edges", async () => {
  using folder = temporaryFolder();
  const { code, stdout, stderr } = await runDemo(folder.path);
  assertEquals(code, 0, stderr);
  assertMatch(stdout, /Matmul.*the speed.*agree.*Blur and edges.*the speed.*agree.*Wrote/s);
  const { width, rgba } = readPng(join(folder.path, "demo_output", "weave_edges.png"));
  assert(width === 1280 && rgba.includes(0) && rgba.includes(128));
});

Deno.test("the demo finds the edge in a user's picture, and leaves that file alone", async () => {
  using folder = temporaryFolder();
  const bytes = pngFile({ width: 16, height: 1, colourType: 0, depth: 8, samples: (x) => [x < 8 ? 0 : 255] });
  await Deno.writeFile(join(folder.path, "my step.png"), bytes);
  const { code, stderr } = await runDemo(folder.path, "my step.png");
  assertEquals(code, 0, stderr);
  const { rgba } = readPng(join(folder.path, "demo_output", "my step_edges.png"));
  assertEquals([...rgba.filter((_, i) => i % 4 === 0)], [0, 0, 0, 0, 0, 63, 255, 255, 255, 255, 63, 0, 0, 0, 0, 0]);
  assertEquals(await Deno.readFile(join(folder.path, "my step.png")), bytes);
});

Deno.test("the demo names a missing file, and writes nothing", async () => {
  using folder = temporaryFolder();
  const { code, stderr } = await runDemo(folder.path, "absent.png");
  assertEquals(code, 1);
  assertStringIncludes(stderr, "absent.png: there is no such file");
  assertEquals([...Deno.readDirSync(folder.path)], []);
});
