// A lookup in a table that is stored narrow unpacks and widens only the rows that it finds.

import { bitsOf, isHalf, isInt } from "../../../tir/mod.ts";
import { isConstant } from "../../evaluate/mod.ts";
import { type Call, call, type Expr, isCall, withChildren } from "../../ir/mod.ts";
import * as op from "../../ops/api.ts";
import { shapeOf, typeOf } from "../../ops/mod.ts";
import { equalShapes, product } from "../../shape/mod.ts";
import { castTo, rangeOf } from "./integer_layer.ts";
import { bitsToHold, packFields, unpackFields } from "./packed_layer.ts";
import { isUnpacked } from "./unpacking.ts";

export function narrowLookup(lookup: Call): Expr | undefined {
  const [table, indices] = lookup.args;
  const isByRow = isCall(lookup, op.embedding) || (isCall(lookup, op.take) && lookup.attrs.axis === 0);
  return isByRow && isConstant(table) && !isConstant(indices) ? narrowRows(lookup, table) : undefined;
}

/** What the lookup finds in `table`, or undefined if that is not made from something narrower. */
function narrowRows(lookup: Call, table: Expr): Expr | undefined {
  if (table.kind !== "call") return undefined;
  const [source] = table.args;
  const { length: rank } = shapeOf(table);
  const found = (x: Expr): Expr => call(lookup.op, [x, lookup.args[1]], lookup.attrs);
  function rowsOf(part: Expr): Expr {
    const shape = shapeOf(part);
    if (shape.length < rank) return part;
    if (shape[0] !== shapeOf(table)[0]) return op.reshape(part, { shape: shape.slice(1) });
    return narrowRows(lookup, part) ?? found(part);
  }

  if (isCall(table, op.dequantize) && equalShapes(shapeOf(source), shapeOf(table))) {
    return withChildren(table, table.args.map(rowsOf));
  }
  if (isCall(table, op.cast)) {
    const rows = isHalf(typeOf(source).dtype) ? rowsOf(source) : narrowRows(lookup, source);
    return rows && castTo(rows, table.attrs.dtype);
  }
  // This spreads each block's scale along its row.
  if (isCall(table, op.take) && table.attrs.axis > 0 && shapeOf(table.args[1]).length === 1 && isSpread(table)) {
    return op.take(rowsOf(source), table.args[1], { axis: table.attrs.axis - rank });
  }
  const { dtype } = typeOf(table);
  if (rank < 2 || !isInt(dtype) || bitsOf(dtype) !== 8 || !isUnpacked(table)) return undefined;
  const [low, high] = rangeOf(table);
  const bits = bitsToHold(high - low);
  if (bits === 8) return undefined;
  const packed = packFields(op.subtract(castTo(table, "int32"), low), bits);
  const fields = unpackFields(found(packed), bits, shapeOf(table).at(-1)!);
  return castTo(op.add(castTo(fields, "int32"), low), dtype);
}

function isSpread(table: Call): boolean {
  return Number(product(shapeOf(table))) > Number(product(shapeOf(table.args[0])));
}
