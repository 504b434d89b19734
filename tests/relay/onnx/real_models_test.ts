// `deno task models` runs each size at both levels on both targets, which takes many minutes.

import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { checkOcrModel, checkVad } from "./real_models.ts";

for (const name of ["detector", "recogniser", "classifier"]) {
  Deno.test(`PP-OCRv4's ${name} agrees with onnxruntime-web, at level 0 and for several sizes at level 4`, async () => {
    await checkOcrModel(name, { optLevel: 0 }, [[1, name === "detector" ? 64 : 48, 96]]);
    await checkOcrModel(name, { optLevel: 4 });
  });
}

Deno.test("Silero VAD agrees with onnxruntime-web over a stream, at levels 0 and 4", async () => {
  for (const optLevel of [0, 4]) await checkVad({ optLevel });
});

testRequiring(await webGpuAdapter(), "the classifier and Silero VAD agree on WebGPU", async () => {
  await checkOcrModel("classifier", { target: "webgpu" }, [[1, 48, 192]]);
  await checkVad({ target: "webgpu" });
});
