import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import { Allocator } from "../../../targets/runtime/allocator.ts";

const START = 8;
const END = 200;

Deno.test("ranges never overlap, and one is refused only when no gap would hold it", () => {
  const steps = fc.array(fc.record({ size: fc.integer({ min: 1, max: 40 }), free: fc.option(fc.nat(), { freq: 2 }) }), {
    minLength: 60,
  });
  fc.assert(
    fc.property(steps, (steps) => {
      const allocator = new Allocator(START, (end) => end <= END);
      const taken = new Uint8Array(END).fill(1, 0, START);
      const live: [start: number, size: number][] = [];
      for (const { size, free } of steps) {
        if (free !== null && live.length > 0) {
          const [[start, size]] = live.splice(free % live.length, 1);
          allocator.free(start, size);
          taken.fill(0, start, start + size);
          continue;
        }
        const start = allocator.allocate(size);
        assertEquals(start !== undefined, taken.join("").includes("0".repeat(size)));
        if (start === undefined) continue;
        assert(start + size <= END && !taken.subarray(start, start + size).includes(1));
        taken.fill(1, start, start + size);
        live.push([start, size]);
      }
      for (const [start, size] of live) allocator.free(start, size);
      assertEquals(allocator.allocate(END - START), START);
    }),
    { seed: 1, numRuns: 200 },
  );
});

Deno.test("the smallest gap that fits is used", () => {
  const allocator = new Allocator(START, () => true);
  const [large, , small] = [30, 1, 10, 1].map((size) => allocator.allocate(size)!);
  allocator.free(large, 30);
  allocator.free(small, 10);
  assertEquals([allocator.allocate(8), allocator.allocate(30)], [small, large]);
});
