import { buffersRead, buffersWritten } from "../analysis/uses.ts";
import { constantValue, load, variable } from "../build_expr.ts";
import type { Buffer } from "../expr.ts";
import { annotated, COLD } from "../loop_hints.ts";
import { allocate, forLoop, NOTHING, seq, type Stmt, store } from "../stmt.ts";
import { redirectAccesses } from "../substitute.ts";
import { rewriteStmt } from "../traverse.ts";

const MAX_REGISTER_ELEMENTS = 256;

/** Whether a flat buffer is small enough for registers, provided that unrolling makes all its indices constants. */
export function fitsRegisters({ shape }: Buffer): boolean {
  return (constantValue(shape[0]) ?? Infinity) <= MAX_REGISTER_ELEMENTS;
}

/**
 * Turns a tile's unrolled loops back into loops, which makes rarely run code small. Loops cannot index registers, so
 * the tile works on copies of them in memory.
 */
export function rollTile(tile: Stmt, registers: ReadonlySet<Buffer>, lanes: number): Stmt {
  const rolled = rewriteStmt(tile, {
    stmt: (stmt) =>
      stmt.kind === "for" && stmt.mode === "unrolled" ? annotated({ ...stmt, mode: "serial" }, { [COLD]: true }) : stmt,
  });
  if (rolled === tile) return tile;
  const written = buffersWritten(tile);
  const used = [...new Set([...buffersRead(tile), ...written])].filter((buffer) => registers.has(buffer));
  return used.reduce((body, buffer) => {
    const spilled = { ...buffer, name: `${buffer.name}_spilled` };
    return allocate(
      spilled,
      seq([
        copyAll(buffer, spilled, lanes),
        redirectAccesses(body, (at) => at.buffer === buffer ? { ...at, buffer: spilled } : undefined),
        written.has(buffer) ? copyAll(spilled, buffer, lanes) : NOTHING,
      ]),
    );
  }, rolled);
}

function copyAll(from: Buffer, to: Buffer, lanes: number): Stmt {
  const length = constantValue(from.shape[0])!;
  const width = length % lanes === 0 ? lanes : 1;
  const part = variable("part");
  const lane = variable("lane");
  const at = [part.mul(width).add(lane)];
  return forLoop(part, length / width, forLoop(lane, width, store(to, at, load(from, at)), "vectorized"), "unrolled");
}
