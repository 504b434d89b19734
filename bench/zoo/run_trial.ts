// Starts a trial's process, and ends it if it overruns.

import { fileURLToPath } from "node:url";
import { type Cell, columnsOf, type Request } from "./protocol.ts";

/** If the process dies, the cause goes in the first column that it left empty. */
export async function runTrial(request: Request, limitSeconds: number): Promise<Cell[]> {
  const [config, script] = ["../deno.json", "trial.ts"].map((path) => fileURLToPath(new URL(path, import.meta.url)));
  const signal = AbortSignal.timeout(limitSeconds * 1000);
  const { success, code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--v8-flags=--expose-gc", "--config", config, script, JSON.stringify(request)],
    signal,
  }).output();

  const decoder = new TextDecoder();
  const lines = decoder.decode(stdout).split("\n").filter((line) => line.startsWith('{"column"'));
  const cells: Cell[] = lines.map((line) => JSON.parse(line));
  const column = columnsOf(request).find((each) => !cells.some((cell) => cell.column === each));
  if (success || !column) return cells;
  const cause = signal.aborted
    ? `Ran past the limit of ${limitSeconds} s, which --limit raises`
    : decoder.decode(stderr).trim() || `The process ended with status ${code}`;
  return [...cells, { column, text: "NO", cause }];
}
