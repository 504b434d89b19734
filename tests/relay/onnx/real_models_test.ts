import { testRequiring, webGpuAdapter } from "../../support/requirements.ts";
import { checkOcrModel, checkVad } from "./real_models.ts";

for (const optLevel of [0, 4]) {
  for (const name of ["detector", "recogniser", "classifier"]) {
    Deno.test(`PP-OCRv4's ${name} agrees with onnxruntime-web at level ${optLevel}`, () =>
      checkOcrModel(name, { optLevel }));
  }
  Deno.test(`Silero VAD agrees with onnxruntime-web over a stream at level ${optLevel}`, () => checkVad({ optLevel }));
}

// A software adapter takes minutes over the rest, which `deno task models` runs.
testRequiring(await webGpuAdapter(), "the classifier and Silero VAD agree on WebGPU", async () => {
  await checkOcrModel("classifier", { target: "webgpu" }, [[1, 48, 192]]);
  await checkVad({ target: "webgpu" });
});
