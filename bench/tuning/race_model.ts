// A model built from a tuning database against the same with default schedules.

import { relay } from "../../mod.ts";
import { duelTimings } from "../models/duel.ts";
import { INPUTS, type ModelName, shapesOf } from "../models/inputs.ts";
import { FULL, pairedRatio } from "../race.ts";

const [name, path, target, database]: [ModelName, string, string, string] = JSON.parse(Deno.args[0]);
const inputs = INPUTS[name]();
const module = await relay.loadOnnx(path, { shapes: shapesOf(inputs) });
const pair = [await relay.build(module, { target, database }), await relay.build(module, { target })];
const [tuned, plain] = await duelTimings(pair, inputs, 1, { ...FULL, rounds: 151, turnMs: 0 });
console.log(JSON.stringify([tuned.ms, plain.ms, pairedRatio(plain, tuned)]));
