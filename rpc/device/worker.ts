// The program of a session's worker.

import { show } from "../../support/options.ts";
import { answerRequests } from "../../targets/isolation/mod.ts";
import type { Request } from "../wire/request.ts";
import { Workbench, type WorkbenchSetup } from "./workbench.ts";

answerRequests((setup: WorkbenchSetup) => {
  const workbench = new Workbench(setup);
  return ({ method, args }: Request) => {
    if (method === "constructor" || !Object.hasOwn(Workbench.prototype, method)) {
      throw new TypeError(`The device has no method ${show(method)}. Use the same release of Weft at both ends`);
    }
    return workbench[method as keyof Workbench](args as never);
  };
});
