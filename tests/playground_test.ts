import { assertEquals, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { EXAMPLES } from "../playground/examples.ts";
import { runTask } from "./cli/run_cli.ts";
import { chromium, openPage } from "./support/browser.ts";
import { testRequiring } from "./support/requirements.ts";
import { temporaryFolder } from "./support/run_deno.ts";

testRequiring(
  chromium(),
  "the playground compiles in the browser, times each export, and marks an error's line",
  async () => {
    using folder = temporaryFolder();
    const { code, stderr } = await runTask(".", "playground", "--no-serve", "--out", folder.path);
    assertEquals(code, 0, stderr);
    const files = Object.fromEntries(
      [...Deno.readDirSync(folder.path)].map(({ name }) => [`/${name}`, Deno.readFileSync(join(folder.path, name))]),
    );
    await using browser = await openPage({ files, webGpu: false });
    const { page } = browser;

    await page.getByText("vectorized").waitFor();
    await page.selectOption("#export", "matmul");
    for (const [tab, text] of [["Wasm", "v128.load"], ["WGSL", "@compute"]]) {
      await page.getByRole("tab", { name: tab }).click();
      assertStringIncludes(await page.textContent("#code"), text);
    }
    for (const [example, name] of [["Matmul", "byHand"], ["Softmax", "asWritten"]]) {
      await page.selectOption("#example", example);
      await page.click("#run");
      await page.getByRole("cell", { name }).waitFor();
    }

    for (
      const [mistake, message] of [["byHand.vectorize(r);", 'Cannot vectorize loop "k"'], ["byHand.(;", "SyntaxError"]]
    ) {
      await page.fill(".cm-content", EXAMPLES.Matmul.replace("byHand.vectorize(column);", mistake));
      await page.getByRole("alert").getByText(message).waitFor();
      assertEquals((await page.locator(".cm-lintRange-error").allTextContents()).join(""), mistake);
    }
  },
);
