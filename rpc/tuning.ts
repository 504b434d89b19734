// What `tune({ remote })` loads: a runner that measures on other devices.

import { type MeasuringHost, NotMeasured, type Timing, withDeadlines } from "../schedule/tune/mod.ts";
import type { TargetLike } from "../targets/mod.ts";
import { isFleetAddress, numberIn, readAddress } from "./client/address.ts";
import { sourceAt } from "./client/connect.ts";
import { callerOf, describe, type Session } from "./client/session.ts";
import { SessionPool } from "./client/session_pool.ts";
import { ConnectionError } from "./wire/channel.ts";

/** How many of a fleet's devices one run takes, unless its address says. */
const USUAL_DEVICES = 4;
/** How long a run goes on waiting with no device at all. */
const PATIENCE_MS = 300_000;
const CHECK_MS = 1000;
/** A candidate that has ended this many sessions is taken to be the cause. */
const MAX_LOSSES = 4;

export async function remotePlace(
  address: string | URL,
  description: TargetLike,
  signal?: AbortSignal,
): Promise<MeasuringHost> {
  const url = readAddress(address);
  const width = isFleetAddress(url) ? numberIn(url, "devices") ?? USUAL_DEVICES : 1;
  if (!(width >= 1 && width <= 64)) throw new RangeError("The address's devices must be from 1 to 64");
  const source = await sourceAt(url);
  let first: Session | undefined;
  try {
    first = await source.request({ signal });
    const { target, machine } = await describe(callerOf(first), description);
    // Every device must have the features that the first reported.
    const pool = new SessionPool(source, first, width, (session) => describe(callerOf(session), String(target)));
    const runner = withDeadlines((request, timeoutMs) => measure(pool, { ...request, timeoutMs }, signal));
    return { target, machine, runner, width, [Symbol.asyncDispose]: () => pool[Symbol.asyncDispose]() };
  } catch (error) {
    await first?.close();
    await source[Symbol.asyncDispose]();
    throw error;
  }
}

async function measure(pool: SessionPool, request: object, signal: AbortSignal | undefined): Promise<Timing> {
  const waiting = new AbortController();
  let unservedMs = 0;
  const watch = setInterval(() => {
    unservedMs = pool.isServed ? 0 : unservedMs + CHECK_MS;
    if (!signal?.aborted && unservedMs < PATIENCE_MS) return;
    waiting.abort(
      new NotMeasured(
        `No device came in ${unservedMs / 1000} s: ${pool.lastFailure}. The finished trials are in the database`,
      ),
    );
  }, CHECK_MS);
  const on = async (session: Session): Promise<Timing> => {
    const { ratio, referenceMs } = await callerOf(session).call<Timing>("measure", request);
    if (![ratio, referenceMs].every((value) => typeof value === "number" && value > 0)) {
      throw new Error("The device gave no time");
    }
    return { ratio, referenceMs, device: session.name };
  };
  try {
    for (let losses = 1;; losses++) {
      try {
        return await pool.use(on, waiting.signal);
      } catch (error) {
        if (!(error instanceof ConnectionError) || losses === MAX_LOSSES) throw error;
      }
    }
  } finally {
    clearInterval(watch);
  }
}
