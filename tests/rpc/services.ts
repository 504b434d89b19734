// Weft's servers, each in a process of its own on loopback.

import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";
import { ROOT } from "../support/project_files.ts";
import { debianPackage } from "../support/requirements.ts";

export const NATS = debianPackage("nats-server", "/usr/sbin/nats-server");

/** Runs a command of Weft's until the end of the block. It resolves at the first line of output. */
export async function startService(args: readonly string[], env: Record<string, string> = {}) {
  const child = spawn(Deno.execPath(), ["run", "-A", join(ROOT, "cli/main.ts"), ...args], {
    env: { ...Deno.env.toObject(), NO_COLOR: "1", ...env },
  });
  const [lines, log] = [child.stdout, child.stderr].map((input) => {
    const all: string[] = [];
    createInterface({ input }).on("line", (line) => all.push(line));
    return all;
  });
  let hasEnded = false;
  const ended = new Promise((resolve) => child.on("close", (code) => (hasEnded = true, resolve(code))));
  const stop = (signal: "SIGTERM" | "SIGKILL" = "SIGTERM") => (hasEnded || Deno.kill(child.pid!, signal), ended);
  await until("the first line", () => lines.length > 0 || hasEnded);
  if (lines.length === 0) throw new Error(`weft ${args[0]} ended: ${log.join("\n")}`);
  return { url: lines[0], lines, log, pid: child.pid, stop, [Symbol.asyncDispose]: async () => void await stop() };
}

/** The deadline only turns a hang into a failure. */
export async function until(what: string, holds: () => unknown): Promise<void> {
  for (const end = Date.now() + 90_000; !await holds(); await setTimeout(20)) {
    if (Date.now() > end) throw new Error(`Gave up waiting for ${what}`);
  }
}

/** The parent of each living process, by its id. */
export function processes(): Map<number, number> {
  const ids = [...Deno.readDirSync("/proc")].map(({ name }) => Number(name)).filter(Number.isInteger);
  return new Map(ids.flatMap((id): [number, number][] => {
    try {
      const [state, parent] = Deno.readTextFileSync(`/proc/${id}/stat`).split(") ").at(-1)!.split(" ");
      return state === "Z" ? [] : [[id, Number(parent)]];
    } catch {
      return []; // It has just ended.
    }
  }));
}

export function childrenOf(pid: number): number[] {
  return [...processes()].flatMap(([id, parent]) => parent === pid ? [id] : []);
}
