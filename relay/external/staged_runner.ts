// Runs a partitioned model, with host tensors between its stages.

import { checkHostTensor, formatShape, type HostOutput, sameShape } from "../../targets/runtime/mod.ts";
import type { Func, Module } from "../ir/mod.ts";
import { type Composite, type Data, infer, type Runner, TUPLE } from "../runtime/mod.ts";
import type { LoadedRegion, NamedBackend, Value } from "./backend.ts";
import { programFor } from "./instructions.ts";
import type { Partition } from "./partition.ts";

/** Is told what a stage took and gave. */
export type StageWatcher = (stage: number, inputs: readonly Data<HostOutput>[], result: Data<HostOutput>) => void;

export async function loadStages(
  { module, stages }: Partition,
  loadOwn: (module: Module) => Promise<Runner>,
  watch?: StageWatcher,
): Promise<Runner> {
  const runners: Runner[] = [];
  const dispose = (): void => runners.splice(0).forEach((runner) => runner[Symbol.dispose]());
  try {
    for (const { owner, func } of stages) {
      runners.push(await (owner ? loadRegion(func, owner) : loadOwn(module.with("main", func))));
    }
  } catch (error) {
    dispose();
    throw error;
  }
  return {
    async inferChosen(inputs: readonly Data<HostOutput>[]): Promise<Data<HostOutput>> {
      const values = [...inputs];
      let result!: Data<HostOutput>;
      for (const [i, { args }] of stages.entries()) {
        if (i > 0) values.push(...(result as Composite<HostOutput>).fields);
        const given = args.map((arg) => values[arg]);
        result = await infer(runners[i], given);
        watch?.(i, given, result);
      }
      return result;
    },
    [Symbol.dispose]: dispose,
  };
}

async function loadRegion(region: Func, { name, backend }: NamedBackend): Promise<Runner> {
  const blamed = (doing: string) => (cause: unknown): never => {
    throw new Error(`The back end "${name}" failed to ${doing} a region: ${(cause as Error)?.message ?? cause}`, {
      cause,
    });
  };
  const compile = async (): Promise<[LoadedRegion, readonly Value[]]> => {
    const program = programFor(region, backend);
    return [await backend.load(program), program.outputs];
  };
  const [loaded, outputs] = await compile().catch(blamed("compile"));
  let queue: Promise<unknown> = Promise.resolve();
  return {
    inferChosen(inputs: readonly Data<HostOutput>[]): Promise<Data<HostOutput>> {
      const result = queue.then(() => loaded.run(inputs as HostOutput[]))
        .then((found) => ({ tag: TUPLE, fields: outputs.map((type, i) => checked(found?.[i] as HostOutput, type, i)) }))
        .catch(blamed("run"));
      queue = result.catch(() => {});
      return result;
    },
    [Symbol.dispose]: () => loaded.dispose?.(),
  };
}

function checked(tensor: HostOutput, wanted: Value, position: number): HostOutput {
  const { shape, dtype } = checkHostTensor(
    tensor && { dtype: wanted.dtype, ...tensor as object } as HostOutput,
    `Output ${position}`,
  );
  if (dtype === wanted.dtype && sameShape(shape, wanted.shape)) {
    return { data: tensor.data, shape: [...shape], dtype } as HostOutput;
  }
  throw new Error(
    `output ${position} is ${dtype}${formatShape(shape)}, and should be ${wanted.dtype}${formatShape(wanted.shape)}`,
  );
}
