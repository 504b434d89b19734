// Gives each buffer of a kernel a binding. Where there are too few, small buffers are copied end to end into one.

import type { Buffer, Var } from "../../../tir/mod.ts";
import type { SizeFormula } from "../../runtime/image.ts";
import { evaluateFormula } from "../../runtime/size_formula.ts";
import type { DeviceKernel } from "../device_program.ts";
import { byteCountOf, combine, padded } from "./formulas.ts";

/** A buffer's place in its binding, in bytes. */
export interface Member {
  readonly buffer: Buffer;
  readonly offset: SizeFormula;
  readonly bytes: SizeFormula;
}

/** The buffers behind one binding. */
export interface Group {
  readonly members: readonly Member[];
  readonly bytes: SizeFormula;
  readonly isWritten: boolean;
}

/** What a symbolic size is taken to be, when buffers are ranked. */
const TYPICAL_SIZE = 1024;

/** Joins the two smallest groups until there are few enough, which keeps each far from the limit on a binding's size. */
export function groupBuffers(kernel: DeviceKernel, sizes: readonly Var[], slots: number): Group[] {
  const groupOf = (buffers: readonly Buffer[], isWritten: boolean): Group => {
    const members: Member[] = [];
    let end: SizeFormula = 0;
    for (const buffer of buffers) {
      members.push({ buffer, offset: end, bytes: padded(byteCountOf(buffer, sizes)) });
      end = combine("add", end, members.at(-1)!.bytes);
    }
    return { members, bytes: end, isWritten };
  };
  const typical = sizes.map(() => TYPICAL_SIZE);
  const weigh = (buffer: Buffer): Pile => ({
    buffers: [buffer],
    weight: evaluateFormula(byteCountOf(buffer, sizes), typical),
  });
  const reads = kernel.reads.map(weigh);
  const writes = kernel.writes.map(weigh);
  while (reads.length + writes.length > slots) {
    // A written buffer is copied both in and out.
    const readCost = costOfJoining(reads);
    const writeCost = 2 * costOfJoining(writes);
    if (Math.min(readCost, writeCost) === Infinity) {
      throw new RangeError(
        `The dispatch that writes ${kernel.name} needs ${reads.length + writes.length - slots} more storage ` +
          `bindings than the target allows. Raise maxStorageBuffersPerShaderStage`,
      );
    }
    const piles = readCost <= writeCost ? reads : writes;
    const [a, b] = lightest(piles);
    piles[piles.indexOf(a)] = { buffers: [...a.buffers, ...b.buffers], weight: a.weight + b.weight };
    piles.splice(piles.indexOf(b), 1);
  }
  return [
    ...reads.map(({ buffers }) => groupOf(buffers, false)),
    ...writes.map(({ buffers }) => groupOf(buffers, true)),
  ];
}

interface Pile {
  readonly buffers: readonly Buffer[];
  readonly weight: number;
}

function lightest(piles: readonly Pile[]): Pile[] {
  return piles.toSorted((a, b) => a.weight - b.weight).slice(0, 2);
}

function costOfJoining(piles: readonly Pile[]): number {
  return piles.length < 2 ? Infinity : lightest(piles).reduce((sum, { weight }) => sum + weight, 0);
}
