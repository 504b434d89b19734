// What a back end from outside Weft provides, and the list of those that are registered.

import { checkName, checkOptionNames } from "../../support/options.ts";
import { suggest } from "../../support/suggest.ts";
import type { ArrayType, HostInput, HostOutput } from "../../targets/runtime/mod.ts";
import type { Attrs, Call, Func } from "../ir/mod.ts";

/** A tensor that instructions pass on. Each is written once. */
export interface Value extends ArrayType {
  /** They count from 0 in each program. */
  readonly id: number;
  /** If it is a weight. */
  readonly constant?: HostOutput;
}

/** One step of a region's program. */
export interface Instruction {
  /** An operator's, or one of the back end's own. */
  readonly name: string;
  readonly args: readonly Value[];
  readonly result: Value;
  readonly attrs: Attrs;
}

/** A region as straight-line code, with static shapes. */
export interface RegionProgram {
  readonly inputs: readonly Value[];
  readonly instructions: readonly Instruction[];
  readonly outputs: readonly Value[];
}

/** A region that is ready to run. */
export interface LoadedRegion {
  /** Calls never overlap. It must leave its inputs alone, and give arrays that it will not change again. */
  run(inputs: readonly HostOutput[]): readonly HostInput[] | Promise<readonly HostInput[]>;
  dispose?(): void;
}

/** Adds an instruction, and gives its result. */
export type Emit = (name: string, args: readonly Value[], result: ArrayType, attrs?: Attrs) => Value;

/** Runs parts of a model in Weft's place. */
export interface Backend {
  /** Whether it can run a call, whose types are static. It is asked about its own nodes too. */
  supports(call: Call): boolean;
  /** Whether an operator that it supports is still to be decomposed for it. One that nobody supports always is. */
  shouldLower?(call: Call): boolean;
  /** Rewrites a region after lowering, perhaps into operators of its own, whose relations are their verifiers. */
  rewrite?(region: Func): Func;
  /** Turns a call into instructions. Where it gives nothing, the call becomes one with the operator's name. */
  select?(call: Call, args: readonly Value[], emit: Emit): Value | undefined;
  /** For each instruction of its own, a verifier, which throws the reason why one is malformed. */
  readonly instructions?: Readonly<Record<string, (instruction: Instruction) => void>>;
  /** Compiles a region that has been verified. */
  load(program: RegionProgram): LoadedRegion | Promise<LoadedRegion>;
}

/** What {@link register} gives. */
export interface Registration extends Disposable {
  readonly name: string;
  /** Whether builds that name no back ends use it. Models that are built already are not changed. */
  enabled: boolean;
  /** Frees the name. */
  unregister(): void;
}

/** A back end that its factory has made. */
export interface NamedBackend {
  readonly name: string;
  readonly backend: Backend;
}

const registry = new Map<string, { readonly registration: Registration; readonly factory: () => Backend }>();

/**
 * Adds a back end. Each build calls the factory once. Where several support a node, the first takes it.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * using _ = relay.backends.register("acme", () => ({
 *   supports: (call) => call.op === relay.op.negative.op,
 *   load: ({ inputs, instructions, outputs }) => ({
 *     run(given) {
 *       const values = new Map(inputs.map(({ id }, i) => [id, given[i].data as Float32Array]));
 *       for (const { args, result } of instructions) values.set(result.id, values.get(args[0].id)!.map((x) => -x));
 *       return outputs.map(({ id, shape }) => ({ data: values.get(id)!, shape }));
 *     },
 *   }),
 * }));
 * const x = relay.variable("x", [2]);
 * using model = await relay.build(relay.func([x], relay.op.relu(relay.op.negative(x))));
 * const { output } = await model.run({ x: { data: Float32Array.of(1, -2), shape: [2] } });
 * console.log(output.data); // 0, 2
 * ```
 */
export function register(name: string, factory: () => Backend, options: { enabled?: boolean } = {}): Registration {
  checkName("A back end", name);
  checkOptionNames("register", options, ["enabled"]);
  if (typeof factory !== "function") throw new TypeError(`The back end "${name}" needs a function that makes it`);
  if (registry.has(name)) {
    throw new TypeError(`There is a back end "${name}" already. Unregister it, or pick another name`);
  }
  const unregister = (): void => void (registry.get(name)?.registration === registration && registry.delete(name));
  const registration = { name, enabled: options.enabled ?? true, unregister, [Symbol.dispose]: unregister };
  registry.set(name, { registration, factory });
  return registration;
}

/** The back ends, in the order in which they were registered. */
export function registered(): Registration[] {
  return Array.from(registry.values(), ({ registration }) => registration);
}

/** Those of these names, or else all that are enabled. */
export function createBackends(names?: readonly string[]): NamedBackend[] {
  if (names !== undefined && !Array.isArray(names)) throw new TypeError("The option backends is a list of names");
  return (names ?? registered().filter(({ enabled }) => enabled).map(({ name }) => name)).map((name) => {
    if (!registry.has(name)) {
      throw new RangeError(`There is no back end "${name}". ${suggest(name, [...registry.keys()])}`);
    }
    const backend = registry.get(name)!.factory();
    if ([backend?.supports, backend?.load].every((method) => typeof method === "function")) return { name, backend };
    throw new TypeError(`The factory of the back end "${name}" must give an object with supports and load`);
  });
}
