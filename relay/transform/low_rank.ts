// A dense layer as two thin ones, from a truncated singular value decomposition of its weights.

import { checkOptionNames } from "../../support/options.ts";
import { Random } from "../../support/random.ts";
import { constantValueOf } from "../evaluate/mod.ts";
import { constant, type Expr, type Rule } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { shapeOf, typeOf } from "../ops/mod.ts";
import { asLayer } from "./layers.ts";

/** Options of `lowRankDense`. Give one. */
export interface LowRankOptions {
  readonly rank?: number;
  /** From 0 to 1. */
  readonly share?: number;
}

/** The directions past those wanted, which make the iteration settle sooner. */
const SPARE = 8;
const POWER_STEPS = 6;
const MAX_SWEEPS = 30;

export function lowRankRule(options: LowRankOptions): Rule {
  checkOptionNames("lowRankDense", options, ["rank", "share"]);
  const { rank, share } = options;
  if (!(share === undefined ? Number.isInteger(rank) && rank! > 0 : rank === undefined && share > 0 && share < 1)) {
    throw new RangeError("lowRankDense takes a positive whole rank, or else a share between 0 and 1");
  }
  return (expr) => {
    const layer = asLayer(expr);
    if (!layer || layer.call.op === op.conv.op || typeOf(expr).dtype !== "float32") return undefined;
    const [x, given] = layer.call.args;
    const w = layer.call.op === op.dense.op ? given : op.transpose(given);
    const [outputs, inputs] = shapeOf(w) as number[];
    const kept = rank ?? Math.max(1, Math.floor(share! * outputs * inputs / (outputs + inputs)));
    if (kept * (outputs + inputs) >= outputs * inputs || !valuesOf(w).every(Number.isFinite)) return undefined;
    const basis = leadingDirections(folded(w), kept);
    return op.dense(op.dense(x, basis), folded(op.dense(w, basis)));
  };
}

const valuesOf = (matrix: Expr): Float32Array => constantValueOf(matrix)!.data as Float32Array;
const folded = (matrix: Expr): Expr => constant(constantValueOf(matrix)!);

function rowsOf(matrix: Expr): Float64Array[] {
  const [height, width] = shapeOf(matrix) as number[];
  const values = Float64Array.from(valuesOf(matrix));
  return Array.from({ length: height }, (_, i) => values.subarray(i * width, (i + 1) * width));
}

function matrixOf(rows: readonly Float64Array[]): Expr {
  const data = new Float32Array(rows.length * rows[0].length);
  rows.forEach((row, i) => data.set(row, i * row.length));
  return constant({ data, shape: [rows.length, rows[0].length] });
}

function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/** The first right singular vectors, as rows. Subspace iteration finds their span, and rotations then sort it out. */
function leadingDirections(w: Expr, count: number): Expr {
  const [outputs, inputs] = shapeOf(w) as number[];
  const random = new Random(1);
  const height = Math.min(count + SPARE, outputs, inputs);
  let span = matrixOf(
    Array.from({ length: height }, () => Float64Array.from({ length: inputs }, () => random.next() - 0.5)),
  );
  for (let step = 0; step < POWER_STEPS; step++) {
    const image = matrixOf(orthonormal(rowsOf(op.dense(span, w))));
    span = matrixOf(orthonormal(rowsOf(op.matmul(image, w))));
  }
  const image = folded(op.dense(span, w));
  return folded(op.matmul(matrixOf(orthonormal(eigenvectors(rowsOf(op.dense(image, image))).slice(0, count))), span));
}

/** Gram-Schmidt, in place. A row that the earlier ones account for becomes zeros. */
function orthonormal(rows: Float64Array[]): Float64Array[] {
  rows.forEach((row, i) => {
    const before = dot(row, row);
    for (const earlier of rows.slice(0, i)) {
      const along = dot(row, earlier);
      for (let j = 0; j < row.length; j++) row[j] -= along * earlier[j];
    }
    const factor = dot(row, row) > 1e-20 * before ? dot(row, row) ** -0.5 : 0;
    for (let j = 0; j < row.length; j++) row[j] *= factor;
  });
  return rows;
}

/** Jacobi's method. Turned in pairs until they are orthogonal, a Gram matrix's rows are its eigenvectors, each times its value. */
function eigenvectors(rows: Float64Array[]): Float64Array[] {
  for (let sweep = 0, isMoving = true; isMoving && sweep < MAX_SWEEPS; sweep++) {
    isMoving = false;
    for (const [i, a] of rows.entries()) {
      for (const b of rows.slice(0, i)) {
        const aa = dot(a, a);
        const bb = dot(b, b);
        const ab = dot(a, b);
        if (ab * ab <= 1e-14 * aa * bb) continue;
        const angle = Math.atan(2 * ab / (aa - bb)) / 2;
        const cos = Math.cos(angle);
        const sin = Math.sin(angle);
        for (let j = 0; j < a.length; j++) {
          const turned = cos * a[j] + sin * b[j];
          b[j] = cos * b[j] - sin * a[j];
          a[j] = turned;
        }
        isMoving = true;
      }
    }
  }
  return rows.sort((a, b) => dot(b, b) - dot(a, a));
}
