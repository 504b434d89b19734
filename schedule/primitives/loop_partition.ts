import type { Analyzer, Buffer, For, Index, PrimFunc, Stmt, Var } from "../../tir/mod.ts";
import {
  forLoop,
  freshCopy,
  int32,
  MAX_EXTENT,
  NOTHING,
  print,
  redirectAccesses,
  reducesOver,
  rewriteStmt,
  seq,
  TRUE,
  variable,
  within,
} from "../../tir/mod.ts";
import { label, quote, Refusal } from "../error.ts";
import { isPrivate } from "../legality/independence.ts";
import { outlineOf } from "../legality/outline.ts";
import { requireSerial } from "../legality/requirements.ts";
import { rebind, replace } from "./edit.ts";
import { atLeastZero, namer } from "./stage.ts";

/** Each part is a copy of the whole body. */
const MAX_PARTS = 16;

/** Cuts a loop into loops that run one after another. The first keeps the blocks, and the others get copies. */
export function loopPartition(func: PrimFunc, loop: For, lengths: readonly (number | null)[]): [PrimFunc, Var[]] {
  requireSerial(func, loop);
  const outline = outlineOf(func);
  const reduction = outline.blocksUnder(loop).find((block) => block.init && reducesOver(block, loop));
  if (reduction) {
    throw new Refusal(`each part would run the init of ${label(reduction)}`, "Call decomposeReduction first", loop);
  }
  const freshName = namer(func);
  const own = func.scratch.filter((buffer) => isPrivate(func, buffer, loop));
  const scratch = [...func.scratch];
  let start = int32(0);
  const parts = extentsFor(loop, lengths, outline.analyzer).map((extent, position): For => {
    const part = forLoop(variable(`${loop.variable.name}${position}`), extent, NOTHING);
    const value = start.add(part.variable);
    start = outline.analyzer.simplify(start.add(extent));
    const inRange = value.lt(loop.extent);
    const guard = within(outline.analyzer, [part]).canProve(inRange) ? TRUE : inRange;
    const body = rebind(loop.body, new Map([[loop.variable, value]]), guard);
    if (position === 0) return { ...part, body };
    const rename = (name: string): string => freshName(`${name}_part${position}`);
    const buffers = new Map(own.map((buffer) => [buffer, { ...buffer, name: rename(buffer.name) }]));
    scratch.push(...buffers.values());
    return { ...part, body: copyOf(body, buffers, rename) };
  });
  return [{ ...replace(func, [[loop, seq(parts)]]), scratch }, parts.map((part) => part.variable)];
}

function copyOf(body: Stmt, buffers: ReadonlyMap<Buffer, Buffer>, rename: (name: string) => string): Stmt {
  const copy = redirectAccesses(
    freshCopy(body),
    ({ buffer, indices }) => buffers.has(buffer) ? { buffer: buffers.get(buffer)!, indices } : undefined,
  );
  // A block goes on sharing the name of the buffer that it is named after.
  const names = new Map([...buffers].map(([old, { name }]) => [old.name, name]));
  return rewriteStmt(copy, {
    stmt: (stmt) => stmt.kind === "block" ? { ...stmt, name: names.get(stmt.name) ?? rename(stmt.name) } : stmt,
  });
}

/** A null takes what is left. Without one, what is left makes a last part. */
function extentsFor(loop: For, lengths: readonly (number | null)[], analyzer: Analyzer): Index[] {
  const given = Array.isArray(lengths) ? lengths.filter((length) => length !== null) : [];
  const total = given.reduce((a, b) => a + Number(b), 0);
  const areCounts = given.length > 0 && given.every((length) => Number.isInteger(length) && length > 0);
  if (!areCounts || lengths.length > Math.min(given.length + 1, MAX_PARTS) || total >= MAX_EXTENT) {
    throw new Refusal(
      `the lengths must be up to ${MAX_PARTS} positive integers, and at most one null, but are ${quote(lengths)}`,
      "Write them like [1, null, 1]",
      loop,
    );
  }
  if (analyzer.canProve(loop.extent.lt(total))) {
    throw new Refusal(`the lengths add up to ${total}, past its extent ${print(loop.extent)}`, "Shorten them", loop);
  }
  const isComplete = lengths.includes(null) || analyzer.canProve(loop.extent.le(total));
  const rest = analyzer.simplify(atLeastZero(loop.extent.sub(total), analyzer));
  return (isComplete ? lengths : [...lengths, null]).map((length) => length === null ? rest : int32(length));
}
