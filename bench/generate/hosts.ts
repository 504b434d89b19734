// Starts an engine in a process or a browser of its own: onnxruntime-web fixes its threads once, and no engine should
// pay for another's garbage.

import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Result, TakeTurn } from "./turns.ts";

export const HOSTS = ["deno", "chromium"] as const;
export type Host = typeof HOSTS[number];

export interface EngineSpec {
  readonly engine: "weft" | "peer";
  readonly path: string;
  readonly threads: number;
}

export interface Engine extends AsyncDisposable {
  readonly take: TakeTurn;
}

const PAGE_SCRIPTS = {
  weft: `export { openWeft as open } from "/weft/bench/generate/weft.ts";`,
  peer: `import * as ort from "/ort.wasm.min.mjs";
    import { openPeer } from "/weft/bench/generate/peer.ts";
    export const open = (bytes, threads) => openPeer(ort, bytes, threads);`,
};

const START_SCRIPT = `import { open } from "/engine.js";
  import { turnsOf } from "/weft/bench/generate/turns.ts";
  export default async (threads) => {
    if (!crossOriginIsolated) throw new Error("The page is not isolated, so it has no threads");
    const bytes = new Uint8Array(await (await fetch("/model.onnx")).arrayBuffer());
    const take = turnsOf(await open(bytes, threads));
    globalThis.take = async (turn) => JSON.stringify(await take(turn));
  };`;

export function startEngine(host: Host, spec: EngineSpec): Promise<Engine> {
  return host === "deno" ? startInDeno(spec) : startInChromium(spec);
}

async function startInDeno(spec: EngineSpec): Promise<Engine> {
  const pathOf = (file: string): string => fileURLToPath(new URL(file, import.meta.url));
  const child = fork(pathOf("in_deno.ts"), [JSON.stringify(spec)], {
    execArgv: ["run", "-A", "--config", pathOf("../deno.json")],
  });
  const exit = once(child, "exit");
  const failure = exit.then(([code, signal]) => {
    throw new Error(`The process of ${spec.engine} on ${spec.path} ended with ${signal ?? code}`);
  });
  const reply = async (): Promise<Result> => (await Promise.race([once(child, "message"), failure]))[0];
  await reply();
  return {
    take(turn) {
      child.send(turn);
      return reply();
    },
    async [Symbol.asyncDispose]() {
      child.kill();
      await exit;
    },
  };
}

async function startInChromium({ engine, path, threads }: EngineSpec): Promise<Engine> {
  const { chromium, openPage } = await import("../../tests/support/browser.ts");
  const { PEER_FOLDER } = await import("../models/files.ts");
  const { ISOLATED, PEER_FILES } = await import("../models/in_chromium.ts");
  if (!chromium().isMet) throw new Error(`${chromium().advice}, or give --host deno`);
  const files: Record<string, string | Uint8Array<ArrayBuffer>> = {
    ...Object.fromEntries(PEER_FILES.map((file) => [`/${file}`, Deno.readFileSync(join(PEER_FOLDER, file))])),
    "/model.onnx": await Deno.readFile(path),
    "/engine.js": PAGE_SCRIPTS[engine],
    "/start.js": START_SCRIPT,
  };
  await using stack = new AsyncDisposableStack();
  const { page } = stack.use(await openPage({ files, headers: ISOLATED, webGpu: false }));
  await page.evaluate(`import("/start.js").then((module) => module.default(${threads}))`);
  delete files["/model.onnx"];
  const take: TakeTurn = async (turn) => JSON.parse(await page.evaluate(`take(${JSON.stringify(turn)})`));
  return Object.assign(stack.move(), { take });
}
