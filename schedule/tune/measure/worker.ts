// The program of the builder's worker and of the runner's.

import { Target } from "../../../targets/target.ts";
import { loadJson } from "../../../tir/core/load_json.ts";
import "../../../tir/mod.ts";
import type { PrimFunc } from "../../../tir/stmt.ts";
import { answerRequests } from "../../../targets/isolation/worker_port.ts";
import type { BuildRequest, RunRequest } from "./in_worker.ts";
import { buildHere } from "./local.ts";
import { runHere } from "./run_here.ts";

answerRequests(() => {
  const runner = runHere();
  return (request: BuildRequest | RunRequest) =>
    "func" in request
      ? buildHere(loadJson<PrimFunc>(request.func, "primFunc"), Target.from(request.target))
      : runner.apply(request.workload, request.artifact, request.effort);
});
