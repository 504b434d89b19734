import { testRequiring, webGpuAdapter } from "../../../support/requirements.ts";
import { IDIOMS } from "./idioms.ts";
import { checkRandomModel } from "./property.ts";

for (const [seed, { name }] of IDIOMS.entries()) {
  Deno.test(`a random model with ${name} agrees with onnxruntime-web, fixed, free and built`, async () => {
    await checkRandomModel(seed);
  });
}

testRequiring(await webGpuAdapter(), "random models with free dimensions agree on WebGPU too", async () => {
  for (let seed = 100; seed < 108; seed++) await checkRandomModel(seed, "webgpu", ["free"]);
});
