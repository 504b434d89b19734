import { USAGE } from "./buffers.ts";
import type { Context } from "./context.ts";
import { firstFault } from "./monitor.ts";

/** How long some work took. */
export interface WebGpuTiming {
  /** Milliseconds. */
  readonly ms: number;
  /** The GPU's own timestamps where the device has them. The host's clock also counts submitting and waiting. */
  readonly source: "timestamp-query" | "clock";
}

/** Times the calls that `queueWork` makes, and throws if any fails. */
export async function timeWork(context: Context, queueWork: () => void): Promise<WebGpuTiming> {
  context.monitor.throwIfLost();
  if (context.queue.describePass) throw new TypeError("time() cannot be called inside another time()");
  const run = (): void => {
    if (!((queueWork() as unknown) instanceof Promise)) return;
    throw new TypeError("The function given to time() must not be async. Make its calls with no await between them");
  };
  const source = context.gpu.features.has("timestamp-query") ? "timestamp-query" : "clock";
  const ms = await (source === "clock" ? byClock : byTimestamps)(context, run);
  await context.monitor.expect(context.monitor.takeUnseen());
  return { ms, source };
}

async function byClock({ queue, monitor }: Context, queueWork: () => void): Promise<number> {
  await monitor.expect(queue.drain());
  const start = performance.now();
  queueWork();
  await monitor.expect(queue.drain());
  return performance.now() - start;
}

/** From the start of the first compute pass to the end of the last. */
async function byTimestamps({ gpu, queue, monitor }: Context, queueWork: () => void): Promise<number> {
  queue.flush();
  const [querySet, made] = monitor.attempt(
    "make timestamps",
    () => gpu.createQuerySet({ type: "timestamp", count: 2 }),
  );
  const stamps = queue.pool.acquire(16, USAGE.QUERY_RESOLVE | USAGE.COPY_SRC, "Timestamps");
  let passes = 0;
  try {
    queue.describePass = () => ({
      timestampWrites: { querySet, endOfPassWriteIndex: 1, ...passes++ === 0 && { beginningOfPassWriteIndex: 0 } },
    });
    try {
      queueWork();
    } finally {
      queue.flush();
      queue.describePass = undefined;
    }
    if (passes === 0) return 0;
    const encode = (encoder: GPUCommandEncoder): void => encoder.resolveQuerySet(querySet, 0, 2, stamps.buffer, 0);
    queue.add({ kind: "transfer", encode }, [stamps]);
    const { bytes, outcome } = queue.download(stamps, 0, 16);
    await monitor.expect(firstFault([made, outcome]));
    const [start, end] = new BigUint64Array(bytes.buffer);
    // A GPU may reset its counter, as when it changes its clock speed.
    return Math.max(0, Number(end - start)) / 1e6;
  } finally {
    queue.pool.release(stamps);
    querySet.destroy();
  }
}
