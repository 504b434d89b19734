// One client's use of one device, however the two are joined.

import { type CompileOptions, exportModel } from "../../relay/compile/mod.ts";
import type { Program } from "../../relay/ir/mod.ts";
import { type Buildable, captureFunc, compileScheduled, toDatabase } from "../../schedule/mod.ts";
import { checkOptionNames } from "../../support/options.ts";
import { suggest } from "../../support/suggest.ts";
import { bytesIn } from "../../support/typed_arrays.ts";
import { backendOf, type Target, type TargetLike, targetWithin } from "../../targets/mod.ts";
import type { DeviceInfo } from "../device/host.ts";
import type { Backend, Capabilities, KernelHandle } from "../device/workbench.ts";
import type { Channel } from "../wire/channel.ts";
import { Caller } from "./caller.ts";
import type { RemoteDevice, RemoteKernel, RemoteModel } from "./handles.ts";
import { remoteDevice, remoteKernel, remoteModel } from "./handles.ts";

/** Time-outs that a client may ask for. The device's own hold where they are shorter. */
export interface SessionOptions {
  /** For the whole session. */
  readonly sessionMs?: number;
  /** For each call. */
  readonly callMs?: number;
}

export const SESSION_OPTIONS = ["sessionMs", "callMs"];

/** The kernels of a built module. */
export interface RemoteModule {
  readonly names: readonly string[];
  /** By export name. */
  getFunction(name: string): RemoteKernel;
}

/** A device, for as long as the session lasts. Calls may overlap, and run in order. */
export interface Session extends DeviceInfo, AsyncDisposable {
  /** Gives the reason, when the session ends. Calls then reject with a `ConnectionError`. */
  readonly closed: Promise<string>;
  /** Writes a file in the session's folder. */
  upload(name: string, contents: Uint8Array | string): Promise<void>;
  download(name: string): Promise<Uint8Array>;
  list(): Promise<{ name: string; bytes: number }[]>;
  remove(name: string): Promise<void>;
  /** The target with the features that the device reports, apart from the options that `description` gives. */
  target(description?: TargetLike): Promise<Target>;
  /** Where arrays are made. By default, Wasm's memory. */
  device(backend?: Backend): RemoteDevice;
  /** Compiles here for the device, and loads the kernel there. */
  build(program: Buildable, options?: Pick<CompileOptions, "target" | "database">): Promise<RemoteKernel>;
  /** The same for a model. One with static shapes runs on the graph executor. */
  buildModel(program: Program, options?: CompileOptions): Promise<RemoteModel>;
  /** Loads the kernels in an uploaded .js file that `deno task build` wrote. Its JavaScript is not run. */
  loadModule(name: string, options?: { readonly backend?: Backend }): Promise<RemoteModule>;
  /** The same for a built model. By default its weights are in the file of the same name that ends in .weights. */
  loadModel(name: string, options?: { readonly backend?: Backend; readonly weights?: string }): Promise<RemoteModel>;
  /** Loads the kernels that the device was started with. */
  preloaded(): Promise<RemoteModule>;
  /** Ends the session, and frees all that it held. */
  close(): Promise<void>;
}

const callers = new WeakMap<Session, Caller>();

export function callerOf(session: Session): Caller {
  return callers.get(session)!;
}

export async function describe(caller: Caller, description: TargetLike): Promise<{ target: Target; machine: string }> {
  const backend = backendOf(description).name;
  const { machine, options } = await caller.call<Capabilities>("describe", { backend });
  return { machine: String(machine), target: targetWithin(options, description) };
}

export async function openSession(channel: Channel, { sessionMs, callMs }: SessionOptions = {}): Promise<Session> {
  const caller = new Caller(channel);
  try {
    const info = await caller.call<DeviceInfo>("open", { sessionMs, callMs });
    caller.adopt(info.limits);
    const session = sessionOn(caller, info);
    callers.set(session, caller);
    return session;
  } catch (error) {
    channel.close("it could not be opened");
    throw error;
  }
}

function moduleOf(caller: Caller, handles: readonly [string, KernelHandle][]): RemoteModule {
  const kernels = new Map(handles.map(([name, handle]) => [name, remoteKernel(caller, handle)]));
  const names = [...kernels.keys()];
  return {
    names,
    getFunction(name) {
      if (kernels.has(name)) return kernels.get(name)!;
      throw new RangeError(`The module has no kernel "${name}". ${suggest(name, names)}`);
    },
  };
}

function sessionOn(caller: Caller, { name, limits }: DeviceInfo): Session {
  const close = async (): Promise<void> => {
    caller.channel.close("it was closed");
    await caller.channel.closed;
  };
  let models = 0;
  const session: Session = {
    name: String(name),
    limits,
    closed: caller.channel.closed,
    upload: async (name, contents) =>
      await caller.call("upload", {
        name,
        bytes: typeof contents === "string" ? new TextEncoder().encode(contents) : bytesIn(contents),
      }),
    download: (name) => caller.call("download", { name }),
    list: () => caller.call("list"),
    remove: (name) => caller.call("remove", { name }),
    target: async (description = "wasm") => (await describe(caller, description)).target,
    device: (backend = "wasm") => remoteDevice(caller, backend),
    async build(program, options = {}) {
      checkOptionNames("session.build", options, ["target", "database"]);
      const funcFor = captureFunc(program);
      const target = await session.target(options.target);
      const image = compileScheduled(funcFor(target, await toDatabase(options.database)), target);
      return remoteKernel(caller, await caller.call("loadKernel", { image, threads: target.options.threads }));
    },
    async buildModel(program, options = {}) {
      const { code, weights } = await exportModel(program, {
        ...options,
        target: String(await session.target(options.target)),
      });
      const files = { [`.model${++models}`]: code, [`.model${models}.weights`]: weights };
      try {
        for (const [name, bytes] of Object.entries(files)) await session.upload(name, bytes);
        return await session.loadModel(Object.keys(files)[0]);
      } finally {
        await Promise.allSettled(Object.keys(files).map(session.remove));
      }
    },
    loadModule: async (name, { backend } = {}) => moduleOf(caller, await caller.call("loadModule", { name, backend })),
    loadModel: async (name, { backend, weights = `${name.replace(/\.js$/, "")}.weights` } = {}) =>
      remoteModel(caller, await caller.call("loadModel", { name, weights, backend })),
    preloaded: async () => moduleOf(caller, await caller.call("loadPreloaded")),
    close,
    [Symbol.asyncDispose]: close,
  };
  return session;
}
