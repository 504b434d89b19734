// The kernels of one model, each once, and what each call of one takes.

import type { Database, Trace } from "../../schedule/mod.ts";
import { backendOf, type Target } from "../../targets/mod.ts";
import type { HostOutput } from "../../targets/runtime/mod.ts";
import { PassContext, type PrimFunc, print } from "../../tir/mod.ts";
import { type Constant, constant, type Expr, type FusedCall, serialOf } from "../ir/mod.ts";
import type { KernelImage } from "../runtime/mod.ts";
import { kernelOf, lowerGroup } from "./engine.ts";
import { loopKernelOf } from "./loop_kernel.ts";
import { planLoop } from "./loop_plan.ts";
import { Group } from "./lower_group.ts";
import type { BoundKernel, Lowerable } from "./lowerable.ts";
import { runFuncNow } from "./run_now.ts";
import { isFusedLoop } from "./tail_loop.ts";

export interface TableOptions {
  /** Compiles the kernels. By default, each on its own and through the engine's cache. */
  readonly link?: (kernels: readonly Lowerable[]) => readonly KernelImage[];
  /** Whether the weights are to stay as the graph has them, and not be laid out for their kernels. */
  readonly keepsWeights?: boolean;
  readonly database?: Database;
  /** Is told how many kernels there are so far. */
  readonly onKernel?: (count: number) => void;
  /** Is told how each fused call is launched. */
  readonly onCall?: (call: FusedCall, launched: KernelCall) => void;
}

export interface KernelCall extends Omit<BoundKernel, "kernel"> {
  /** A position in the table. */
  readonly kernel: number;
}

export class KernelTable {
  readonly #positions = new Map<Lowerable, number>();

  constructor(private readonly options: TableOptions = {}) {}

  add(call: FusedCall, target: Target): KernelCall {
    const { kernel, name, args } = this.#bind(call, target);
    if (!this.#positions.has(kernel)) this.#positions.set(kernel, this.#positions.size);
    this.options.onKernel?.(this.#positions.size);
    const launched = { kernel: this.#positions.get(kernel)!, name, args };
    this.options.onCall?.(call, launched);
    return launched;
  }

  /** The weights that a call's kernel would take, laid out as it wants them. */
  constantsOf(call: FusedCall, target: Target): Constant[] {
    return this.#bind(call, target).args.filter((arg): arg is Constant => "kind" in arg && arg.kind === "constant");
  }

  #bind(call: FusedCall, target: Target): BoundKernel {
    if (!isFusedLoop(call)) return this.#bindGroup(call, target);
    const { plan, args } = planLoop(call, (group) => this.#bind(group, target));
    return { kernel: loopKernelOf(plan, target), name: "loop", args };
  }

  #bindGroup(call: FusedCall, target: Target): BoundKernel {
    const { keepsWeights, database } = this.options;
    const { args } = call;
    const plain = groupFor(call, target, keepsWeights);
    const { group, trace } = (database && quickestVariant(plain, target, database)) ??
      { group: plain, trace: undefined };
    const kernel = kernelOf(group, target, trace);

    const { params, prologue, rest } = kernel;
    const given = new Map(params.map((param, i) => [param, args[i] as Expr | undefined ?? group.hiddenExtents]));
    if (prologue) {
      const weights = inputsOf(prologue).map((input) => (given.get(input) as Constant).value);
      prepared(prologue, weights).forEach((tensor, i) => given.set(prologue.outputs[i], constant(tensor)));
    }
    return { kernel, name: group.name, args: inputsOf(rest).map((input) => given.get(input)!) };
  }

  images(): readonly KernelImage[] {
    const kernels = [...this.#positions.keys()];
    return this.options.link?.(kernels) ?? kernels.map((kernel) => kernel.image());
  }
}

export function groupFor({ callee, args }: FusedCall, target: Target, keepsWeights = false): Group {
  const prepares = !keepsWeights && backendOf(target).traits!.hasLinearMemory && PassContext.current().optLevel >= 2;
  return new Group(callee, target, args.map(({ kind }) => prepares && kind === "constant"));
}

function quickestVariant(plain: Group, target: Target, database: Database): { group: Group; trace: Trace } | undefined {
  return plain.variants(target).flatMap((group) => {
    const found = database.find(lowerGroup(group, target), target);
    return found ? [{ group, trace: found.trace, ms: found.ms ?? Number.MAX_VALUE }] : [];
  }).sort((a, b) => a.ms - b.ms)[0];
}

function inputsOf({ params, outputs }: PrimFunc): PrimFunc["params"] {
  return params.filter((param) => !outputs.includes(param));
}

/** By the first weight. Kernels for other shapes mostly lay it out alike, and then share the one copy. */
const remembered = new WeakMap<object, Map<string, HostOutput[]>>();

function prepared(prologue: PrimFunc, weights: readonly HostOutput[]): HostOutput[] {
  const results = remembered.get(weights[0].data) ?? new Map<string, HostOutput[]>();
  remembered.set(weights[0].data, results);
  const key = weights.map(({ data }) => serialOf(data)) + print(prologue);
  if (!results.has(key)) results.set(key, runFuncNow(prologue, weights));
  return results.get(key)!;
}
