// The page that makes a browser a device. It dials the server, serves one session, and dials again.

import { inWorker } from "../../targets/isolation/mod.ts";
import { availableThreads, supportsRelaxedSimd } from "../../targets/runtime/mod.ts";
import { memoryStore } from "../device/files.ts";
import { serveSession } from "../device/host.ts";
import { limitsFrom } from "../device/limits.ts";
import type { Request } from "../wire/request.ts";
import { dial } from "../wire/web_socket.ts";

/** The little of a page that this uses, so that it is checked with the rest of Weft. */
interface Element {
  textContent: string;
  className: string;
  readonly children: ArrayLike<{ remove(): void }>;
  prepend(child: Element): void;
}
declare const document: { getElementById(id: string): Element; createElement(tag: string): Element };

const RETRY_MS = 1000;
const LINES_SHOWN = 12;
/** Its files are in memory, and a phone has little. */
const LIMITS = limitsFrom({ diskBytes: 2 ** 28 });
const DOINGS = new Map(Object.entries({
  open: "Opening a session",
  describe: "Reporting features",
  upload: "Receiving",
  loadKernel: "Loading",
  loadModule: "Loading",
  loadModel: "Loading",
  run: "Running a kernel",
  call: "Running a kernel",
  time: "Timing a kernel",
  runModel: "Running a model",
  timeModel: "Timing a model",
  measure: "Measuring a candidate for",
}));

function put(id: string, text: string): void {
  document.getElementById(id).textContent = text;
}

function setStatus(text: string, isBusy = false): void {
  put("status", text);
  document.getElementById("status").className = isBusy ? "busy" : "";
}

let calls = 0;

function onRequest({ method, args }: Request): void {
  put("calls", String(++calls));
  if (!DOINGS.has(method)) return;
  const { image } = Object(args.artifact ?? args);
  const line = document.createElement("li");
  const log = document.getElementById("log");
  const doing = `${DOINGS.get(method)} ${String(image?.signature?.name ?? args.name ?? "").slice(0, 80)}`.trim();
  setStatus(doing, true);
  line.textContent = `${new Date().toLocaleTimeString()}  ${doing}`;
  log.prepend(line);
  log.children[LINES_SHOWN]?.remove();
}

function nameOfBrowser(): string {
  const found = (...words: string[]): string | undefined => words.find((word) => navigator.userAgent.includes(word));
  return `${found("Firefox", "Edg", "Chrome", "Safari") ?? "A browser"} on ${
    found("iPhone", "iPad", "Android", "Windows", "Mac", "Linux") ?? "a device"
  }`;
}

const name = new URLSearchParams(location.search).get("name") ?? nameOfBrowser();
put("name", name);
put("wasm", `${supportsRelaxedSimd() ? "Relaxed" : "Plain"} SIMD, threads: ${availableThreads()}`);
Promise.resolve(navigator.gpu?.requestAdapter()).then((adapter) =>
  put(
    "webgpu",
    adapter
      ? `${adapter.info.vendor} ${adapter.info.architecture}`
      : "None. A browser offers it only on https or localhost",
  )
);

const address = new URL(
  `/tab?token=${encodeURIComponent(location.hash.slice(1))}`,
  location.href.replace(/^http/, "ws"),
);
for (let reason = ""; !reason.includes("token is wrong");) {
  const start = performance.now();
  try {
    const channel = await dial(address);
    setStatus("Waiting for work");
    reason = await serveSession(channel, {
      name,
      limits: LIMITS,
      store: memoryStore(),
      launch: inWorker(new URL("/worker.js", location.href)),
      onRequest,
    });
    setStatus(`The session ended: ${reason}`);
  } catch {
    setStatus("The server cannot be reached. Trying again");
  }
  await new Promise((resolve) => setTimeout(resolve, start + RETRY_MS - performance.now()));
}
setStatus("This link is out of date. Open the one that the server prints now");
