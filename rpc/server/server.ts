// One device over WebSocket. It lets connections in and joins them up: each session's kernels run in a process of their
// own, or in a browser's tab.

import { createServer, type IncomingMessage, type Server as HttpServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { networkInterfaces } from "node:os";
import { checkOptionNames, resolveValue } from "../../support/options.ts";
import { DEVICE_OPTIONS, type DeviceOptions, setupFrom, startSession } from "../device/start.ts";
import { type Channel, CHUNK_BYTES, pipe } from "../wire/channel.ts";
import { checkedToken, isAllowedOrigin, isToken, randomToken } from "./access.ts";
import { servePage } from "./page_files.ts";
import { socketChannel } from "./socket_channel.ts";
import { Tabs } from "./tabs.ts";

/** Options of {@link serve}. */
export interface ServerOptions extends DeviceOptions {
  /** By default 127.0.0.1, which only this machine can reach. */
  readonly host?: string;
  /** By default, 9090. With 0, any that is free. */
  readonly port?: number;
  /** By default, a random one. */
  readonly token?: string;
  /** A certificate and its key, as PEM text. */
  readonly tls?: { readonly cert: string; readonly key: string };
  /** Pages from elsewhere that may connect, such as "https://example.com". */
  readonly origins?: readonly string[];
  /** How many sessions there may be at once. By default, 4. */
  readonly sessions?: number;
  /** Is told, in words, of each connection and of each refusal. */
  readonly log?: (line: string) => void;
}

/** A server that is listening. */
export interface Server extends AsyncDisposable {
  /** For `connect` and `tune({ remote })`. It has the token in it. */
  readonly url: string;
  /** To open in a browser, which then is a device. Its token serves for nothing else. */
  readonly link: string;
  /** As `url`, for a session on such a browser. */
  readonly browserUrl: string;
  /** Ends all sessions, and stops. */
  close(): Promise<void>;
}

const MAX_CONNECTIONS = 256;

/** Serves this machine as a device, and lets browsers join as others. See `connect` for an example. */
export async function serve(options: ServerOptions = {}): Promise<Server> {
  checkOptionNames("serve", options, [...DEVICE_OPTIONS, "host", "port", "token", "tls", "origins", "sessions", "log"]);
  const { host = "127.0.0.1", port = 9090, tls, origins = [], log = () => {} } = options;
  const mostSessions = resolveValue(
    "The option sessions",
    { type: "integer", min: 1, default: 4 },
    options.sessions,
  ) as number;
  const token = checkedToken(options.token ?? randomToken());
  const tabToken = randomToken();
  const setup = await setupFrom(options);
  const tabs = new Tabs();
  const channels = new Set<Channel>();
  const sessions = new Set<Channel>();

  /** Gives the reason for a refusal. */
  function admit(channel: Channel, request: IncomingMessage): string | undefined {
    const { pathname, searchParams } = urlOf(request);
    const isTab = pathname === "/tab";
    const device = searchParams.get("device");
    if (!isAllowedOrigin(request.headers, tls !== undefined, origins)) return "pages from that origin may not connect";
    if (!isToken(searchParams.get("token"), isTab ? tabToken : token)) {
      return "the token is wrong. Use the address that the server printed";
    }
    if (isTab) return void tabs.join(channel);
    if (device !== null && device !== "browser") return 'the only other device is "browser"';
    if (sessions.size >= mostSessions) {
      return `the server has its ${mostSessions} sessions. Try later, or raise --sessions`;
    }
    track(channel, sessions);
    log(`A session from ${request.socket.remoteAddress} began`);
    channel.closed.then((reason) => log(`A session ended: ${reason}`));
    if (device) tabs.request(channel);
    else pipe(channel, startSession(setup, "process"));
  }

  // @ts-types="npm:@types/ws@8.18.2"
  const { WebSocketServer } = await import("npm:ws@8.23.4");
  const sockets = new WebSocketServer({ noServer: true, maxPayload: 4 * CHUNK_BYTES });
  const http: HttpServer = tls ? createTlsServer(tls) : createServer();
  http.maxConnections = MAX_CONNECTIONS;
  http.on("request", (request, response) => servePage(urlOf(request).pathname, response));
  // A WebSocket's user never sees an HTTP status, so a refusal is a close with a reason.
  http.on("upgrade", (request, stream, head) =>
    sockets.handleUpgrade(request, stream, head, (socket) => {
      const channel = track(socketChannel(socket), channels);
      Promise.resolve().then(() => admit(channel, request)).catch((error) => `it could not start: ${error.message}`)
        .then((refusal) => {
          if (refusal) log(`Refused ${request.socket.remoteAddress}: ${refusal}`);
          if (refusal) channel.close(refusal);
        });
    }));
  await listen(http, host, port);

  const place = `${tls ? "s" : ""}://${reachableName(host)}:${(http.address() as AddressInfo).port}/`;
  const url = `ws${place}?token=${encodeURIComponent(token)}`;
  const close = (): Promise<void> =>
    new Promise((resolve) => {
      channels.forEach((channel) => channel.close("the server stopped"));
      http.close(() => resolve());
      http.closeAllConnections();
    });
  return {
    url,
    link: `http${place}#${tabToken}`,
    browserUrl: `${url}&device=browser`,
    close,
    [Symbol.asyncDispose]: close,
  };
}

function track(channel: Channel, open: Set<Channel>): Channel {
  open.add(channel);
  channel.closed.then(() => open.delete(channel));
  return channel;
}

function urlOf({ url = "/" }: IncomingMessage): URL {
  return new URL(URL.canParse(url, "http://server") ? url : "/unreadable", "http://server");
}

function listen(http: HttpServer, host: string, port: number): Promise<void> {
  return new Promise((resolve, reject) => {
    http.on(
      "error",
      (cause) =>
        reject(new Error(`Cannot listen on ${host}:${port}: ${cause.message}. Pick another port or host`, { cause })),
    );
    http.listen(port, host, resolve);
  });
}

/** A server that listens everywhere is named by an address that other machines have a way to. */
export function reachableName(host: string): string {
  if (!["0.0.0.0", "::"].includes(host)) return host.includes(":") ? `[${host}]` : host;
  return Object.values(networkInterfaces()).flat().find((each) => each?.family === "IPv4" && !each.internal)?.address ??
    "127.0.0.1";
}
