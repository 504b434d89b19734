// Sessions on this machine, with the interface and the limits of remote ones.

import { checkOptionNames } from "../../support/options.ts";
import { DEVICE_OPTIONS, type DeviceOptions, setupFrom, startSession } from "../device/start.ts";
import { openSession, type Session } from "./session.ts";

/**
 * A session in a worker of this process. Deno cannot stop a worker, so there a call that times out runs on to its end.
 *
 * @example
 * ```ts
 * import { localSession } from "../mod.ts";
 *
 * await using session = await localSession({ limits: { callMs: 5000 } });
 * await using x = await session.device().array({ data: Float32Array.of(1, 2), shape: [2] });
 * console.log(await x.read());
 * ```
 */
export async function localSession(options: DeviceOptions = {}): Promise<Session> {
  checkOptionNames("localSession", options, DEVICE_OPTIONS);
  return await openSession(startSession(await setupFrom(options), "worker"));
}

/** A session whose kernels run in a process of their own, which a time-out ends, and whose crash leaves this one alone. */
export async function subprocessSession(options: DeviceOptions = {}): Promise<Session> {
  checkOptionNames("subprocessSession", options, DEVICE_OPTIONS);
  return await openSession(startSession(await setupFrom(options), "process"));
}
