// The page that makes a browser a device. It is the same for all and holds no secret, so it needs no token.

import type { ServerResponse } from "node:http";
import { bundleByUrl, readText } from "../../support/bundle.ts";

const HEADERS = {
  // These two give the page threads.
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-embedder-policy": "require-corp",
  "content-security-policy":
    "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; worker-src 'self' blob:; connect-src 'self'; " +
    "style-src 'self'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

const script = (url: URL): Promise<string> => bundleByUrl(`import ${JSON.stringify(url.href)};`);

const FILES = new Map<string, readonly [type: string, read: () => Promise<string>]>([
  ["/", ["text/html", () => readText(new URL("../browser/index.html", import.meta.url))]],
  ["/style.css", ["text/css", () => readText(new URL("../browser/style.css", import.meta.url))]],
  ["/page.js", ["text/javascript", () => script(new URL("../browser/page.ts", import.meta.url))]],
  ["/worker.js", ["text/javascript", () => script(new URL("../device/worker.ts", import.meta.url))]],
]);

const texts = new Map<string, Promise<string>>();
let last: Promise<unknown> = Promise.resolve();

export async function servePage(path: string, response: ServerResponse): Promise<void> {
  const send = (status: number, type: string, text: string): void =>
    void response.writeHead(status, { ...HEADERS, "content-type": `${type}; charset=utf-8` }).end(text);
  if (!FILES.has(path)) return send(404, "text/plain", "Not found");
  const [type, read] = FILES.get(path)!;
  // One at a time, since the bundler stops when it has finished one.
  if (!texts.has(path)) last = texts.set(path, last.then(read, read)).get(path)!;
  await texts.get(path)!.then((text) => send(200, type, text), (error) => {
    texts.delete(path);
    console.error(`Cannot make ${path}: ${error.message}`);
    send(500, "text/plain", "The server could not make this file. Its log says why");
  });
}
