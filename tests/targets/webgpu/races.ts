// Storage that throws when two threads touch one element, one of them writing, with nothing to order them.

import { laneValueOf, type Storage, type Value } from "../../../tir/interpreter/memory.ts";

/** Who is running, and how many barriers have been passed. */
export interface Moment {
  group: number;
  thread: number;
  barriers: number;
}

/** A view of flat storage for one dispatch. `now` is kept up to date by the caller. */
export function watched(storage: Storage, now: Readonly<Moment>, barriersOrderIt: boolean): Storage {
  const writes = new Map<number, Moment>();
  const reads = new Map<number, Moment[]>();

  function follow(earlier: Moment | undefined, at: number): void {
    if (!earlier) return;
    const isOrdered = earlier.thread === now.thread || (barriersOrderIt && earlier.barriers < now.barriers);
    if (earlier.group === now.group && isOrdered) return;
    const [a, b] = [earlier, now].map(({ thread, group }) => `thread ${thread} of workgroup ${group}`);
    throw new Error(`A race on ${storage.name}[${at}], between ${a} and ${b}`);
  }

  const offsetOf = ([index]: readonly Value[], lane: number) => laneValueOf(index, lane) as number;
  return Object.assign(Object.create(storage), {
    read(indices, lane) {
      const at = offsetOf(indices, lane);
      follow(writes.get(at), at);
      if (!reads.has(at)) reads.set(at, []);
      reads.get(at)!.push({ ...now });
      return storage.read(indices, lane);
    },
    write(indices, lane, value) {
      const at = offsetOf(indices, lane);
      for (const earlier of [writes.get(at), ...reads.get(at) ?? []]) follow(earlier, at);
      reads.delete(at);
      writes.set(at, { ...now });
      storage.write(indices, lane, value);
    },
  });
}
