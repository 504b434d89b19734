// Rows of a table by index, and the sums by index that undo that.

import { extern, type IndexLike, reduceAxis, sum, type Tensor, widened } from "../../te/mod.ts";
import type { Index } from "../../tir/mod.ts";
import { defineOperator, type Expr, type Operator, tensorType } from "../ir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { dtypeOf, ensure, shapeOf } from "./common.ts";
import { equal, where } from "./elementwise.ts";
import { arange, reshape, sizes } from "./shape.ts";

/** Attributes of {@link embedding}. As in PyTorch, both act on the gradient alone. */
export interface EmbeddingAttrs {
  /** A row that gets no gradient. A negative one counts from the end. */
  readonly paddingIdx: number | null;
  /** Whether each row's gradient is divided by how often the indices name it. */
  readonly scaleGradByFreq: boolean;
}

const EMBEDDING_DEFAULTS = { paddingIdx: null, scaleGradByFreq: false };

function checkPaddingIdx({ paddingIdx: at }: EmbeddingAttrs, rows: Dim): void {
  const isInside = Number.isInteger(at) && (typeof rows !== "number" || (at! >= -rows && at! < rows));
  ensure(at === null || isInside, `paddingIdx ${at} is not among the table's ${dim.show(rows)} rows`);
}

export function paddingRow(paddingIdx: number, rows: Dim): Dim {
  return paddingIdx < 0 ? dim.add(rows, paddingIdx) : paddingIdx;
}

/**
 * As PyTorch's, with the table first: `[rows, dim]` and indices of any shape give `[..., dim]`. An index that is negative
 * or too large fails the run.
 */
export const embedding: Operator<EmbeddingAttrs> = defineOperator<EmbeddingAttrs>({
  name: "embedding",
  pattern: "injective",
  arity: 2,
  attributes: EMBEDDING_DEFAULTS,
  relation([table, indices], attrs) {
    ensure(table.shape.length === 2, "the table must have rank 2");
    dtypeOf([indices], "integer");
    checkPaddingIdx(attrs, table.shape[0]);
    return tensorType([...indices.shape, table.shape[1]], table.dtype);
  },
  compute: ([table, indices], _, result) =>
    result.each((at) => table(indices(...at.slice(0, -1)) as IndexLike, at.at(-1)!)),
});

type Integers = Tensor<number, "int32">;

/** A counting sort. Segment `s` has the `counts(s)` positions from `order(starts(s))` on, in their old order. */
function sortBySegment(ids: Integers, segments: Index): Record<"order" | "starts" | "counts", Integers> {
  const [length] = ids.shape;
  const [order, starts, counts] = extern(
    [{ shape: [length] }, { shape: [segments] }, { shape: [segments] }],
    ([order, starts, counts], ir) => {
      ir.for(length, (i) => counts.set([ids(i)], counts(ids(i)).add(1)));
      const end = ir.variable(0, "end");
      ir.for(segments, (s) => [end.set(end().add(counts(s))), starts.set([s], end())]);
      ir.for(length, (step) => {
        const i = length.sub(1).sub(step);
        starts.set([ids(i)], starts(ids(i)).sub(1));
        order.set([starts(ids(i))], i);
      });
    },
    { name: "segments", dtype: "int32" },
  );
  return { order, starts, counts };
}

/**
 * Adds up the rows of a matrix that have the same id, or takes their `mean`, into one row for each id from 0 up to
 * `segments`. Each sum has one owner, so repeated ids are safe on any number of threads.
 */
export const segmentSum: Operator<{ segments: Dim; mean: boolean }> = defineOperator({
  name: "segmentSum",
  pattern: "opaque",
  arity: 2,
  attributes: { segments: undefined, mean: false },
  relation([x, ids], { segments }, agree) {
    ensure(x.shape.length === 2 && ids.shape.length === 1, "it takes a matrix, and an id for each row");
    dtypeOf([ids], "integer");
    agree(x.shape[0], ids.shape[0], "the numbers of rows and of ids");
    return tensorType([segments, x.shape[1]], dtypeOf([x], "numeric"));
  },
  compute([x, ids], { mean }, result) {
    const { order, starts, counts } = sortBySegment(ids as Integers, result.shape[0]);
    return result.each(([s, j]) => {
      const k = reduceAxis([0, counts(s)], "k");
      const total = sum(widened(x(order(starts(s).add(k)), j)), k);
      return (mean ? total.div(counts(s).max(1).cast(total.dtype)) : total).cast(x.dtype);
    });
  },
});

/** The gradient of {@link embedding}'s table, which has `rows` rows, from that of its result and from its indices. */
export const embeddingGradient: Operator<EmbeddingAttrs & { rows: Dim }> = defineOperator({
  name: "embeddingGradient",
  pattern: "opaque",
  arity: 2,
  attributes: { ...EMBEDDING_DEFAULTS, rows: undefined },
  relation([gradient, indices], attrs, agree) {
    ensure(gradient.shape.length === indices.shape.length + 1, "the gradient must have one axis more than the indices");
    indices.shape.forEach((extent, axis) => agree(extent, gradient.shape[axis], `the extents of axis ${axis}`));
    checkPaddingIdx(attrs, attrs.rows);
    return tensorType([attrs.rows, gradient.shape.at(-1)!], dtypeOf([gradient], "float"));
  },
  decompose([gradient, indices], { rows, paddingIdx, scaleGradByFreq }) {
    const count = dim.product(shapeOf(indices));
    const sums = segmentSum(
      reshape(gradient, { shape: [count, shapeOf(gradient).at(-1)!] }),
      reshape(indices, { shape: [count] }),
      { segments: rows, mean: scaleGradByFreq },
    );
    return paddingIdx === null ? sums : where(isRow(paddingRow(paddingIdx, rows), rows), 0, sums);
  },
});

/** A column of bools, of which one holds. */
function isRow(row: Dim, rows: Dim): Expr {
  return reshape(equal(arange({ length: rows }), sizes({ values: [row] })), { shape: [rows, 1] });
}
