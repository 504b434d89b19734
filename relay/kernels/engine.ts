// Compiles fused groups, each structure once for each target.

import type { BuildOptions, BuiltKernel, BuiltWebGpuKernel, Trace } from "../../schedule/mod.ts";
import { autoSchedule, build, rowSizesOf, saveTrace, Schedule, withHoistedVersions } from "../../schedule/mod.ts";
import { LruCache } from "../../support/lru_cache.ts";
import { registrationsKey } from "../../support/registrations.ts";
import { backendOf, Target, type TargetLike, WASM } from "../../targets/mod.ts";
import { type Buffer, hoistConstants, type Hoisted, PassContext, type PrimFunc, print } from "../../tir/mod.ts";
import { type Func, isKnown, postorder, serialOf } from "../ir/mod.ts";
import { clearLoopKernels } from "./loop_kernel.ts";
import { Group, mayOftenBeOne, resultTypes } from "./lower_group.ts";
import { type Lowerable, lowerable } from "./lowerable.ts";

/** One kernel in the engine's cache. */
export interface EngineItem {
  /** Made of its operators' names. */
  readonly name: string;
  /** With every option written out. */
  readonly target: string;
  /** Before scheduling. */
  readonly func: PrimFunc;
  /** How often it has been asked for. */
  readonly uses: number;
}

/** A scheduled group. What is lowered is the rest, less the stages that its constants decide. */
export interface GroupKernel extends Hoisted, Lowerable {
  /** The parameters of the group's function, before any was hoisted. */
  readonly params: readonly Buffer[];
}

interface Entry extends EngineItem {
  uses: number;
  /** By the trace that a database gave, or by nothing for the default schedule. */
  readonly kernels: Map<string, GroupKernel>;
}

const MAX_ENTRIES = 2048;
const entries = new LruCache<Entry>(MAX_ENTRIES);

/** All that a kernel depends on besides its group. The cache lives in one process, so the compiler is the same. */
function settingsKey(target: Target): string {
  const { optLevel, disabled, required, config, instruments } = PassContext.current();
  const ownPasses = [disabled, required].map((names) => names.filter((name) => !name.startsWith("relay.")));
  const vetoes = instruments.filter(({ shouldRun }) => shouldRun).map(serialOf);
  return JSON.stringify([String(target), optLevel, ownPasses, config, vetoes, registrationsKey()]);
}

function entryFor(group: Group, target: Target): Entry {
  // A strategy may give a new compute or schedule under an old name.
  const code = group.implementations.map(({ compute, schedule }) => [compute, schedule ?? compute].map(serialOf));
  const entry = entries.get(`${settingsKey(target)} ${code} ${group.key}`, () => ({
    name: group.name,
    target: String(target),
    func: target.scope(() => group.lower()),
    uses: 0,
    kernels: new Map(),
  }));
  entry.uses++;
  return entry;
}

function scheduled(group: Group, func: PrimFunc, target: Target): Schedule {
  const own = group.implementations.findLast(({ schedule }) => schedule);
  if (!own) return autoSchedule(func, { target });
  const schedule = new Schedule(func);
  target.scope(() => own.schedule!(schedule));
  return schedule;
}

export function lowerGroup(group: Group, target: Target): PrimFunc {
  return entryFor(group, target).func;
}

export function kernelOf(group: Group, target: Target, trace?: Trace): GroupKernel {
  const entry = entryFor(group, target);
  const key = trace ? saveTrace(trace) : "";
  if (entry.kernels.has(key)) return entry.kernels.get(key)!;
  const schedule = trace ? new Schedule(entry.func) : scheduled(group, entry.func, target);
  if (trace) schedule.replay(trace);
  const { func } = schedule;
  const byDefault = (version: PrimFunc): PrimFunc => autoSchedule(version, { target }).func;
  const general = hoistConstants(func);
  const isDefault = !trace && !group.implementations.some(({ schedule }) => schedule);
  const rows = isDefault && backendOf(target) === WASM ? rowSizesOf(entry.func).filter(mayOftenBeOne) : [];
  const hoisted = withHoistedVersions(entry.func, general, rows.map((size) => ({ size, value: 1 })), byDefault);
  const lower = (): PrimFunc => backendOf(target).lower(hoisted.rest, target);
  const kernel = { ...hoisted, ...lowerable(lower, target), params: func.params };
  entry.kernels.set(key, kernel);
  return kernel;
}

function toGroup(func: Func, target: Target): Group {
  const nodes = func?.kind === "function" ? postorder(func.body) : [];
  const isPlain = nodes.every((node) =>
    (node.kind === "call" || func.params.includes(node as never)) &&
    (node === func.body ? resultTypes(node.type) : [node.type]).every(isKnown)
  );
  if (nodes.length > 0 && isPlain && func.body.kind === "call") return new Group(func, target);
  throw new TypeError(
    "The engine takes a function that only calls operators on its parameters, as relay.analysis.fusedFunctions gives",
  );
}

/** The type of {@link engine}. */
export interface Engine {
  /** A function of operators as one PrimFunc, with no schedule. */
  lower(func: Func, target?: TargetLike): PrimFunc;
  /** A function of operators as one kernel. */
  jit(func: Func, options?: BuildOptions): Promise<BuiltKernel | BuiltWebGpuKernel>;
  /** What is cached, least recently used first. */
  items(): EngineItem[];
  /** What is cached, as text. */
  dump(): string;
  /** Empties the cache. Models that are built keep their kernels. */
  clear(): void;
}

/**
 * The compile engine, whose cache all builds in a process share. It holds up to 2,048 kernels.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * const x = relay.variable("x", [3]);
 * const kernel = await relay.engine.jit(relay.func([x], relay.op.relu(relay.op.negative(x))));
 * console.log(await kernel.run({ data: Float32Array.of(1, -2, 3), shape: [3] }), relay.engine.dump());
 * ```
 */
export const engine: Engine = {
  lower(func: Func, targetLike: TargetLike = "wasm"): PrimFunc {
    const target = Target.from(targetLike);
    return lowerGroup(toGroup(func, target), target);
  },

  jit(func: Func, options: BuildOptions = {}): Promise<BuiltKernel | BuiltWebGpuKernel> {
    const target = Target.from(options.target ?? "wasm");
    const group = toGroup(func, target);
    return build(scheduled(group, lowerGroup(group, target), target), { ...options, target });
  },

  items(): EngineItem[] {
    return Array.from(entries.values(), ({ name, target, func, uses }) => ({ name, target, func, uses }));
  },

  dump(): string {
    return engine.items().map(({ name, target, func, uses }) =>
      `# ${name}, used ${uses} times, for ${target}\n${print(func)}`
    ).join("\n\n");
  },

  clear(): void {
    entries.clear();
    clearLoopKernels();
  },
};
