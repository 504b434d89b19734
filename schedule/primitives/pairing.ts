// A consumer that reads its producer element by element can run at the producer's own points.

import type { Analyzer, Block, BlockIter, Condition } from "../../tir/mod.ts";
import { plainIters, print, regionsOf } from "../../tir/mod.ts";
import { label, Refusal } from "../error.ts";
import { requirePlainStore } from "../legality/requirements.ts";

/** Maps each iterator with which the consumer reads the producer to the iterator with which that axis is stored. */
export function pairIters(producer: Block, consumer: Block): Map<BlockIter, BlockIter> {
  const { writes } = regionsOf(producer);
  const pairs = new Map<BlockIter, BlockIter>();
  for (const load of regionsOf(consumer).loads.filter(({ buffer }) => writes.includes(buffer))) {
    const axes = requirePlainStore(producer, load.buffer);
    const own = plainIters(consumer, load.indices);
    if (!own || (pairs.size > 0 && own.some((iter, axis) => pairs.get(iter) !== axes[axis]))) {
      throw new Refusal(
        `it reads ${print(load)}, but must read one element of ${label(producer)}, at distinct iterators`,
        "Move the producer instead, with computeAt or computeInline",
        consumer,
      );
    }
    own.forEach((iter, axis) => pairs.set(iter, axes[axis]));
  }
  return pairs;
}

/** What keeps the consumer in its own domain, where the producer's is larger. */
export function narrowingGuards(
  pairs: ReadonlyMap<BlockIter, BlockIter>,
  consumer: Block,
  analyzer: Analyzer,
): Condition[] {
  return [...pairs].flatMap(([own, paired]) => {
    if (analyzer.canProveEqual(own.extent, paired.extent)) return [];
    if (analyzer.canProve(own.extent.le(paired.extent))) {
      return own.role === "spatial" ? [paired.value.lt(own.extent)] : [];
    }
    throw new Refusal(
      `its extent ${print(own.extent)} may be larger than its producer's, ${print(paired.extent)}`,
      "Move the producer instead, with computeAt or computeInline",
      consumer,
    );
  });
}
