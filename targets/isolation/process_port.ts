// A helper's program in a process of its own. That can always be stopped, and its crash leaves this one alone.

import type * as ChildProcesses from "node:child_process";
import type Process from "node:process";
import type * as Urls from "node:url";
import type { Launch } from "../../support/timed_worker.ts";
import { builtinModule } from "../runtime/features.ts";
import { encodeMessage, LONGEST_MESSAGE, MessageReader } from "./message.ts";
import { inWorker } from "./worker_port.ts";

const KEPT_CHARACTERS = 2000;

/** In Deno the process may read Weft's own files. It can write nothing, and has no network and no environment. */
function command(): string[] {
  const main = new URL("./process_main.ts", import.meta.url);
  const root = new URL("../../", import.meta.url);
  const { fileURLToPath } = builtinModule<typeof Urls>("node:url")!;
  if (!("Deno" in globalThis)) return [fileURLToPath(main)];
  const source = root.protocol === "file:"
    ? `--allow-read=${fileURLToPath(root).replaceAll(",", ",,")}`
    : `--allow-import=${root.host}`;
  return ["run", "--quiet", "--no-config", "--no-prompt", "--allow-sys=cpus", source, main.href];
}

/** A reply of more than `replyBytes` comes as an error. */
export function inProcess(program: URL, replyBytes: number = LONGEST_MESSAGE): Launch {
  return (onReply, onEnd) => {
    const { spawn } = builtinModule<typeof ChildProcesses>("node:child_process")!;
    const { execPath } = builtinModule<typeof Process>("node:process")!;
    const child = spawn(execPath, [...command(), program.href, String(replyBytes)]);
    const reader = new MessageReader(LONGEST_MESSAGE);
    let lastWords = "";
    child.stdout.on("data", (chunk: Uint8Array) => {
      try {
        for (const reply of reader.read(chunk)) onReply(reply);
      } catch (error) {
        onEnd((error as Error).message);
      }
    });
    child.stderr.on("data", (chunk) => lastWords = (lastWords + chunk).slice(-KEPT_CHARACTERS));
    // A write fails only when the process has ended, which is reported below.
    child.stdin.on("error", () => {});
    child.on("error", ({ message }) => onEnd(message));
    child.on("close", (code, signal) => {
      onEnd(`its process ended with ${signal ?? `code ${code}`}. ${/.*error.*/i.exec(lastWords) ?? ""}`.trim());
    });
    return {
      postMessage: (request) => void child.stdin.write(encodeMessage({ request })),
      terminate: () => void child.kill("SIGKILL"),
    };
  };
}

/** A worker, except in Deno, which cannot stop one. There it is a process, if Deno may start one without asking. */
export function stoppable(program: URL): Launch {
  const isGranted = (name: "run" | "env" | "read"): boolean => Deno.permissions.querySync({ name }).state === "granted";
  const needsProcess = "Deno" in globalThis && !Deno.build.standalone &&
    (["run", "env", "read"] as const).every(isGranted);
  return needsProcess ? inProcess(program) : inWorker(program);
}
