// onnxruntime's GroupQueryAttention. Its input seqlens_k says, less 1, how long each row of the batch is with its new
// tokens. Mostly every row fills the past, and the present is the past with the new keys after it. Otherwise the cache
// is ragged: rows have padding on their right, or the past is a buffer with spare rows, and data says where to write.

import { type Expr, letIn, nameInUse, type SizeCheck } from "../../../ir/mod.ts";
import * as op from "../../../ops/api.ts";
import { assume, ensure, shapeOf } from "../../../ops/mod.ts";
import { type Dim, dim } from "../../../shape/mod.ts";
import { type Converters, dimsOf, full, type Node, wait } from "../../node.ts";
import type { Window } from "../attention.ts";
import { appended, bothMasks, lengthOf, mergeHeads, perBatch, raggedMask, splitHeads } from "../attention.ts";
import { positions } from "../indexing.ts";
import { sizeOf } from "../shapes.ts";
import { scaleOf } from "./attention.ts";
import { rotatedAt } from "./rotary.ts";

const PAST_KEYS = 3;
const LAST_POSITIONS = 5;
const TOTAL_LENGTH = 6;
const POSITION_IDS = 9;
const BIAS = 10;

function checkSupported(node: Node): void {
  ensure(
    !node.inputs.slice(BIAS + 1).some(Boolean),
    "Weft has none of its inputs after attention_bias: sinks, a quantised cache, norms and query_seqlens",
  );
  for (const name of ["smooth_softmax", "qk_output", "sliding_window_cache"]) {
    ensure(node.number(name, 0) <= 0, `Weft does not have its attribute "${name}"`);
  }
}

/** The queries, keys and values, which may come side by side in the first input. */
function projectionsOf(node: Node): Expr[] {
  const counts = ["num_heads", "kv_num_heads", "kv_num_heads"].map((name) => node.number(name));
  if (node.inputs[1]) return counts.map((count, i) => splitHeads(node.input(i), count));
  const before = (i: number): number => counts.slice(0, i).reduce((a, b) => a + b, 0);
  // Each has a transpose of its own, which then fuses with what reads it.
  const [batch, length, width] = node.shape;
  const all = op.reshape(node.x, { shape: [batch, length, before(3), dim.floorDiv(width, before(3))] });
  return counts.map((count, i) => op.transpose(op.narrow(all, 2, before(i), count), { axes: [0, 2, 1, 3] }));
}

/** Where the new keys go, and which keys the queries see. */
interface Cache {
  /** The position of each row's first new token, shaped [batch or 1, 1]. */
  readonly starts: Expr;
  readonly checks: readonly SizeCheck[];
  present(past: Expr | undefined, rows: Expr): Expr;
  limits(q: Expr, k: Expr, window: Window): { mask?: Expr; window?: Window };
}

/** Every layer has the same lengths, and they are read back once. */
const shortestRows = new WeakMap<Expr, Dim>();

function shortestRow(lastPositions: Expr): Dim {
  if (!shortestRows.has(lastPositions)) {
    const [last] = dimsOf(op.min(lastPositions)) ?? wait(LAST_POSITIONS);
    shortestRows.set(lastPositions, dim.add(last, 1));
  }
  return shortestRows.get(lastPositions)!;
}

function growingCache(node: Node, past: Dim, total: Dim): Cache {
  const length = dim.add(past, node.shape[1]);
  const place = `In GroupQueryAttention at node "${nameInUse()}"`;
  // Padding on the right of a first prompt comes after every token that counts, so it needs no mask.
  const needed = dim.mul(dim.min(past, 1), length);
  return {
    starts: op.sizes({ values: [past], shape: [1, 1] }),
    checks: [{
      a: total,
      b: length,
      message: `${place}, the total length is not that of the past and the new tokens. ` +
        `For a past with spare rows, fix its length when importing`,
    }, {
      a: needed,
      relation: "atMost",
      b: shortestRow(node.input(LAST_POSITIONS)),
      message: `${place}, a row of the batch is shorter than the past and the new tokens. ` +
        `For padded rows, fix the batch's size when importing`,
    }],
    present: appended,
    limits: (_, __, window) => ({ window }),
  };
}

function raggedCache(node: Node, past: Dim, total: Dim): Cache {
  const tokens = node.shape[1];
  const length = dim.max(past, total);
  const counts = op.add(perBatch(node.input(LAST_POSITIONS)), 1);
  // A first prompt starts at 0, and may have padding after it.
  const starts = op.multiply(op.subtract(counts, sizeOf(tokens)), sizeOf(dim.sub(1, dim.whetherEqual(tokens, total))));
  return {
    starts: op.reshape(starts, { shape: [-1, 1] }),
    checks: [],
    present(old, rows) {
      const shape = shapeOf(rows);
      const zeros = full(shape.with(2, length), 0, node.dtype);
      const whole = old ? op.pad(old, { after: [dim.sub(length, past), 0] }) : zeros;
      const kept = op.where(op.less(positions(length, 2, 4), starts), whole, zeros);
      const places = op.broadcastTo(op.add(starts, positions(tokens, 2, 4)), { shape });
      return op.putAlongAxis(kept, places, rows, { axis: 2 });
    },
    limits: (q, k, window) => ({ mask: raggedMask(q, k, counts, starts, window) }),
  };
}

/** A cache that grows is far cheaper, so it is taken unless the fixed extents suggest the other. */
function cacheOf(node: Node, total: Dim): Cache {
  const [batch, tokens] = node.shape;
  const past = lengthOf(node.inputs[PAST_KEYS]);
  const mayHaveSpareRows = typeof past === "number" && past > 0 && !dim.equal(total, dim.add(past, tokens));
  const mayBePadded = typeof batch === "number" && batch > 1;
  return (mayHaveSpareRows || mayBePadded ? raggedCache : growingCache)(node, past, total);
}

/** In a first prompt, positions that are given count only by the first of them. */
function rotaryPositions(node: Node, { starts }: Cache, total: Dim): Expr {
  const tokens = node.shape[1];
  const steps = op.arange({ length: tokens });
  const given = node.inputs[POSITION_IDS];
  if (!given) return op.add(starts, steps);
  const isFirstPrompt = op.sizes({ values: [dim.whetherEqual(tokens, total)], shape: [], dtype: "bool" });
  return op.where(isFirstPrompt, op.add(op.slice(given, { starts: [0, 0], shape: [1, 1] }), steps), given);
}

function groupQueryAttention(node: Node): Expr[] {
  checkSupported(node);
  const [total] = node.dims(TOTAL_LENGTH);
  const cache = cacheOf(node, total);
  const [queries, keys, values] = projectionsOf(node);
  const ids = rotaryPositions(node, cache, total);
  const [q, newKeys] = [queries, keys].map((x) =>
    node.flag("do_rotary") ? rotatedAt(x, ids, [node.input(7), node.input(8)], node.flag("rotary_interleaved")) : x
  );
  const [k, v] = [newKeys, values].map((rows, i) => cache.present(node.inputs[PAST_KEYS + i], rows));

  const local = node.number("local_window_size", -1);
  const reach: Window = [local > 0 ? local - 1 : null, node.flag("causal", true) ? 0 : null];
  const { mask, window } = cache.limits(q, k, reach);
  const attrs = { scale: scaleOf(node), softcap: node.number("softcap", 0), window };
  const y = mergeHeads(op.attention(q, k, v, bothMasks(node.inputs[BIAS], mask) ?? [], attrs));
  return [cache.checks.length > 0 ? letIn(assume({ checks: cache.checks }), () => y, "checked") : y, k, v];
}

export const GROUP_QUERY: Converters = { GroupQueryAttention: groupQueryAttention };
