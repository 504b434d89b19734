// A model built from a tuning database against the same with default schedules.

import { relay } from "../../mod.ts";
import { duel } from "../models/duel.ts";
import { INPUTS, type ModelName, shapesOf } from "../models/inputs.ts";
import { FULL } from "../race.ts";

const [name, path, target, database]: [ModelName, string, string, string] = JSON.parse(Deno.args[0]);
const inputs = INPUTS[name]();
const module = await relay.loadOnnx(path, { shapes: shapesOf(inputs) });
const pair = [await relay.build(module, { target, database }), await relay.build(module, { target })];
console.log(JSON.stringify(await duel(pair, inputs, 1, { ...FULL, rounds: 41 })));
