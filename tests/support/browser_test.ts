import { assertEquals } from "@std/assert";
import { chromium, openPage } from "./browser.ts";
import { testRequiring } from "./requirements.ts";

testRequiring(chromium(), "a page has an adapter, the test's files and headers, and Weft's source", async () => {
  await using browser = await openPage({
    files: { "/answer.js": "export default 42;" },
    headers: { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" },
  });
  const found = await browser.page.evaluate(async ([answer, tensors]) => [
    (await navigator.gpu.requestAdapter()).features.has("subgroups"),
    crossOriginIsolated,
    (await import(answer)).default,
    (await import(tensors)).formatShape([2, 3]),
  ], ["/answer.js", "/weft/targets/runtime/host_tensor.ts"]);
  assertEquals(found, [true, true, 42, "[2, 3]"]);
});
