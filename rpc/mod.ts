/**
 * Running and tuning on other devices: a server, browsers that join it, and a fleet on NATS.
 *
 * @module
 */

export { TimeoutError } from "../support/reply.ts";
export { connect } from "./client/connect.ts";
export type { Held, RemoteArray, RemoteDevice, RemoteKernel, RemoteModel } from "./client/handles.ts";
export { localSession, subprocessSession } from "./client/local.ts";
export type { RemoteModule, Session, SessionOptions } from "./client/session.ts";
export type { DeviceInfo } from "./device/host.ts";
export type { Limits } from "./device/limits.ts";
export type { DeviceOptions } from "./device/start.ts";
export { type FleetDeviceOptions, type FleetMember, joinFleet } from "./fleet/device.ts";
export { type Fleet, openFleet, type RequestOptions } from "./fleet/fleet.ts";
export { type KeyStatus, startTracker } from "./fleet/tracker.ts";
export { serve, type Server, type ServerOptions } from "./server/server.ts";
export { ConnectionError } from "./wire/channel.ts";
