// A table's gradient as only the rows that were looked up, at a cost that does not depend on the table's size.

import { type Expr, isCall, item } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { paddingRow, shapeOf, typeOf } from "../ops/mod.ts";
import { asRows } from "./layer_rules.ts";

/** Rows that may repeat, and what each gets. */
interface Updates {
  readonly rows: Expr;
  readonly values: Expr;
}

const uniqueOf = (rows: Expr): Expr => op.uniqueRows(op.expandDims(rows, { axes: [1] }));

function updatesIn(dense: Expr, table: string): Updates[] {
  if (dense.kind === "call" && dense.op === op.add.op) return dense.args.flatMap((term) => updatesIn(term, table));
  if (!isCall(dense, op.embeddingGradient)) {
    throw new TypeError(`"${table}" can have a sparse gradient only if it is used, and used only, by op.embedding`);
  }
  const { args: [gradient, indices], attrs: { paddingIdx, scaleGradByFreq, rows: length } } = dense;
  const rows = op.cast(op.reshape(indices, { shape: [shapeOf(asRows(gradient))[0]] }), { dtype: "int64" });
  const unique = uniqueOf(rows);
  const counts = op.cast(op.take(item(unique, 2), item(unique, 1)), { dtype: typeOf(gradient).dtype });
  const values = scaleGradByFreq ? op.divide(asRows(gradient), op.expandDims(counts, { axes: [1] })) : asRows(gradient);
  if (paddingIdx === null) return [{ rows, values }];
  const found = op.flatNonzero(op.notEqual(rows, op.sizes({ values: [paddingRow(paddingIdx, length)] })));
  const kept = op.firstRows(item(found, 0), item(found, 1));
  return [{ rows: op.take(rows, kept), values: op.take(values, kept) }];
}

/** From a table's dense gradient, the numbers of its rows that have one, in order and once each, and those rows. */
export function sparseRows(dense: Expr, table: string): [rows: Expr, values: Expr] {
  const updates = updatesIn(dense, table);
  const [rows, values] = (["rows", "values"] as const).map((field) => op.concat(updates.map((each) => each[field])));
  const unique = uniqueOf(rows);
  const firsts = op.firstRows(item(unique, 0), item(unique, 3));
  return [op.take(rows, firsts), op.segmentSum(values, item(unique, 1), { segments: shapeOf(firsts)[0] })];
}
