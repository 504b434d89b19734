// How fast this engine can multiply and add at best: one register tile over operands that stay in the L1 cache.
// It is written in Wasm text and assembled by wabt, so it owes nothing to Weft.

import loadWabt from "wabt";
import { randomTensors } from "./data.ts";
import { reference } from "./operators.ts";
import { type Contender, type Effort, race } from "./race.ts";

export interface Tile {
  readonly rows: number;
  readonly columns: number;
  /** Steps along the depth in one trip round the loop. */
  readonly unroll: number;
}

const TILES: readonly Tile[] = [[6, 8], [5, 8], [4, 8], [3, 12]]
  .flatMap(([rows, columns]) => [1, 4, 8].map((unroll) => ({ rows, columns, unroll })));

/** Deep enough to hide the stores, and shallow enough that both operands fit in 24 KiB. */
const DEPTH = 384;
const TILES_PER_RUN = 4000;
const A_AT = 0;
const B_AT = 16384;
const C_AT = 49152;

const wabt = await loadWabt();

const lines = (count: number, line: (i: number) => string) =>
  Array.from({ length: count }, (_, i) => line(i)).join("\n");

function tileText({ rows, columns, unroll }: Tile): string {
  const vectors = columns / 4;
  const step = (k: number) => `
    ${lines(vectors, (v) => `(local.set $b${v} (v128.load offset=${4 * (k * columns + 4 * v)} (local.get $b)))`)}
    ${lines(rows, (row) => multiplyRow(k, row))}`;
  const multiplyRow = (k: number, row: number) => `
    (local.set $splat (v128.load32_splat (i32.add (local.get $a) (i32.const ${4 * (row * DEPTH + k)}))))
    ${lines(vectors, (v) => accumulate(`$c${row * vectors + v}`, `$b${v}`))}`;
  const accumulate = (c: string, b: string) =>
    `(local.set ${c} (f32x4.relaxed_madd (local.get $splat) (local.get ${b}) (local.get ${c})))`;
  return `(module
    (memory (export "memory") 1)
    (func (export "tile") (param $a i32) (param $b i32) (param $c i32) (param $aEnd i32)
      (local $splat v128)
      ${lines(vectors, (v) => `(local $b${v} v128)`)}
      ${lines(rows * vectors, (i) => `(local $c${i} v128)`)}
      (loop $depth
        ${lines(unroll, step)}
        (local.set $b (i32.add (local.get $b) (i32.const ${4 * columns * unroll})))
        (local.set $a (i32.add (local.get $a) (i32.const ${4 * unroll})))
        (br_if $depth (i32.ne (local.get $a) (local.get $aEnd))))
      ${lines(rows * vectors, (i) => `(v128.store offset=${16 * i} (local.get $c) (local.get $c${i}))`)}))`;
}

export function tileName({ rows, columns, unroll }: Tile): string {
  return `${rows}×${columns}${unroll > 1 ? ` unrolled by ${unroll}` : ""}`;
}

/** GFLOP/s, given the time of one run of the tile's contender. */
export function tileGflops({ rows, columns }: Tile, ms: number): number {
  return 2 * rows * columns * DEPTH * TILES_PER_RUN / ms / 1e6;
}

export function tileContender(shape: Tile): Contender {
  const { rows, columns } = shape;
  const { buffer } = wabt.parseWat("tile.wat", tileText(shape), { relaxed_simd: true }).toBinary({});
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(new Uint8Array(buffer)));
  const tile = exports.tile as (a: number, b: number, c: number, aEnd: number) => void;
  const floats = new Float32Array((exports.memory as WebAssembly.Memory).buffer);
  const [a, b] = randomTensors([[rows, DEPTH], [DEPTH, columns]]);
  floats.set(a.data, A_AT / 4);
  floats.set(b.data, B_AT / 4);
  return {
    name: tileName(shape),
    expected: reference({ kind: "matmul", m: rows, k: DEPTH, n: columns }, [a, b]),
    run() {
      for (let i = 0; i < TILES_PER_RUN; i++) tile(A_AT, B_AT, C_AT, A_AT + 4 * DEPTH);
    },
    read: () => floats.subarray(C_AT / 4, C_AT / 4 + rows * columns),
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}

export async function fastestTile(effort: Effort): Promise<Tile> {
  const brief = { ...effort, warmUpMs: effort.warmUpMs / 5, turnMs: effort.turnMs / 5 };
  const timings = await race(TILES.map(tileContender), new Float64Array(), brief);
  const speed = (tile: Tile) => tileGflops(tile, timings.get(tileName(tile))!.ms);
  return TILES.reduce((best, tile) => speed(tile) > speed(best) ? tile : best);
}
