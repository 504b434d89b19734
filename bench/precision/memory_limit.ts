// How fast one thread can read memory from Wasm. It is written in Wasm text, so it owes nothing to Weft.

import loadWabt from "wabt";
import type { Contender } from "../race.ts";

const PAGE_BYTES = 65536;
const LINE_BYTES = 64;
/** A processor prefetches several streams at once, and so reads them faster than one. */
const STREAMS = 4;

function readerText(bytes: number): string {
  const length = bytes / STREAMS;
  const offsets = Array.from({ length: STREAMS * 4 }, (_, i) => Math.floor(i / 4) * length + i % 4 * 16);
  const loads = offsets.map((offset) => `(v128.load offset=${offset} (local.get $at))`);
  return `(module
    (memory (export "memory") ${Math.ceil(bytes / PAGE_BYTES)})
    (func (export "sum") (result i32) (local $at i32) (local $sums v128)
      (loop $lines
        (local.set $sums (i32x4.add (local.get $sums) ${loads.reduce((a, b) => `(i32x4.add ${a} ${b})`)}))
        (local.set $at (i32.add (local.get $at) (i32.const ${LINE_BYTES})))
        (br_if $lines (i32.lt_u (local.get $at) (i32.const ${length}))))
      (i32x4.extract_lane 0 (local.get $sums))))`;
}

/** Sums a memory of ones. `bytes` is a multiple of 256. */
export async function memoryReader(name: string, bytes: number): Promise<Contender> {
  const { buffer } = (await loadWabt()).parseWat("reader.wat", readerText(bytes)).toBinary({});
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array(buffer)));
  new Int32Array((exports.memory as WebAssembly.Memory).buffer).fill(1);
  let total = 0;
  return {
    name,
    run() {
      total = (exports.sum as () => number)();
    },
    read: () => [total],
    expected: Float64Array.of(bytes / 16),
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}
