// A client of a fleet.

import { checkOptionNames } from "../../support/options.ts";
import { TimeoutError } from "../../support/reply.ts";
import { numberIn } from "../client/address.ts";
import { openSession, type Session, SESSION_OPTIONS, type SessionOptions } from "../client/session.ts";
import { type Channel, ConnectionError } from "../wire/channel.ts";
import { BEAT_MS, Bus, checkedKey, isId, newId, SUBJECTS, type Want } from "./bus.ts";
import { leaseChannel } from "./lease_channel.ts";
import type { KeyStatus } from "./tracker.ts";

/** Which device a client asks for, and how urgently. */
export interface RequestOptions extends SessionOptions {
  /** By default, the address's. */
  readonly key?: string;
  /** The highest is served first, and of equals the earliest. By default the address's, or 0. */
  readonly priority?: number;
  /** How long to wait for a device. By default, a minute. */
  readonly timeoutMs?: number;
  /** Gives up the wait. */
  readonly signal?: AbortSignal;
}

/** A connection to a fleet. It reconnects by itself. */
export interface Fleet extends AsyncDisposable {
  /** Waits for a device, and leases it until the session ends. */
  request(options?: RequestOptions): Promise<Session>;
  /** Runs `work` on a lease. If the device is lost meanwhile it starts again on another, by default up to twice. */
  requestAndRun<Result>(
    work: (session: Session) => Result | Promise<Result>,
    options?: RequestOptions & { readonly retries?: number },
  ): Promise<Result>;
  /** What the tracker knows. */
  devices(): Promise<KeyStatus[]>;
  /** Ends its leases and its requests. */
  close(): Promise<void>;
}

const REQUEST_OPTIONS = [...SESSION_OPTIONS, "key", "priority", "timeoutMs", "signal"];

/** Connects to the fleet at an address that `weft fleet` printed. */
export async function openFleet(address: string | URL): Promise<Fleet> {
  const bus = await Bus.open(address);
  const closing = new AbortController();
  const close = async (): Promise<void> => {
    closing.abort(new ConnectionError("The connection to the fleet was closed"));
    await bus[Symbol.asyncDispose]();
  };
  bus.closed.then((reason) => {
    if (reason) closing.abort(new ConnectionError(`The fleet ended the connection. ${reason}`));
    return close();
  });
  const fleet: Fleet = {
    async request(options = {}) {
      checkOptionNames("request", options, REQUEST_OPTIONS);
      const { priority = numberIn(bus.url, "priority") ?? 0, timeoutMs = 60_000, signal } = options;
      if (!Number.isFinite(priority) || !(timeoutMs > 0)) {
        throw new RangeError("A request needs a number as its priority, and a positive time-out");
      }
      const wait = {
        key: checkedKey(options.key ?? bus.url.searchParams.get("key")),
        priority,
        timeoutMs,
        since: performance.now(),
      };
      // A device that dies between the grant and the greeting costs the request nothing, not even its place.
      for (;;) {
        const channel = await lease(bus, wait, [closing.signal, ...signal ? [signal] : []]);
        const session = await openSession(channel, options).catch((error) =>
          error instanceof ConnectionError ? undefined : Promise.reject(error)
        );
        if (session) return session;
      }
    },
    async requestAndRun(work, { retries = 2, ...options } = {}) {
      for (let left = retries;; left--) {
        await using session = await fleet.request(options);
        try {
          return await work(session);
        } catch (error) {
          if (!(error instanceof ConnectionError && left > 0)) throw error;
        }
      }
    },
    async devices() {
      const status = await bus.ask<KeyStatus[]>(SUBJECTS.status, null, 5 * BEAT_MS);
      if (status) return status;
      throw new ConnectionError("No tracker answers. Start one with `weft tracker`");
    },
    close,
    [Symbol.asyncDispose]: close,
  };
  return fleet;
}

interface Wait extends Pick<Want, "key" | "priority"> {
  readonly since: number;
  readonly timeoutMs: number;
}

async function lease(
  bus: Bus,
  { key, priority, since, timeoutMs }: Wait,
  signals: readonly AbortSignal[],
): Promise<Channel> {
  signals.forEach((signal) => signal.throwIfAborted());
  const id = newId();
  const undo = [] as (() => void)[];
  const announce = (isOver = false): void =>
    bus.say(SUBJECTS.wants, { id, key, priority, waitedMs: performance.now() - since, isOver } satisfies Want);
  let isOver = false;
  try {
    return await new Promise((resolve, reject) => {
      const giveUp = (reason: unknown): void => (isOver = true, reject(reason));
      const grants = bus.listen(SUBJECTS.grant(id), (leaseId: unknown) => {
        if (isOver || !isId(leaseId)) return false;
        resolve(leaseChannel(bus, leaseId, "client"));
        isOver = true;
        return true;
      });
      const late = new TimeoutError(
        `No device with the key "${key}" came free in ${timeoutMs} ms. \`weft devices\` lists the fleet`,
      );
      const timer = timeoutMs < 2 ** 31
        ? setTimeout(() => giveUp(late), since + timeoutMs - performance.now())
        : undefined;
      for (const signal of signals) {
        const onAbort = (): void => giveUp(signal.reason);
        signal.addEventListener("abort", onAbort);
        undo.push(() => signal.removeEventListener("abort", onAbort));
      }
      undo.push(() => grants.unsubscribe(), () => clearTimeout(timer), bus.repeat(announce));
    });
  } finally {
    undo.forEach((step) => step());
    announce(true);
  }
}
