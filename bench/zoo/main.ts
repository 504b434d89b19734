// `deno task zoo`: holds Weft to onnxruntime-web on what exporters write, with the dimensions free.

import { parseArgs } from "node:util";
import { MODELS, STREAM_CALLS, type ZooModel } from "./models.ts";
import { obtain } from "./obtain.ts";
import { type Cell, columnsOf, type Request, type Trial } from "./protocol.ts";
import { failures, meanSpeed, type Result, resultsTable, shapesTable } from "./report.ts";
import { runTrial } from "./run_trial.ts";

const USAGE = `deno task zoo [options] [parts of models' names]

  --check           Check the answers, and time nothing
  --shapes          Also print the times at each shape
  --stream          Run ${STREAM_CALLS} tokens or sentences through relay.build, and report stalls and memory
  --only free|built Try only relay.build, or only exportModel and loadModel
  --target webgpu   Run the small models, or those named, on WebGPU
  --limit SECONDS   The time limit of each process (900)
  --fetch           Fetch or export what is missing, and run nothing

Models: ${MODELS.map(({ name }) => name).join(", ")}`;

function refuse(message: string): never {
  console.error(`${message}\n\n${USAGE}`);
  Deno.exit(2);
}

function readArguments() {
  const flag = { type: "boolean", default: false } as const;
  try {
    return parseArgs({
      args: Deno.args,
      allowPositionals: true,
      options: {
        check: flag,
        shapes: flag,
        stream: flag,
        fetch: flag,
        help: flag,
        only: { type: "string" },
        target: { type: "string", default: "wasm" },
        limit: { type: "string", default: "900" },
      },
    });
  } catch (error) {
    refuse((error as Error).message);
  }
}

const { values: options, positionals: filters } = readArguments();
if (options.help) {
  console.log(USAGE);
  Deno.exit();
}
if (!["wasm", "webgpu"].includes(options.target)) refuse(`--target is wasm or webgpu, not "${options.target}"`);
if (![undefined, "free", "built"].includes(options.only)) refuse(`--only is free or built, not "${options.only}"`);
if (!(Number(options.limit) > 0)) refuse(`--limit is a number of seconds, not "${options.limit}"`);
if (options.stream && (options.check || options.only)) refuse("--stream goes with neither --check nor --only");

function isChosen({ name, stream, isSmall }: ZooModel): boolean {
  if (options.stream && !stream) return false;
  if (filters.length > 0) return filters.some((filter) => name.includes(filter));
  return options.target === "wasm" || Boolean(isSmall);
}

function requestsFor(model: string): Request[] {
  const forms: Trial[] = options.only ? [options.only as Trial] : ["free", "built"];
  const trials: Trial[] = options.stream ? ["stream"] : forms;
  return trials.map((trial) => ({ model, trial, target: options.target, isTimed: !options.check }));
}

async function cellsOf(model: ZooModel): Promise<Cell[]> {
  const requests = requestsFor(model.name);
  try {
    await obtain(model);
  } catch (error) {
    return [{ column: columnsOf(requests[0])[0], text: "no file", cause: (error as Error).message }];
  }
  if (options.fetch) return [];
  console.error(`Running ${model.name}`);
  return (await Array.fromAsync(requests, (request) => runTrial(request, Number(options.limit)))).flat();
}

const models = MODELS.filter(isChosen);
if (models.length === 0) refuse(`No model${options.stream ? " with a stream" : ""} matches ${filters.join(" or ")}`);

const results: Result[] = [];
for (const model of models) {
  const result = { name: model.name, cells: await cellsOf(model) };
  results.push(result);
  for (const failure of failures(result)) console.log(failure);
}
if (!options.fetch) {
  const columns = requestsFor(models[0].name).flatMap(columnsOf);
  console.log(`\n${resultsTable(results, columns)}`);
  if (columns.includes("Speed")) {
    if (options.shapes) console.log(`\n${shapesTable(results)}`);
    console.log(`\n${meanSpeed(results)}`);
  }
}
Deno.exitCode = results.some((result) => failures(result).length > 0) ? 1 : 0;
