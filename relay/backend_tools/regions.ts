// What a back end's author can ask of a model: which parts the back end would get, and what would flow through them.

import { checkOptionNames } from "../../support/options.ts";
import type { HostOutput } from "../../targets/runtime/mod.ts";
import { build, contextOf } from "../compile/mod.ts";
import { portsOf } from "../evaluate/mod.ts";
import {
  annotate as annotateFor,
  asModule,
  createBackends,
  loadStages,
  type NamedBackend,
  nameOfStage,
  partitionOf,
} from "../external/mod.ts";
import { type Call, type Func, isStatic, type Module, type Program, toModule } from "../ir/mod.ts";
import { type Composite, infer, type ModelInput, readInputs, type Runner, TUPLE } from "../runtime/mod.ts";

/** Which back ends to ask. */
export interface PartitionOptions {
  /** Their names, in order of preference. By default, all that are enabled. */
  readonly backends?: readonly string[];
}

/** One back end's region, and what went through it for each sample. */
export interface RegionData {
  /** That of its function in {@link partition}'s module. */
  readonly name: string;
  readonly backend: string;
  readonly func: Func;
  readonly samples: readonly { readonly inputs: readonly HostOutput[]; readonly outputs: readonly HostOutput[] }[];
}

export function forStatic<T>(
  owner: string,
  program: Program,
  options: PartitionOptions,
  work: (module: Module, backends: NamedBackend[]) => T,
): T {
  checkOptionNames(owner, options, ["backends"]);
  const module = toModule(program);
  const free = module.get("main").params.find(({ type }) => type.kind !== "tensorType" || !isStatic(type));
  if (free) throw new TypeError(`${owner} needs a fixed shape for the input "${free.name}". relay.build does not`);
  return contextOf({}).scope(() => work(module, createBackends(options.backends)));
}

/** The calls that back ends would take, after lowering, each with its back end's name. */
export function annotate(program: Program, options: PartitionOptions = {}): Map<Call, string> {
  return forStatic(
    "annotate",
    program,
    options,
    (module, backends) =>
      new Map(
        Array.from(annotateFor(module, backends).owners, ([call, owner]) => [call as Call, backends[owner].name]),
      ),
  );
}

/**
 * The model as `relay.build` would cut it. A function with the attribute `backend` is that back end's region.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * using _ = relay.backends.register("acme", () => ({
 *   supports: (call) => call.op === relay.op.exp.op,
 *   load: () => ({ run: () => [] }),
 * }));
 * const x = relay.variable("x", [2]);
 * console.log(relay.print(relay.backends.partition(relay.func([x], relay.op.sum(relay.op.exp(x))))));
 * ```
 */
export function partition(program: Program, options: PartitionOptions = {}): Module {
  return forStatic("partition", program, options, (module, backends) => asModule(partitionOf(module, backends)));
}

/** Runs the samples on Weft alone, and gives what each region took and gave, for a back end that quantises. */
export async function calibrationData(
  program: Program,
  samples: Iterable<Readonly<Record<string, ModelInput>>> | AsyncIterable<Readonly<Record<string, ModelInput>>>,
  options: PartitionOptions = {},
): Promise<RegionData[]> {
  const { module, stages } = forStatic("calibrationData", program, options, partitionOf);
  const seen = stages.map((): RegionData["samples"][number][] => []);

  using runner = await loadStages(
    { module, stages: stages.map(({ func, args }) => ({ func, args })) },
    onWeft,
    (stage, inputs, result) => {
      const outputs = (result as Composite<HostOutput>).fields as HostOutput[];
      if (stages[stage].owner) seen[stage].push({ inputs: inputs as HostOutput[], outputs });
    },
  );
  for await (const sample of samples) await infer(runner, readInputs(portsOf(module.get("main")), sample));
  return stages.flatMap((stage, i) =>
    stage.owner ? [{ name: nameOfStage(stage, i), backend: stage.owner.name, func: stage.func, samples: seen[i] }] : []
  );
}

export async function onWeft(stage: Module): Promise<Runner> {
  const model = await build(stage, { target: "wasm", backends: [] });
  return {
    async inferChosen(args: readonly HostOutput[]): Promise<Composite<HostOutput>> {
      const outputs = await model.run(Object.fromEntries(model.inputs.map(({ name }, i) => [name, args[i]])));
      return { tag: TUPLE, fields: model.outputs.map(({ name }) => outputs[name]) };
    },
    [Symbol.dispose]: () => model.dispose(),
  };
}
