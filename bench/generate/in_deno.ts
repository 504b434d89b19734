// One engine, in a process of its own. It answers each turn that its parent sends.

import process from "node:process";
import type { Decoder } from "./decoder.ts";
import type { EngineSpec } from "./hosts.ts";
import { openPeer } from "./peer.ts";
import { type Turn, turnsOf } from "./turns.ts";

async function open({ engine, path, threads }: EngineSpec): Promise<Decoder> {
  const bytes = await Deno.readFile(path);
  if (engine === "peer") return openPeer(await import("onnxruntime-web"), bytes, threads);
  const { openWeft } = await import("./weft.ts");
  return openWeft(bytes, threads);
}

const take = turnsOf(await open(JSON.parse(Deno.args[0])));
process.on("message", async (turn: Turn) => process.send!(await take(turn)));
process.on("disconnect", () => Deno.exit());
process.send!("ready");
