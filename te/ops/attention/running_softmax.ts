// One task of attention. It takes the keys a block at a time, and keeps for each row the greatest score so far (its
// peak), the total of exp(score − peak), and the sums of the values under those weights. When a block raises the peak,
// the total and the sums decay by exp(old peak − new peak). So no more than one block's scores ever exist.

import { ceilDiv, type Condition, constant, exp, type FloatType, type Index, select, tanh } from "../../../tir/mod.ts";
import type { Builder } from "../../imperative/builder.ts";
import type { MutableTensor } from "../../imperative/mutable.ts";
import { type Float, inLanes, type Keys, placeOf, type Problem, type Rows, tokenOf } from "./problem.ts";
import { KEY_BLOCK, type Products, type Scores } from "./products.ts";

/** The state of one row after its last key. */
export interface RowState {
  readonly peak: Float;
  readonly total: Float;
  sum(column: Index): Float;
}

const MAX_FLOAT32 = 3.4028234663852886e38;
/** No score makes up for a bias that is this far below the peak. Exporters mask by -Infinity or the least float. */
const OUT_OF_REACH = 1e30;

/** exp(score − peak). What is nearly subnormal is 0, because many processors multiply subnormals very slowly. */
export function weightOf(score: Float, peak: Float): Float {
  const below = score.sub(peak);
  const cutoff = score.dtype === "float64" ? -700 : -80;
  return select(below.lt(cutoff), 0, exp(below.max(cutoff)));
}

/** An element of the result, from its sum and its row's total. */
export function normalized({ zeroRows, keyLength }: Problem, sum: Float, total: Float): Float {
  const isZero = { masked: total.eq(0), undefined: total.gt(0).not(), none: keyLength.eq(0) }[zeroRows];
  return select(isZero, 0, sum.div(total));
}

/** Attends to those of `keys` that the rows can see, and hands each row's state to `finish`. */
export function attend(
  ir: Builder,
  problem: Problem,
  { rows, keys, products }: { rows: Rows; keys: Keys; products: Products },
  finish: (row: Index, state: RowState) => void,
): void {
  const { width } = products;
  const softmax = new RunningSoftmax(ir, problem, rows, products);
  const strips = ceilDiv(rows.count, width);
  const { offset, before, after } = problem;
  const seenBy = (row: Index, end: Index): Index =>
    after === null ? end : end.min(tokenOf(rows, row).add(offset).add(after + 1));
  const earliest = before === null ? 0 : tokenOf(rows, 0).add(offset).sub(before).max(0);
  const first = ir.let(keys.start.max(earliest), "first");
  const end = ir.let(seenBy(rows.count.sub(1), keys.start.add(keys.count).min(problem.keyLength)), "end");

  ir.for(ceilDiv(end.sub(first).max(0), KEY_BLOCK), (block) => {
    const start = ir.let(first.add(block.mul(KEY_BLOCK)), "start");
    const upTo = (last: Index): Keys => ({ start, count: ir.let(last.sub(start).min(KEY_BLOCK), "count") });
    products.load(upTo(end));
    ir.for(strips, (strip) => {
      const seen = upTo(seenBy(strip.mul(width).add(width - 1), end));
      ir.if(seen.count.gt(0), () => softmax.take(strip, seen));
    }, { name: "strip" });
  }, { name: "block" });

  ir.for(strips, (strip) =>
    ir.for(rows.count.sub(strip.mul(width)).min(width), (lane) => {
      finish(strip.mul(width).add(lane), softmax.stateOf(strip, lane));
    }));
}

class RunningSoftmax {
  readonly #peaks: Scores;
  readonly #totals: Scores;
  readonly #scores: Scores;
  /** By row, unless all have the same, and then by key. */
  readonly #biases: Scores | undefined;

  constructor(
    private readonly ir: Builder,
    private readonly problem: Problem,
    private readonly rows: Rows,
    private readonly products: Products,
  ) {
    const { dtype, mask } = problem;
    const { width } = products;
    const strips = ceilDiv(rows.capacity, width);
    this.#peaks = ir.local([strips, width], { name: "peaks", dtype });
    this.#totals = ir.local([strips, width], { name: "totals", dtype });
    this.#scores = ir.local([KEY_BLOCK, width], { name: "scores", dtype });
    this.#biases = mask && ir.local([mask.variesAlong(rows.axis) ? width : 1, KEY_BLOCK], { name: "biases", dtype });
    // A finite start keeps ∞ − ∞ out of a row whose first keys are masked.
    this.#peaks.fill(dtype === "float64" ? -Number.MAX_VALUE : -MAX_FLOAT32);
  }

  stateOf(strip: Index, lane: Index): RowState {
    return {
      peak: this.ir.let(this.#peaks(strip, lane), "peak"),
      total: this.ir.let(this.#totals(strip, lane), "total"),
      sum: (column) => this.products.sum(strip, lane, column),
    };
  }

  take(strip: Index, keys: Keys): void {
    if (this.#biases) this.ir.if(this.#readMask(strip, keys), () => this.#update(strip, keys));
    else this.#update(strip, keys);
  }

  /** Fills the biases, and gives whether they leave any key a weight. */
  #readMask(strip: Index, keys: Keys): Condition {
    const { ir, rows, problem: { mask, dtype, fill } } = this;
    const peaks = Array.from({ length: this.products.width }, (_, lane) => this.#peaks(strip, lane));
    const floor = ir.let(peaks.reduce((a, b) => a.min(b)).sub(OUT_OF_REACH), "floor");
    const reached = ir.local([KEY_BLOCK], { name: "reached", dtype });
    ir.for(this.#biases!.shape[0], (lane) => {
      const place = placeOf(this.problem, rows, this.#row(strip, lane));
      inLanes(ir, keys.count, (j) => {
        const given = mask!.read([...place, keys.start.add(j)]);
        const bias = ir.let(mask!.isBoolean ? select(given as Condition, 0, constant(fill, dtype)) : given.cast(dtype));
        this.#biases!.set([lane, j], bias);
        reached.set([j], select(bias.lt(floor), reached(j), 1));
      });
    });
    const first = ir.variable(0, "firstReached");
    const isHidden = (j: Index): Condition => reached(j.max(0).min(KEY_BLOCK - 1)).eq(0);
    ir.while(first().lt(keys.count).and(isHidden(first())), () => first.set(first().add(1)));
    return first().lt(keys.count);
  }

  #update(strip: Index, keys: Keys): void {
    const { ir, products } = this;
    const scores = this.#scores;
    products.score(strip, keys, scores);

    const peak = this.#perRow("peak", (lane) => this.#peaks(strip, lane));
    this.#overScores(keys, (j, lane) => {
      const score = ir.let(this.#adjusted(strip, keys, j, lane), "score");
      scores.set([j, lane], score);
      // Quicker than max, which keeps a NaN. That reaches the total through its weight.
      peak.set([lane], select(peak(lane).lt(score), score, peak(lane)));
    });

    const decay = this.#perRow("decay", (lane) => weightOf(this.#peaks(strip, lane), peak(lane)));
    const total = this.#perRow("total");
    this.#overScores(keys, (j, lane) => {
      const weight = ir.let(weightOf(scores(j, lane), peak(lane)), "weight");
      scores.set([j, lane], weight);
      total.set([lane], total(lane).add(weight));
    });
    inLanes(ir, products.width, (lane) => {
      this.#peaks.set([strip, lane], peak(lane));
      this.#totals.set([strip, lane], this.#totals(strip, lane).mul(decay(lane)).add(total(lane)));
    });
    products.accumulate(strip, keys, scores, decay);
  }

  /** A score, capped and then masked. */
  #adjusted(strip: Index, keys: Keys, j: Index, lane: Index): Float {
    const { softcap, mask, before, after, offset } = this.problem;
    let score = this.#scores(j, lane);
    if (softcap > 0) score = tanh(score.div(softcap)).mul(softcap);
    const bias = this.#biases?.(mask!.variesAlong(this.rows.axis) ? lane : 0, j);
    if (bias) score = mask!.isBoolean ? select(bias.eq(0), score, bias) : score.add(bias);
    const ahead = keys.start.add(j).sub(offset).sub(tokenOf(this.rows, this.#row(strip, lane)));
    if (after !== null) score = select(ahead.le(after), score, -Infinity);
    if (before !== null) score = select(ahead.ge(-before), score, -Infinity);
    return score;
  }

  #row(strip: Index, lane: Index): Index {
    return strip.mul(this.products.width).add(lane);
  }

  #overScores({ count }: Keys, body: (j: Index, lane: Index) => void): void {
    this.ir.for(count, (j) => inLanes(this.ir, this.products.width, (lane) => body(j, lane)), { name: "j" });
  }

  /** A value in registers for each row of a strip. By default, 0. */
  #perRow(name: string, initial?: (lane: Index) => Float): MutableTensor<1, FloatType> {
    const { ir, products: { width } } = this;
    const values = ir.local([width], { name, dtype: this.problem.dtype });
    if (initial) inLanes(ir, width, (lane) => values.set([lane], initial(lane)));
    return values;
  }
}
