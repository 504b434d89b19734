// From an address to sessions.

import { checkOptionNames } from "../../support/options.ts";
import { socketClass } from "../wire/socket_class.ts";
import { dial } from "../wire/web_socket.ts";
import { isFleetAddress, readAddress } from "./address.ts";
import { openSession, type Session, SESSION_OPTIONS, type SessionOptions } from "./session.ts";

/** Gives sessions on the device, or the devices, that an address names. */
export interface SessionSource extends AsyncDisposable {
  request(options: SessionOptions & { readonly signal?: AbortSignal; readonly timeoutMs?: number }): Promise<Session>;
}

export async function sourceAt(url: URL): Promise<SessionSource> {
  // NATS's client is loaded only by those who have a fleet.
  if (isFleetAddress(url)) return await (await import("../fleet/fleet.ts")).openFleet(url);
  return {
    request: async (options) => openSession(await dial(url, await socketClass()), options),
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}

/**
 * Opens a session on the server at an address, or on the next free device of the fleet there.
 *
 * @example
 * ```ts
 * import { te } from "../../mod.ts";
 * import { connect, serve } from "../mod.ts";
 *
 * await using server = await serve({ port: 0 });
 * await using session = await connect(server.url);
 * const X = te.placeholder([3]);
 * const negate = await session.build(te.createPrimFunc([X, te.compute([3], (i) => X(i).neg())]));
 * console.log(await negate.run({ data: Float32Array.of(1, 2, 3), shape: [3] }));
 * ```
 */
export async function connect(address: string | URL, options: SessionOptions = {}): Promise<Session> {
  checkOptionNames("connect", options, SESSION_OPTIONS);
  const source = await sourceAt(readAddress(address));
  const opening = source.request(options);
  opening.then(({ closed }) => closed, () => {}).then(() => source[Symbol.asyncDispose]());
  return await opening;
}
