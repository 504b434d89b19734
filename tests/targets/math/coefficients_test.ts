import { assertEquals } from "@std/assert";
import { fileURLToPath } from "node:url";
import * as committed from "../../../targets/math/coefficients.ts";
import { runDeno } from "../../support/run_deno.ts";

Deno.test("the fitting script reproduces the committed coefficients", async () => {
  const script = fileURLToPath(new URL("../../../tools/fit_math/main.ts", import.meta.url));
  const { code, stdout, stderr } = await runDeno(["run", script]);
  assertEquals(code, 0, stderr);
  const fitted = await import(`data:application/typescript,${encodeURIComponent(stdout)}`);
  assertEquals({ ...fitted }, { ...committed });
});
