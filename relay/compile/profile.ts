// Where a model's time goes, kernel by kernel.

import { toDatabase } from "../../schedule/mod.ts";
import { checkOptionNames } from "../../support/options.ts";
import { backendOf } from "../../targets/mod.ts";
import { arrayClassOf, byteLengthOf, countElements, formatShape, type HostInput } from "../../targets/runtime/mod.ts";
import { withCapturedContext } from "../../tir/mod.ts";
import { countMacs, operatorFrequencies } from "../analysis/mod.ts";
import { childrenOf, type FusedCall, isCall, isFused, type Program, Scopes, showType, toModule } from "../ir/mod.ts";
import { stack } from "../ops/mod.ts";
import { type Graph, GraphExecutor, type GraphTensor } from "../runtime/mod.ts";
import { COMPILE_OPTIONS, type CompileOptions, contextOf, describedTarget, placeFor } from "./compile.ts";
import { fmaLimitMeter } from "./fma_limit.ts";
import { generate } from "./generate.ts";
import { optimize } from "./pipeline.ts";

/** Options of {@link profile}. */
export interface ProfileOptions extends CompileOptions {
  /** By default, floats from 0 to 1, and zeros for other dtypes. */
  readonly inputs?: Readonly<Record<string, HostInput>>;
  /** Each time is the median of this many runs. By default, 15. */
  readonly runs?: number;
}

/** One call of a fused kernel. */
export interface KernelProfile {
  /** That of the last node in it. */
  readonly name: string;
  readonly operators: readonly string[];
  /** Of its first two inputs and its result. */
  readonly shapes: string;
  readonly ms: number;
  /** Two for each multiply-add that its operators stand for, whichever algorithm it uses. */
  readonly flops: number;
  /** Of its inputs and outputs. */
  readonly bytes: number;
}

/** What {@link profile} gives. It survives `JSON.stringify`. */
export interface Profile {
  readonly format: "weft-profile";
  readonly version: 1;
  /** In the order in which they run. */
  readonly kernels: readonly KernelProfile[];
  /** The engine's best rate of multiply-adds on the target's threads, in the same runs. Only on Wasm. */
  readonly limitGflops?: number;
  /** The memory that was planned for activations, and the most that is live in it at once. */
  readonly activationBytes: number;
  readonly liveBytes: number;
}

const WARM_UP_RUNS = 3;

/**
 * Times each kernel of a model with static shapes and no control flow, in its place in a whole run.
 *
 * @example
 * ```ts
 * import { relay, show } from "../../mod.ts";
 *
 * const x = relay.variable("x", [64, 64]);
 * console.log(show(await relay.profile(relay.func([x], relay.op.softmax(relay.op.matmul(x, x))))));
 * ```
 */
export function profile(program: Program, options: ProfileOptions = {}): Promise<Profile> {
  return withCapturedContext(undefined, async () => {
    checkOptionNames("profile", options, [...COMPILE_OPTIONS, "inputs", "runs"]);
    const { runs = 15, inputs = {} } = options;
    if (!(Number.isInteger(runs) && runs > 0)) throw new RangeError("A profile needs a positive whole number of runs");
    const context = contextOf(options);
    const { machine, target } = await placeFor(describedTarget(options), {});
    const module = context.scope(() => optimize(toModule(program), target));
    const main = module.get("main");
    const settings = { executor: "graph", database: await toDatabase(options.database) } as const;
    using executor = await GraphExecutor.load(context.scope(() => generate(module, target, settings)), [machine]);
    const { graph } = executor;
    for (const { name, tensor } of graph.inputs) executor.setInput(name, sampleOf(graph.tensors[tensor]));
    for (const [name, tensor] of Object.entries(inputs)) executor.setInput(name, tensor);

    const meter = backendOf(target).name === "wasm" ? await fmaLimitMeter(target) : undefined;
    const times: number[][] = [];
    const limits: number[] = [];
    for (let run = 0; run < WARM_UP_RUNS + runs; run++) {
      times.push(await executor.timeNodes());
      if (meter) limits.push(meter());
    }
    const calls = new Scopes(main.body).top.nodes.filter(isFused);
    const launches = graph.nodes.flatMap(({ kernel }, step) => kernel === undefined ? [] : [step]);
    const kernels = launches.map((step, i) => ({
      ...describe(calls[i], graph, step),
      ms: median(times.map((each) => each[step])),
    }));
    const activationBytes = graph.pools.reduce((total, { bytes }) => total + bytes, 0);
    return {
      format: "weft-profile",
      version: 1,
      kernels,
      limitGflops: meter && Math.max(...limits),
      activationBytes,
      liveBytes: liveBytesOf(graph),
    };
  });
}

function median(samples: readonly number[]): number {
  const warm = samples.slice(WARM_UP_RUNS).sort((a, b) => a - b);
  return warm[warm.length >> 1];
}

function sampleOf({ shape, dtype }: GraphTensor): HostInput {
  const data = new (arrayClassOf(dtype))(countElements(shape, "An input"));
  if (dtype === "float32" || dtype === "float64") data.forEach((_, i) => data[i] = i * 0.6180339887 % 1);
  return { data, shape, dtype };
}

function describe(call: FusedCall, { nodes, tensors }: Graph, position: number): Omit<KernelProfile, "ms"> {
  const { name, args, outputs } = nodes[position];
  const shapeOf = ({ type }: FusedCall["args"][0]): string =>
    type.kind === "tensorType" ? formatShape(type.shape) : showType(type);
  return {
    name,
    operators: Object.keys(operatorFrequencies(call.callee)),
    shapes: `${call.args.slice(0, 2).map(shapeOf).join(" ")} → ${shapeOf(call)}`,
    flops: 2 * countMacs(call.callee) * roundsOf(call),
    bytes: [...args, ...outputs].reduce((total, tensor) => total + byteLengthOf(tensors[tensor], name), 0),
  };
}

/** A fused loop's stacks tell how often its body runs. With none, only the data does, and it counts once. */
function roundsOf({ callee }: FusedCall): number {
  const stacked = childrenOf(callee.body).find((result) => isCall(result, stack));
  return stacked ? Number(stacked.attrs.length) : 1;
}

/** A tensor's memory is in use from the node that writes it to the last that reads that place. */
function liveBytesOf({ nodes, tensors, inputs, outputs }: Graph): number {
  const live = new Map<string, number>();
  const keyOf = (tensor: number): string => JSON.stringify(tensors[tensor].place);
  const use = (tensor: number): unknown =>
    "pool" in tensors[tensor].place && live.set(keyOf(tensor), byteLengthOf(tensors[tensor], "A tensor"));
  [...inputs, ...outputs].forEach(({ tensor }) => use(tensor));
  return nodes.reduceRight((most, node) => {
    [...node.args, ...node.outputs].forEach(use);
    const now = [...live.values()].reduce((a, b) => a + b, 0);
    node.outputs.forEach((tensor) => live.delete(keyOf(tensor)));
    return Math.max(most, now);
  }, 0);
}

/** A profile as the text of a file for chrome://tracing or Perfetto. */
export function chromeTrace({ kernels }: Profile): string {
  let start = 0;
  const traceEvents = kernels.map(({ operators, ms, ...args }) => {
    start += 1000 * ms;
    return { name: operators.join(" "), ph: "X", pid: 1, tid: 1, ts: start - 1000 * ms, dur: 1000 * ms, args };
  });
  return JSON.stringify({ traceEvents, displayTimeUnit: "ms" });
}
