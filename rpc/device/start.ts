// Starts the device's side of a session on this machine, and gives the client's end of it.

import { hostname } from "node:os";
import { readText } from "../../support/bundle.ts";
import { inProcess, inWorker } from "../../targets/isolation/mod.ts";
import { KERNELS_FORMAT } from "../../targets/runtime/mod.ts";
import { type Channel, channelPair } from "../wire/channel.ts";
import { folderStore } from "./folder_store.ts";
import { type HostSetup, serveSession } from "./host.ts";
import { type Limits, limitsFrom } from "./limits.ts";
import { storedIn } from "./untrusted.ts";

/** What a device offers each session. */
export interface DeviceOptions {
  /** For people, and for tuning records. By default, the machine's host name. */
  readonly name?: string;
  readonly limits?: Partial<Limits>;
  /** Paths of modules that `deno task build` wrote. Each session has their kernels from the start. */
  readonly preload?: readonly (string | URL)[];
}

export const DEVICE_OPTIONS = ["name", "limits", "preload"];

export async function setupFrom({ name = hostname(), limits, preload = [] }: DeviceOptions): Promise<HostSetup> {
  const preloaded = await Promise.all(preload.map(async (path) => {
    try {
      const text = await readText(path);
      return (await storedIn(KERNELS_FORMAT, text), text);
    } catch (cause) {
      throw new Error(`Cannot preload ${path}: ${(cause as Error).message}`, { cause });
    }
  }));
  return { name, limits: limitsFrom(limits), preloaded };
}

/** Where a session's kernels run. Whatever they do to a process, from a driver's crash on, this one goes on. */
export type Isolation = "process" | "worker";

export function startSession(setup: HostSetup, isolation: Isolation): Channel {
  const [near, far] = channelPair();
  const store = folderStore();
  const program = new URL("./worker.ts", import.meta.url);
  const launch = isolation === "process" ? inProcess(program, setup.limits.messageBytes) : inWorker(program);
  serveSession(far, { ...setup, store, launch }).finally(store.dispose);
  return near;
}
