import { assertEquals } from "@std/assert";
import { join } from "node:path";
import { chromium, openPage } from "../support/browser.ts";
import { ROOT } from "../support/project_files.ts";
import { testRequiring } from "../support/requirements.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";

const LINES = ["A tensor compiler", "Order 48213 ships on Monday", "The quick brown fox jumps over the lazy dog"];

testRequiring(chromium(), "the OCR example prints the text in a screenshot", async () => {
  using folder = temporaryFolder();
  const path = join(folder.path, "picture.png");
  {
    await using browser = await openPage({ webGpu: false });
    await browser.page.setViewportSize({ width: 610, height: 230 });
    await browser.page.setContent(
      `<body style="font: 20px sans-serif"><h1>${LINES[0]}</h1><p>${LINES[1]}<p>${LINES[2]}`,
    );
    await browser.page.screenshot({ path });
  }
  const { stdout, stderr } = await runDeno(["run", "-A", join(ROOT, "examples/ocr.ts"), path]);
  assertEquals(stdout.trimEnd().split("\n"), LINES, stderr);
});
