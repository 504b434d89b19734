// A real browser for tests: the Chromium on the PATH, showing a page that the test itself serves on 127.0.0.1.

import { existsSync } from "node:fs";
import { delimiter, extname, join } from "node:path";
import * as esbuild from "npm:esbuild@0.28.2";
import { chromium as launcher, type Page } from "playwright-core";
import { ROOT } from "./project_files.ts";
import type { Requirement } from "./requirements.ts";

/** SwiftShader is the software adapter that ships with Chromium. */
const WEBGPU_FLAGS = ["--enable-unsafe-webgpu", "--use-webgpu-adapter=swiftshader"];
const QUIET_FLAGS = [
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

const CONTENT_TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".wasm": "application/wasm",
};

const executablePath = (Deno.env.get("PATH") ?? "").split(delimiter).map((folder) => join(folder, "chromium"))
  .find((path) => existsSync(path));

/** Chromium on the PATH. */
export function chromium(): Requirement {
  return {
    isMet: executablePath !== undefined,
    advice: "`chromium` is not on the PATH; install with `sudo apt-get install chromium`",
  };
}

export interface PageOptions {
  /** What to serve, by path, as in `{ "/kernels.js": text }`. */
  readonly files?: Readonly<Record<string, string | Uint8Array<ArrayBuffer>>>;
  /** Headers for every response, such as COOP and COEP. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Whether to give the browser a software adapter. True by default. */
  readonly webGpu?: boolean;
  /** Flags for its JavaScript engine. */
  readonly v8Flags?: readonly string[];
}

/**
 * Starts Chromium on an empty page, until the end of the block that declares the result with `await using`. The page
 * can import the repository's TypeScript: `await page.evaluate(async () => (await import("/weft/mod.ts")).te …)`.
 */
export async function openPage(options: PageOptions = {}): Promise<AsyncDisposable & { readonly page: Page }> {
  await using stack = new AsyncDisposableStack();
  stack.defer(esbuild.stop);
  const address = { hostname: "127.0.0.1", port: 0, onListen() {} };
  const server = stack.use(Deno.serve(address, (request) => respond(new URL(request.url).pathname, options)));
  const args = [
    ...QUIET_FLAGS,
    ...options.webGpu === false ? [] : WEBGPU_FLAGS,
    ...options.v8Flags?.length ? [`--js-flags=${options.v8Flags.join(" ")}`] : [],
  ];
  const browser = stack.adopt(await launcher.launch({ executablePath, args }), (browser) => browser.close());
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${server.addr.port}/index.html`);
  return Object.assign(stack.move(), { page });
}

async function respond(path: string, { files, headers }: PageOptions): Promise<Response> {
  const send = (body: BodyInit, extension: string): Response =>
    new Response(body, { headers: { "content-type": CONTENT_TYPES[extension] ?? "text/plain", ...headers } });
  const file = { "/index.html": "<!doctype html><title>Weft</title>", ...files }[path];
  if (file !== undefined) return send(file, extname(path));
  const source = join(ROOT, path.replace(/^\/weft\//, ""));
  if (!/^\/weft\/.*\.ts$/.test(path) || !existsSync(source)) return new Response("Not found", { status: 404 });
  const { code } = await esbuild.transform(await Deno.readTextFile(source), { loader: "ts", target: "es2024" });
  return send(code, ".js");
}
