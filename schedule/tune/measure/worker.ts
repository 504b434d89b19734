// The program of the builder's worker and of the runner's.

import { answerRequests } from "../../../targets/isolation/mod.ts";
import { Target } from "../../../targets/mod.ts";
import { loadJson, type PrimFunc } from "../../../tir/mod.ts";
import type { BuildRequest, RunRequest } from "./in_worker.ts";
import { buildHere } from "./local.ts";
import { runHere } from "./run_here.ts";
import "../../../tir/api.ts";

answerRequests(() => {
  const runner = runHere();
  return (request: BuildRequest | RunRequest) =>
    "func" in request
      ? buildHere(loadJson<PrimFunc>(request.func, "primFunc"), Target.from(request.target))
      : runner.apply(request.workload, request.artifact, request.effort);
});
