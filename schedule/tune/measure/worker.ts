// The program of the builder's worker and of the runner's.

import { builtinModule } from "../../../targets/runtime/features.ts";
import { Target } from "../../../targets/target.ts";
import { loadJson } from "../../../tir/core/load_json.ts";
import "../../../tir/mod.ts";
import type { PrimFunc } from "../../../tir/stmt.ts";
import type { Artifact, Effort, Workload } from "./bench.ts";
import { buildHere, runHere } from "./local.ts";

export type Request =
  | readonly ["build", func: string, target: string]
  | readonly ["run", Workload, Artifact, Effort]
  | readonly ["greet"];
export type Reply = { readonly value: unknown } | { readonly error: string };

const runner = runHere();

async function answer(request: Request): Promise<Reply> {
  try {
    if (request[0] === "greet") return { value: true };
    return {
      value: request[0] === "build"
        ? buildHere(loadJson<PrimFunc>(request[1], "primFunc"), Target.from(request[2]))
        : await runner.apply(request[1], request[2], request[3]),
    };
  } catch (error) {
    return { error: (error as Error).message };
  }
}

type Port = Pick<MessagePort, "postMessage" | "addEventListener">;
const port = "Worker" in globalThis
  ? globalThis as unknown as Port
  : builtinModule<{ parentPort: Port }>("node:worker_threads")!.parentPort;
port.addEventListener("message", async (event) => port.postMessage(await answer((event as MessageEvent).data)));
