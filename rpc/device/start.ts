// Starts the device's side of a session on this machine, and gives the client's end of it.

import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { readText } from "../../targets/bundle.ts";
import { KERNELS_FORMAT } from "../../targets/runtime/stored_kernels.ts";
import { type Channel, channelPair } from "../wire/channel.ts";
import { streamChannel } from "../wire/streams.ts";
import { folderStore, temporaryFolder } from "./folder_store.ts";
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

export function startInWorker(setup: HostSetup): Channel {
  const [[near, far], folder] = [channelPair(), temporaryFolder()];
  serveSession(far, { ...setup, store: folderStore(folder.path), worker: new URL("./worker.ts", import.meta.url) })
    .finally(folder.remove);
  return near;
}

/** In Deno the process may read Weft and use its own folder, and has no network and no environment. */
function commandFor(folder: string): string[] {
  const [main, root] = [new URL("./process_main.ts", import.meta.url), new URL("../../", import.meta.url)];
  if (!("Deno" in globalThis)) return [fileURLToPath(main)];
  const listed = (...paths: string[]): string => paths.map((path) => path.replaceAll(",", ",,")).join();
  const isLocal = root.protocol === "file:";
  return [
    ...["run", "--quiet", "--no-config", "--no-prompt", "--allow-sys=cpus"],
    `--allow-read=${listed(folder, ...isLocal ? [fileURLToPath(root)] : [])}`,
    `--allow-write=${listed(folder)}`,
    ...isLocal ? [] : [`--allow-import=${root.host}`],
    main.href,
  ];
}

/** Whatever the session does to its process, from a driver's crash to running out of memory, the parent goes on. */
export function startInProcess(setup: HostSetup): Channel {
  const folder = temporaryFolder();
  const setupPath = join(folder.path, "setup.json");
  writeFileSync(setupPath, JSON.stringify(setup));
  const child = spawn(process.execPath, [...commandFor(folder.path), folder.path, setupPath]);
  const channel = streamChannel(child.stdout, child.stdin, () => child.kill("SIGKILL"));
  let lastWords = "";
  child.stderr.on("data", (chunk) => lastWords = (lastWords + chunk).slice(-2000));
  const ended = (how: string): void => {
    const [, reason] = /\nended: (".*")\n$/.exec(lastWords) ?? [];
    folder.remove();
    channel.end(reason ? JSON.parse(reason) : `its process ${how}`);
  };
  child.on("error", ({ message }) => ended(`did not start: ${message}`));
  child.on(
    "close",
    (code, signal) => ended(`died (${signal ?? `code ${code}`}) ${lastWords.trim().split("\n")[0]}`.trim()),
  );
  return channel;
}
