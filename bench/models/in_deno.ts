// One duel, in a process of its own: onnxruntime-web fixes its threads once, and V8's flags are for a whole process.

import * as ort from "onnxruntime-web";
import { relay } from "../../mod.ts";
import type { Effort } from "../race.ts";
import { duel, openPeer } from "./duel.ts";
import { INPUTS, type ModelName } from "./inputs.ts";

const [name, path, threads, options, effort]: [ModelName, string, number, string, Effort] = JSON.parse(Deno.args[0]);
const bytes = Deno.readFileSync(path);
const inputs = INPUTS[name]();

const start = performance.now();
const model = await relay.build(relay.fromOnnx(bytes), { target: `wasm -threads=${threads} ${options}` });
await model.run(inputs);
const firstMs = performance.now() - start;

console.log(
  JSON.stringify([...await duel([model, await openPeer(ort, bytes, threads)], inputs, threads, effort), firstMs]),
);
Deno.exit();
