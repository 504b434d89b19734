// Storage reuse by liveness: temporaries whose live ranges do not overlap share one buffer. A chain of any number of
// stages then needs just two.

import { buffersTouchedBy, isPure } from "../analysis/uses.ts";
import type { Analyzer } from "../arith/analyzer.ts";
import type { Buffer, Index } from "../expr.ts";
import { allocate, type PrimFunc, type Stmt } from "../stmt.ts";
import { redirectAccesses } from "../substitute.ts";
import { childrenOf, mapChildren } from "../traverse.ts";
import { fitsRegisters } from "./roll_tile.ts";
import { analyzerFor } from "./simplify.ts";

/** The first and last steps that touch a buffer. */
interface Life {
  readonly first: number;
  readonly last: number;
}

/** Storage that its tenants take turns with. It is allocated where its `owner` was. */
interface Slot {
  readonly owner: Buffer;
  length: Index;
  readonly tenants: Buffer[];
}

/** Merges flat temporaries of one dtype and scope that are never live at the same time. */
export function rewriteStorage(func: PrimFunc): PrimFunc {
  const slots = new StoragePlanner(func).slots.filter(({ tenants }) => tenants.length > 1);
  if (slots.length === 0) return func;
  const merged = new Map<Buffer, Buffer>();
  const evicted = new Set<Buffer>();
  for (const { owner, length, tenants } of slots) {
    const storage = { ...owner, shape: [length] };
    for (const tenant of tenants) merged.set(tenant, storage);
    for (const tenant of tenants) if (tenant !== owner) evicted.add(tenant);
  }

  function reallocate(stmt: Stmt): Stmt {
    if (stmt.kind !== "allocate" || !merged.has(stmt.buffer)) return mapChildren(stmt, reallocate);
    const body = reallocate(stmt.body);
    return evicted.has(stmt.buffer) ? body : allocate(merged.get(stmt.buffer)!, body);
  }
  const body = redirectAccesses(
    reallocate(func.body),
    (access) => merged.has(access.buffer) ? { ...access, buffer: merged.get(access.buffer)! } : undefined,
  );
  const scratch = func.scratch.filter((buffer) => !evicted.has(buffer)).map((buffer) => merged.get(buffer) ?? buffer);
  return { ...func, scratch, body };
}

class StoragePlanner {
  readonly slots: Slot[] = [];
  readonly #lives: ReadonlyMap<Buffer, Life>;
  readonly #analyzer: Analyzer;

  constructor(func: PrimFunc) {
    this.#lives = livesIn(func.body);
    this.#analyzer = analyzerFor(func);
    this.#visit(func.body, this.#place(func.scratch, []));
  }

  /** `outer` are the slots in scope. None is from outside a loop, since each thread of the loop would need its own. */
  #visit(stmt: Stmt, outer: readonly Slot[]): void {
    if (stmt.kind !== "allocate") {
      return childrenOf(stmt).forEach((child) => this.#visit(child, isLoop(stmt) ? [] : outer));
    }
    const together: Buffer[] = [];
    for (; stmt.kind === "allocate"; stmt = stmt.body) together.push(stmt.buffer);
    // A buffer that may become registers costs no memory. Sharing workgroup memory would take new barriers.
    this.#visit(stmt, this.#place(together.filter((it) => !fitsRegisters(it) && it.scope !== "shared"), outer));
  }

  /** Finds slots for buffers that have one scope, and gives all the slots that are then in scope. */
  #place(buffers: readonly Buffer[], outer: readonly Slot[]): Slot[] {
    const own: Slot[] = [];
    const movable = buffers.filter((buffer) => this.#lives.has(buffer) && isPure(buffer.shape[0]));
    for (const buffer of movable.sort((a, b) => this.#lives.get(a)!.first - this.#lives.get(b)!.first)) {
      const [length] = buffer.shape;
      const free = [...own, ...outer].filter((slot) => this.#isFreeFor(buffer, slot));
      const fitting = free.find((slot) => this.#analyzer.canProve(length.le(slot.length)));
      // A slot from further out would hold its new size for longer than the buffer did.
      const slot = fitting ?? free.find((slot) => own.includes(slot));
      if (!slot) own.push({ owner: buffer, length, tenants: [buffer] });
      else slot.tenants.push(buffer);
      if (slot && !fitting) slot.length = this.#analyzer.simplify(slot.length.max(length));
    }
    this.slots.push(...own);
    return [...outer, ...own];
  }

  #isFreeFor(buffer: Buffer, { owner, tenants }: Slot): boolean {
    const { first, last } = this.#lives.get(buffer)!;
    const overlaps = (other: Life): boolean => other.first <= last && first <= other.last;
    return owner.dtype === buffer.dtype && owner.scope === buffer.scope &&
      !tenants.findLast((tenant) => overlaps(this.#lives.get(tenant)!));
  }
}

function isLoop(stmt: Stmt): boolean {
  return stmt.kind === "for" || stmt.kind === "while";
}

/** Numbers the statements in order. A loop that touches a buffer from outside it keeps that buffer live throughout. */
function livesIn(root: Stmt): Map<Buffer, Life> {
  const lives = new Map<Buffer, Life>();
  const depths = new Map<Buffer, number>();
  /** For each loop that is open, its first step and the buffers that live until its end. */
  const loops: { first: number; held: Set<Buffer> }[] = [];
  let now = 0;
  const extend = (buffer: Buffer, first: number): void =>
    void lives.set(buffer, { first: lives.get(buffer)?.first ?? first, last: now });

  function visit(stmt: Stmt): void {
    now++;
    if (stmt.kind === "allocate") depths.set(stmt.buffer, loops.length);
    if (isLoop(stmt)) loops.push({ first: now, held: new Set() });
    for (const buffer of buffersTouchedBy(stmt)) {
      const loop = loops.at(depths.get(buffer) ?? 0);
      if (loop) loop.held.add(buffer);
      else extend(buffer, now);
    }
    childrenOf(stmt).forEach(visit);
    const closed = isLoop(stmt) ? loops.pop() : undefined;
    closed?.held.forEach((buffer) => extend(buffer, closed.first));
  }
  visit(root);
  return lives;
}
