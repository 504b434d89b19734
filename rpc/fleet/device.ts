// A device in a fleet.

import { checkOptionNames, resolveValue } from "../../support/options.ts";
import { readAddress } from "../client/address.ts";
import { DEVICE_OPTIONS, type DeviceOptions, type Isolation, setupFrom, startSession } from "../device/start.ts";
import { type Channel, ConnectionError, pipe } from "../wire/channel.ts";
import { Bus, checkedKey, type DeviceState, isId, newId, type OfferOutcome, SUBJECTS } from "./bus.ts";
import { leaseChannel } from "./lease_channel.ts";

/** Options of {@link joinFleet}. */
export interface FleetDeviceOptions extends DeviceOptions {
  /** What clients ask for. Devices with one key should be alike. By default, the address's. */
  readonly key?: string;
  /** Where kernels run: by default in a "process", or in a "worker", which is lighter, and which Deno cannot stop. */
  readonly isolation?: "process" | "worker";
  /** Is told, in words, of each lease. */
  readonly log?: (line: string) => void;
}

/** A device or a tracker that is running. It reconnects by itself. */
export interface FleetMember extends AsyncDisposable {
  /** Rejects if the fleet shuts it out for good, as it does once the token has changed. */
  readonly closed: Promise<void>;
  close(): Promise<void>;
}

/** How long a client has to take a lease up. */
export const GRANT_MS = 5000;

export function memberOn(bus: Bus, leave: () => void): FleetMember {
  const close = async (): Promise<void> => {
    leave();
    await bus[Symbol.asyncDispose]();
  };
  const closed = bus.closed.then(async (reason) => {
    if (reason === undefined) return;
    await close();
    throw new ConnectionError(`The fleet ended the connection. ${reason}`);
  });
  closed.catch(() => {});
  return { closed, close, [Symbol.asyncDispose]: close };
}

/** Offers this machine to a fleet's clients, one at a time. */
export async function joinFleet(address: string | URL, options: FleetDeviceOptions = {}): Promise<FleetMember> {
  checkOptionNames("joinFleet", options, [...DEVICE_OPTIONS, "key", "isolation", "log"]);
  const isolation = resolveValue("The option isolation", {
    type: "string",
    choices: ["process", "worker"],
    default: "process",
  }, options.isolation) as Isolation;
  const id = newId();
  const setup = await setupFrom(options);
  const key = checkedKey(options.key ?? readAddress(address).searchParams.get("key"));
  const bus = await Bus.open(address);
  let lease: Channel | undefined;
  let hasLeft = false;
  const announce = (): void => {
    const presence = lease ? "busy" : "free";
    bus.say(SUBJECTS.devices, { id, key, name: setup.name, state: hasLeft ? "gone" : presence } satisfies DeviceState);
  };

  bus.listen(SUBJECTS.offer(id), async (want: unknown): Promise<OfferOutcome> => {
    if (lease || hasLeft || !isId(want)) return (announce(), "busy");
    const leaseId = newId();
    const channel = leaseChannel(bus, leaseId, "device");
    lease = channel;
    channel.closed.then(() => (lease = undefined, announce()));
    announce();
    if (!await bus.ask<boolean>(SUBJECTS.grant(want), leaseId, GRANT_MS)) {
      return (channel.close("it was not taken up"), "unwanted");
    }
    options.log?.("A lease began");
    channel.closed.then((reason) => options.log?.(`A lease ended: ${reason}`));
    pipe(channel, startSession(setup, isolation));
    return "taken";
  });
  bus.repeat(announce);
  return memberOn(bus, () => (hasLeft = true, announce()));
}
