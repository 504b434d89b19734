// `deno task onnx [target]`: runs the node tests of ONNX's current Python package, which it fetches once with pip.

import { join } from "node:path";
import { ensureFile, ZOO_FOLDER } from "../../../bench/zoo/cache.ts";
import { runCommand } from "../../../bench/zoo/command.ts";
import { assertOutcomes, CURRENT_DISAGREEMENTS, runNodeSuite } from "./suite.ts";

/** Later wheels leave the tests out. */
export const ONNX_VERSION = "1.22.0";

const MIN_PASSED = { wasm: 1679, webgpu: 1618 };

/** The folder of the package's tests. */
export async function currentTestData(): Promise<string> {
  const installed = join(ZOO_FOLDER, `onnx-${ONNX_VERSION}`, "onnx");
  await ensureFile(installed, async (folder) => {
    const args = ["-m", "pip", "install", "--no-deps", "--no-compile", "--target", folder, `onnx==${ONNX_VERSION}`];
    await runCommand("python3", args).catch((cause) => {
      throw new Error(`Cannot fetch ONNX's tests. Install Python 3 with pip.\n${cause.message}`, { cause });
    });
  });
  return join(installed, "backend", "test", "data");
}

if (import.meta.main) {
  const [target = "wasm"] = Deno.args;
  if (!Object.hasOwn(MIN_PASSED, target)) throw new RangeError(`The target is "wasm" or "webgpu", not "${target}"`);
  const outcomes = await runNodeSuite(target, await currentTestData());
  for (const { name, status, detail } of outcomes) {
    if (status !== "passed") console.log(`${name} is ${status}: ${detail.replace(/\s+/g, " ")}`);
  }
  console.log(`${outcomes.filter(({ status }) => status === "passed").length} of ${outcomes.length} pass`);
  assertOutcomes(outcomes, MIN_PASSED[target], CURRENT_DISAGREEMENTS);
}
