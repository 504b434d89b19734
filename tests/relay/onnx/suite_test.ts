import { assert, assertEquals } from "@std/assert";
import { basename } from "node:path";
import { relay } from "../../../mod.ts";
import { testRequiring } from "../../support/requirements.ts";
import { assertNodeSuite, casesOf, onnxTestData, runCase } from "./suite.ts";

testRequiring(onnxTestData, "ONNX's node tests pass on Wasm, or are refused", () => assertNodeSuite("wasm", 895));

testRequiring(onnxTestData, "ONNX's cases from PyTorch all pass", async () => {
  const folders = ["pytorch-converted", "pytorch-operator"].flatMap((suite) => casesOf(suite));
  assert(folders.length > 100);
  for (const folder of folders) {
    assertEquals([basename(folder), (await runCase(folder, {})).detail], [basename(folder), undefined]);
  }
});

Deno.test("the table of operators lists each standard one that is imported", () => {
  const page = Deno.readTextFileSync(new URL("../../../docs/onnx_operators.md", import.meta.url));
  assertEquals(
    [...page.matchAll(/^\| `(.+?)`/gm)].map(([, name]) => name),
    relay.onnxOperators().filter((name) => !name.includes(".")),
    "Run `deno task operators`",
  );
});
