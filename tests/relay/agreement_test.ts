import { testRequiring, webGpuAdapter } from "../support/requirements.ts";
import { checkRandomGraph } from "./agreement.ts";

Deno.test("the three executors agree on random graphs, at each opt level", async () => {
  for (let seed = 0; seed < 60; seed++) await checkRandomGraph(seed, "wasm -threads=2");
});

testRequiring(await webGpuAdapter(), "they agree on WebGPU too", async () => {
  for (let seed = 60; seed < 70; seed++) await checkRandomGraph(seed, "webgpu");
});
