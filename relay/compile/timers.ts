// Runs a model for a profile, and tells what each launch was: one way for each executor.

import type { Database } from "../../schedule/mod.ts";
import { wasmOptions } from "../../targets/mod.ts";
import { byteLengthOf, formatShape, type HostInput, type WasmDevice } from "../../targets/runtime/mod.ts";
import type { PassContext } from "../../tir/mod.ts";
import { macsAt, operatorFrequencies } from "../analysis/mod.ts";
import type { Expr, FusedCall, KnownType, Module } from "../ir/mod.ts";
import { childrenOf, isCall, isFused, Scopes, showType } from "../ir/mod.ts";
import { type KernelCall, resultTypes } from "../kernels/mod.ts";
import { stack } from "../ops/mod.ts";
import { GraphExecutor, type GraphNode, VirtualMachine } from "../runtime/mod.ts";
import { type Dim, dim, mapSymbolic } from "../shape/mod.ts";
import type { Place } from "./compile.ts";
import { generate } from "./generate.ts";
import { type RecordedLaunch, RecordingMachine } from "./recording_machine.ts";

export interface TimerJob {
  readonly place: Place;
  readonly context: PassContext;
  readonly database: Database | undefined;
  readonly inputs: Readonly<Record<string, HostInput>>;
}

/** One launch of a kernel. */
export interface LaunchFacts {
  readonly name: string;
  readonly operators: readonly string[];
  readonly shapes: string;
  readonly flops: number;
  readonly bytes: number;
}

export interface Timer extends Disposable {
  /** The milliseconds of each launch. */
  timeRun(): Promise<number[]>;
  /** Of the last run. */
  describe(): { kernels: LaunchFacts[]; activationBytes: number; liveBytes: number };
}

/** A tensor that a launch takes. Those in one place share a key, and a weight has none. */
interface Operand {
  readonly key: unknown;
  readonly bytes: number;
}

interface Access {
  readonly reads: readonly Operand[];
  readonly writes: readonly Operand[];
}

export async function graphTimer(module: Module, { place, context, database, inputs }: TimerJob): Promise<Timer> {
  const compiled = context.scope(() => generate(module, place.target, { executor: "graph", database }));
  const executor = await GraphExecutor.load(compiled, [place.machine]);
  const { nodes, tensors, pools, ...ports } = executor.graph;
  const calls = new Scopes(module.get("main").body).top.nodes.filter(isFused);
  const operandOf = (tensor: number): Operand => ({
    key: "pool" in tensors[tensor].place ? JSON.stringify(tensors[tensor].place) : undefined,
    bytes: byteLengthOf(tensors[tensor], "A tensor"),
  });
  const accessOf = (node: GraphNode): Access => ({
    reads: node.args.map(operandOf),
    writes: node.outputs.map(operandOf),
  });
  const ends = { reads: [...ports.inputs, ...ports.outputs].map(({ tensor }) => operandOf(tensor)), writes: [] };
  return {
    async timeRun(): Promise<number[]> {
      for (const [name, tensor] of Object.entries(inputs)) executor.setInput(name, tensor);
      return (await executor.timeNodes()).filter((_, step) => nodes[step].kernel !== undefined);
    },
    describe: () => ({
      kernels: nodes.filter(({ kernel }) => kernel !== undefined)
        .map((node, i) => factsOf(calls[i], node.name, accessOf(node), (extent) => extent)),
      activationBytes: totalBytes(pools),
      liveBytes: liveBytesOf([...nodes.map(accessOf), ends]),
    }),
    [Symbol.dispose]: () => executor.dispose(),
  };
}

export async function vmTimer(module: Module, { place, context, database, inputs }: TimerJob): Promise<Timer> {
  // Calls that share a kernel differ only in their sizes.
  const calls = new Map<number, { call: FusedCall; launched: KernelCall }>();
  const onCall = (call: FusedCall, launched: KernelCall): void => void calls.set(launched.kernel, { call, launched });
  const executable = context.scope(() => generate(module, place.target, { executor: "vm", database, onCall }));
  const machine = new RecordingMachine(place.machine.device as WasmDevice, wasmOptions(place.target));
  const vm = await VirtualMachine.load(executable, machine);
  machine.startCounting();

  function accessOf({ kernel, views }: RecordedLaunch): Access {
    const operands = views.map((view) => ({
      key: machine.activations.has(view.block) ? view.block : undefined,
      bytes: byteLengthOf(view, "A tensor"),
    }));
    const firstOutput = views.length - resultTypes(calls.get(kernel)!.call.type).length;
    return { reads: operands.slice(0, firstOutput), writes: operands.slice(firstOutput) };
  }

  function describe(launch: RecordedLaunch): LaunchFacts {
    const { call, launched } = calls.get(launch.kernel)!;
    return factsOf(
      call,
      launch.node?.replaceAll(`"`, "") ?? launched.name,
      accessOf(launch),
      extentsIn(launch, call, launched),
    );
  }

  return {
    async timeRun(): Promise<number[]> {
      machine.launches.length = 0;
      await vm.run(inputs);
      return machine.launches.map(({ ms }) => ms);
    },
    describe: () => ({
      kernels: machine.launches.map(describe),
      activationBytes: machine.peakBytes,
      liveBytes: liveBytesOf(machine.launches.map(accessOf)),
    }),
    [Symbol.dispose]: () => vm.dispose(),
  };
}

/** What each symbolic extent of a call was in one launch. One that no operand shows counts as 1. */
function extentsIn({ views }: RecordedLaunch, call: FusedCall, { args }: KernelCall): (extent: Dim) => Dim {
  const given = args.map((arg) => "kind" in arg ? (arg.type as KnownType).shape : [0, ...arg]);
  const values = new Map<string, number>();
  [...given, ...resultTypes(call.type).map(({ shape }) => shape)].forEach((shape, i) =>
    shape.forEach((extent, axis) => values.set(dim.keyOf(extent), views[i].shape[axis]))
  );
  const bySymbols = dim.substitution((size) => values.get(dim.keyOf(size as Dim)) ?? 1);
  return (extent) => values.get(dim.keyOf(extent)) ?? bySymbols(extent);
}

function factsOf(call: FusedCall, name: string, { reads, writes }: Access, valueOf: (extent: Dim) => Dim): LaunchFacts {
  const shapeOf = ({ type }: Expr): string => {
    const sized = mapSymbolic(type, valueOf);
    return sized.kind === "tensorType" ? formatShape(sized.shape) : showType(sized);
  };
  return {
    name,
    operators: Object.keys(operatorFrequencies(call.callee)),
    shapes: `${call.args.slice(0, 2).map(shapeOf).join(" ")} → ${shapeOf(call)}`,
    flops: 2 * macsAt(call.callee, valueOf) * Number(valueOf(roundsOf(call))),
    bytes: totalBytes([...reads, ...writes]),
  };
}

/** A fused loop's stacks tell how often its body runs. With none, only the data does, and it counts once. */
function roundsOf({ callee }: FusedCall): Dim {
  const stacked = childrenOf(callee.body).find((result) => isCall(result, stack));
  return stacked?.attrs.length ?? 1;
}

function totalBytes(parts: readonly { bytes: number }[]): number {
  return parts.reduce((total, { bytes }) => total + bytes, 0);
}

/** A tensor's memory is in use from the launch that writes it to the last that reads that place. */
function liveBytesOf(accesses: readonly Access[]): number {
  const live = new Map<unknown, Operand>();
  return accesses.reduceRight((most, { reads, writes }) => {
    for (const operand of [...reads, ...writes]) if (operand.key !== undefined) live.set(operand.key, operand);
    const now = totalBytes([...live.values()]);
    for (const { key } of writes) live.delete(key);
    return Math.max(most, now);
  }, 0);
}
