// Operators that sort or select. Those that find a number of things give room for the most that there could be, and a
// count, for `firstRows` to cut by.

import { type Builder, extern, type Tensor, widened } from "../../te/mod.ts";
import { type Condition, type Expr as Scalar, ifThenElse, type Index, int32, isFloat, select } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType, tupleType } from "../ir/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { dtypeOf, ensure } from "./common.ts";
import { forEachPoint } from "./indexing.ts";

type Plain = Operator<Record<never, never>>;

const COUNT = tensorType([], "int32");

/** A stable merge sort of 0..length. Gives a way to read the position of the i-th. `precedes` may emit statements. */
function argsort(ir: Builder, length: Index, precedes: (a: Index, b: Index) => Condition): (i: Index) => Index {
  const [order, merged] = ["order", "merged"].map((name) => ir.local([length], { name, dtype: "int32" }));
  ir.for(length, (i) => order.set([i], i));
  const width = ir.variable(1, "width");
  ir.while(width().lt(length), () => {
    ir.for(length.sub(1).floorDiv(width().mul(2)).add(1), (run) => {
      const start = ir.let(run.mul(width()).mul(2));
      const [middle, end] = [1, 2].map((runs) => ir.let(start.add(width().mul(runs).min(length.sub(start)))));
      const left = ir.variable(start, "left");
      const right = ir.variable(middle, "right");
      ir.for([start, end], (i) => {
        const fromRight = ir.variable(left().ge(middle));
        ir.if(
          left().lt(middle).and(right().lt(end)),
          () => fromRight.set(precedes(ir.let(order(right())), ir.let(order(left())))),
        );
        const take = (side: typeof left) => () => [merged.set([i], order(side())), side.set(side().add(1))];
        ir.if(fromRight(), take(right), take(left));
      });
    });
    ir.for(length, (i) => order.set([i], merged(i)));
    width.set(width().mul(2));
  });
  return (i) => order(i);
}

/**
 * The positions of the `k` best of `length` values, in order, with ties to the earlier. A heap holds the best so far,
 * with the worst of them at its root, so most values cost one comparison.
 */
function selectBest(
  ir: Builder,
  length: Index,
  k: Index,
  valueAt: (i: Index) => Scalar,
  beats: (a: Scalar, b: Scalar) => Condition,
): (i: Index) => Index {
  const heap = ir.local([k], { name: "heap", dtype: "int32" });
  const isWorse = (a: Index, b: Index): Condition => {
    const [first, second] = [a, b].map((position) => ir.let(valueAt(position)));
    return beats(second, first).or(beats(first, second).not().and(a.gt(b)));
  };
  /** Puts `position` in the hole at `start`, or as far below it as it belongs among the first `size` places. */
  const siftDown = (position: Index, start: Index, size: Index): void => {
    const hole = ir.variable(start, "hole");
    const parents = ir.variable(size.floorDiv(2), "parents");
    ir.while(hole().lt(parents()), () => {
      const left = ir.let(hole().mul(2).add(1));
      const right = ir.let(left.add(1).min(size.sub(1)));
      const child = ir.let(select(isWorse(ir.let(heap(right)), ir.let(heap(left))), right, left));
      ir.if(isWorse(ir.let(heap(child)), position), () => {
        heap.set([hole()], heap(child));
        hole.set(child);
      }, () => parents.set(0));
    });
    heap.set([hole()], position);
  };
  ir.if(k.gt(0), () => {
    ir.for(k, (i) => {
      const position = ir.let(k.sub(1).sub(i));
      siftDown(position, position, k);
    });
    const worst = ir.variable(valueAt(heap(0)), "worst");
    ir.for([k, length], (i) =>
      ir.if(beats(valueAt(i), worst()), () => {
        siftDown(i, int32(0), k);
        worst.set(valueAt(heap(0)));
      }));
    ir.for(k, (i) => {
      const last = ir.let(k.sub(1).sub(i));
      const root = ir.let(heap(0));
      siftDown(ir.let(heap(last)), int32(0), last);
      heap.set([last], root);
    });
  });
  return (i) => heap(i);
}

/** NaN counts as the greatest. */
function isGreater(a: Scalar, b: Scalar): Condition {
  return isFloat(a.dtype) ? a.gt(b).or(a.ne(a).and(b.eq(b))) : a.gt(b);
}

/** A tuple of the `k` largest or smallest values along `axis`, in order, and their positions. Ties keep their order. */
export const topk: Operator<{ k: Dim; axis: number; largest: boolean }> = defineOperator({
  name: "topk",
  pattern: "opaque",
  arity: 1,
  attributes: { k: undefined, axis: -1, largest: true },
  axes: ["axis"],
  relation([x], { k, axis }, _, insist) {
    insist(k, "atMost", x.shape[axis], "k is more than the axis's extent");
    return tupleType(
      [dtypeOf([x], "numeric"), "int64" as const].map((dtype) => tensorType(x.shape.with(axis, k), dtype)),
    );
  },
  compute: ([x], { axis, largest }, { name, shape, dtype }) =>
    extern(
      [{ shape, dtype }, { shape, dtype: "int64" }],
      ([values, positions], ir) =>
        forEachPoint(ir, shape.toSpliced(axis, 1), (row) => {
          const at = (i: Index): Index[] => row.toSpliced(axis, 0, i);
          const beats = (a: Scalar, b: Scalar): Condition => largest ? isGreater(a, b) : isGreater(b, a);
          const best = selectBest(ir, x.shape[axis], shape[axis], (i) => widened(x(...at(i))), beats);
          ir.for(shape[axis], (i) => {
            values.set(at(i), x(...at(best(i))));
            positions.set(at(i), best(i).cast("int64"));
          });
        }),
      { name },
    ),
});

/** For a vector of bools, a tuple of the positions of those that hold, and their count. */
export const flatNonzero: Plain = defineOperator({
  name: "flatNonzero",
  pattern: "opaque",
  arity: 1,
  relation([x]) {
    ensure(x.shape.length === 1 && x.dtype === "bool", "it takes a vector of bools");
    return tupleType([tensorType(x.shape, "int64"), COUNT]);
  },
  compute: ([x], _, { name, shape }) =>
    extern(
      [{ shape, dtype: "int64" }, { shape: [], dtype: "int32" }],
      ([positions, count], ir) =>
        ir.for(shape[0], (i) =>
          ir.if(x(i) as Condition, () => {
            positions.set([count()], i.cast("int64"));
            count.set([], count().add(1));
          })),
      { name },
    ),
});

/**
 * For a matrix, a tuple of: where each distinct row first is; which of those each row is; how often each is there; and
 * their count. They come in order of value if `sorted`, and otherwise of first appearance.
 */
export const uniqueRows: Operator<{ sorted: boolean }> = defineOperator({
  name: "uniqueRows",
  pattern: "opaque",
  arity: 1,
  attributes: { sorted: true },
  relation([x]) {
    ensure(x.shape.length === 2, "it takes a matrix");
    return tupleType([...Array(3).fill(tensorType([x.shape[0]], "int64")), COUNT]);
  },
  compute([x], { sorted }, { name, shape }) {
    const [rows] = shape;
    const vector = { shape, dtype: "int64" } as const;
    return extern([vector, vector, vector, { shape: [], dtype: "int32" }], ([firsts, kinds, counts, total], ir) => {
      const precedes = (a: Index, b: Index): Condition => {
        const column = ir.variable(0, "column");
        const isInside = column().lt(x.shape[1]);
        ir.while(ifThenElse(isInside, x(a, column()).eq(x(b, column())), false), () => column.set(column().add(1)));
        return ifThenElse(isInside, isGreater(x(b, column()), x(a, column())), false);
      };
      const order = argsort(ir, rows, precedes);
      const firstRows = ir.local([rows], { name: "firstRows", dtype: "int32" });
      ir.for(rows, (i) => {
        const row = ir.let(order(i));
        const before = ir.let(order(i.sub(1).max(0)));
        firstRows.set([row], select(i.eq(0).or(precedes(before, row)), row, firstRows(before)));
      });
      ir.for(rows, (i) => {
        const row = ir.let(sorted ? order(i) : i);
        ir.if(firstRows(row).eq(row), () => {
          firsts.set([total()], row.cast("int64"));
          kinds.set([row], total().cast("int64"));
          total.set([], total().add(1));
        });
        kinds.set([row], kinds(firstRows(row)));
        counts.set([kinds(row)], counts(kinds(row)).add(1));
      });
    }, { name });
  },
});

/** Intersection over union. Boxes are two opposite corners, or if `centered`, a centre and a size. */
function overlapOf(boxes: Tensor, batch: Index, pair: readonly Index[], centered: boolean): Scalar {
  const [a, b] = pair.map((box) =>
    [0, 1].map((axis) => {
      const p = boxes(batch, box, axis);
      const q = boxes(batch, box, axis + 2);
      return centered ? [p.sub(q.div(2)), p.add(q.div(2))] : [p.min(q), p.max(q)];
    })
  );
  const area = (sides: Scalar[][]): Scalar =>
    sides.map(([low, high]) => high.sub(low).max(0)).reduce((x, y) => x.mul(y));
  const common = area(a.map(([low, high], axis) => [low.max(b[axis][0]), high.min(b[axis][1])]));
  return select(common.gt(0), common.div(area(a).add(area(b)).sub(common)), 0);
}

/**
 * Takes boxes `[batch, n, 4]`, scores `[batch, classes, n]`, and three scalars: the most to keep for each class, the
 * greatest overlap, and a score to exceed. Gives a tuple of rows of batch, class and box, and their count.
 */
export const nonMaxSuppression: Operator<{ centered: boolean }> = defineOperator({
  name: "nonMaxSuppression",
  pattern: "opaque",
  arity: 5,
  attributes: { centered: false },
  relation([boxes, scores, most, ...limits], _, agree) {
    ensure(
      boxes.shape.length === 3 && boxes.shape[2] === 4 && scores.shape.length === 3,
      "boxes and scores must have rank 3",
    );
    ensure([most, ...limits].every(({ shape }) => shape.length === 0), "the limits must be scalars");
    dtypeOf([boxes, scores, ...limits], "float");
    agree(boxes.shape[0], scores.shape[0], "the batches");
    agree(boxes.shape[1], scores.shape[2], "the numbers of boxes");
    return tupleType([tensorType([dim.product(scores.shape), 3], "int64"), COUNT]);
  },
  compute: ([boxes, scores, most, overlap, least], { centered }, { name, shape }) =>
    extern(
      [{ shape, dtype: "int64" }, { shape: [], dtype: "int32" }],
      ([kept, total], ir) =>
        forEachPoint(ir, scores.shape.slice(0, 2), ([batch, kind]) => {
          const order = argsort(ir, scores.shape[2], (a, b) => scores(batch, kind, a).gt(scores(batch, kind, b)));
          const first = ir.let(total());
          ir.for(scores.shape[2], (i) => {
            const box = ir.let(order(i));
            const survives = ir.variable(
              total().sub(first).cast(most.dtype).lt(most()).and(scores(batch, kind, box).gt(least())),
            );
            ir.for([first, select(survives(), total(), int32(0))], (earlier) => {
              const other = ir.let(kept(earlier, 2).cast("int32"));
              ir.if(overlapOf(boxes, batch, [box, other], centered).gt(overlap()), () => survives.set(false));
            });
            ir.if(survives(), () => {
              [batch, kind, box].forEach((index, column) => kept.set([total(), column], index.cast("int64")));
              total.set([], total().add(1));
            });
          });
        }),
      { name },
    ),
});
