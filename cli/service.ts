// What the commands that run until they are stopped share.

import process from "node:process";
import { printable } from "./terminal_text.ts";

/** Until Ctrl-C or a request to terminate, or until `failure` settles. */
export async function untilStopped(failure?: Promise<unknown>): Promise<void> {
  let stop!: () => void;
  const stopped = new Promise<void>((resolve) => stop = resolve);
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, stop);
  try {
    await Promise.race([stopped, ...failure ? [failure] : []]);
  } finally {
    for (const signal of ["SIGINT", "SIGTERM"]) process.off(signal, stop);
  }
}

export function log(line: string): void {
  console.error(`${new Date().toLocaleTimeString()}  ${printable(line).replaceAll("\n", " ")}`);
}

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || host.startsWith("127.");
}
