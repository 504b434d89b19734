// Swaps tensorized loops for their intrinsics' implementations.

import { type IntrinsicMatch, matchIntrinsic } from "../analysis/match_intrinsic.ts";
import { throughWindow } from "../analysis/window.ts";
import { Analyzer } from "../arith/analyzer.ts";
import { allOf } from "../build_expr.ts";
import { ifStmt, type PrimFunc, type Stmt, type TensorIntrinsic } from "../stmt.ts";
import { freshCopy, redirectAccesses } from "../substitute.ts";
import { mapChildren, someStmt } from "../traverse.ts";
import { dissolveGroups } from "./dissolve_groups.ts";
import { hoistInits } from "./lower_blocks.ts";

/** Whole tiles run the implementation, and tiles cut short by a tail run the original loops. */
export function lowerTensorized<F extends PrimFunc>(grouped: F): F {
  const func = dissolveGroups(grouped);
  if (!someStmt(func.body, (stmt) => stmt.kind === "for" && stmt.intrinsic !== undefined)) return func;
  const sizes = new Analyzer().assuming(allOf(func.preconditions.map((assert) => assert.condition)));
  return { ...func, body: lowerTiles(hoistInits(func.body), sizes) };
}

function lowerTiles(stmt: Stmt, analyzer: Analyzer): Stmt {
  if (stmt.kind !== "for") return mapChildren(stmt, (child) => lowerTiles(child, analyzer));
  const { intrinsic, ...plain } = stmt;
  if (!intrinsic) {
    return mapChildren(stmt, (body) => lowerTiles(body, analyzer.withRange(stmt.variable, stmt.min, stmt.extent)));
  }
  const match = matchIntrinsic(stmt, intrinsic, analyzer);
  return ifStmt(analyzer.simplify(match.isWhole), instantiate(intrinsic, match), plain);
}

function instantiate({ implementation }: TensorIntrinsic, { windows, values }: IntrinsicMatch): Stmt {
  return redirectAccesses(freshCopy(implementation.body, values), ({ buffer, indices }) => {
    const window = windows.get(buffer);
    return window && throughWindow(window, indices);
  });
}
