// Matches a loop nest against an intrinsic's description.

import type { Analyzer } from "../arith/analyzer.ts";
import { extremeOf } from "../arith/span.ts";
import { allOf, conjuncts, constantValue } from "../build_expr.ts";
import type { Buffer, Condition, Expr, Index, Var } from "../expr.ts";
import { print } from "../printer.ts";
import type { Block, For, Stmt, TensorIntrinsic } from "../stmt.ts";
import { type Access, substitute } from "../substitute.ts";
import { childrenOf, expressionsOf, operandsOf, visitExprs, visitStmts, withOperands } from "../traverse.ts";
import { sameExpr } from "./expr_key.ts";
import { rangesOf, within } from "./injectivity.ts";
import { reducesOver } from "./loop_roles.ts";
import { iterValues } from "./regions.ts";
import { isPure, loadsIn, storesIn, usesVariable } from "./uses.ts";
import { findWindow, sameWindow, type Window } from "./window.ts";

/** How to apply an intrinsic in place of a nest. */
export interface IntrinsicMatch {
  readonly windows: ReadonlyMap<Buffer, Window>;
  /** Values for the description's sizes, among its other variables. */
  readonly values: ReadonlyMap<Var, Expr>;
  /** True where the block runs at every point of the tile. */
  readonly isWhole: Condition;
}

/** Says how a nest differs from a description. */
export class Mismatch extends Error {
  /** `wayOut` is for a mismatch that no split or reorder would mend. */
  constructor(message: string, readonly wayOut?: string) {
    super(message);
  }
}

/** Loops with nothing between them, round one block. */
export interface PerfectNest {
  readonly loops: readonly For[];
  readonly block: Block;
}

export function perfectNest(stmt: Stmt): PerfectNest | undefined {
  const loops: For[] = [];
  for (; stmt.kind === "for"; stmt = stmt.body) loops.push(stmt);
  return stmt.kind === "block" ? { loops, block: stmt } : undefined;
}

/** Throws a {@link Mismatch} unless the loop computes what the intrinsic describes. Inits are not compared. */
export function matchIntrinsic(loop: For, intrinsic: TensorIntrinsic, outer: Analyzer): IntrinsicMatch {
  const wanted = perfectNest(intrinsic.description.body);
  const found = perfectNest(loop);
  if (!wanted) throw new Mismatch("the description is not one nest round one block");
  if (!found) throw new Mismatch("the loop holds more than one block");
  const tile = new Set(found.loops.map(({ variable }) => variable));
  const ragged = found.loops.find(({ min, extent }) => constantValue(min) !== 0 || usesVariable(extent, tile));
  if (ragged) throw new Mismatch(`it needs a box from zero, but the bounds of "${ragged.variable.name}" move`);
  const matcher = new Matcher(tile, within(outer, found.loops));
  matcher.loops(wanted, found, "spatial");
  matcher.loops(wanted, found, "reduce");
  const [wantedBody, foundBody] = [wanted, found].map(({ block }) => substitute(block.body, iterValues(block)));
  matcher.stmt(wantedBody, foundBody);
  checkOutputsAreApart(intrinsic, matcher.windows);
  checkBranchesStayInside(foundBody, within(outer, found.loops).assuming(found.block.predicate));
  return { windows: matcher.windows, values: matcher.values, isWhole: holdsThroughout(found, outer) };
}

class Matcher {
  windows = new Map<Buffer, Window>();
  readonly values = new Map<Var, Expr>();
  readonly #tile: ReadonlySet<Var>;
  readonly #analyzer: Analyzer;

  constructor(tile: ReadonlySet<Var>, analyzer: Analyzer) {
    this.#tile = tile;
    this.#analyzer = analyzer;
  }

  /** Pairs the loops of one role in order. How the two roles interleave does not change the result. */
  loops(wantedNest: PerfectNest, foundNest: PerfectNest, role: "spatial" | "reduce"): void {
    const [wanted, found] = [wantedNest, foundNest].map(({ loops, block }) =>
      loops.filter((loop) => reducesOver(block, loop) === (role === "reduce"))
    );
    const matches = wanted.length === found.length && wanted.every(({ variable, extent }, i) => {
      if (extent.kind === "var" && !this.values.has(extent)) this.values.set(extent, found[i].extent);
      this.values.set(variable, found[i].variable);
      return this.#analyzer.canProveEqual(substitute(extent, this.values), found[i].extent);
    });
    if (matches) return;
    const [expected, actual] = [wanted, found].map((loops) => loops.map((loop) => print(loop.extent)).join(", "));
    throw new Mismatch(`it needs ${role} loops of extents [${expected}], but found [${actual}]`);
  }

  stmt(wanted: Stmt, found: Stmt): void {
    if (wanted.kind === "store" && found.kind === "store") {
      this.#access(wanted, found);
      return this.#expr(wanted.value, found.value);
    }
    const isComparable = wanted.kind === "bind" || wanted.kind === "seq" || wanted.kind === "if";
    if (!isComparable || wanted.kind !== found.kind || childrenOf(wanted).length !== childrenOf(found).length) {
      throw differ(wanted, found);
    }
    if (wanted.kind === "bind" && found.kind === "bind") this.values.set(wanted.variable, found.variable);
    expressionsOf(wanted).forEach((expr, i) => this.#expr(expr, expressionsOf(found)[i]));
    childrenOf(wanted).forEach((child, i) => this.stmt(child, childrenOf(found)[i]));
  }

  #expr(wanted: Expr, found: Expr): void {
    if (wanted.dtype !== found.dtype) {
      throw new Mismatch(`it needs ${wanted.dtype} for ${print(wanted)}, but ${print(found)} is ${found.dtype}`);
    }
    if (wanted.kind === "load" && found.kind === "load") return this.#access(wanted, found);
    if (wanted.kind === "var") {
      if (!sameExpr(this.values.get(wanted) ?? wanted, found)) throw differ(wanted, found);
      return;
    }
    const operands = operandsOf(found);
    if (wanted.kind !== found.kind || operandsOf(wanted).length !== operands.length) throw differ(wanted, found);
    if (wanted.kind === "let" && found.kind === "let") this.values.set(wanted.variable, found.variable);
    // Given the same operands, only the operator, the constant or the function's name can differ.
    if (wanted.kind !== "let" && !sameExpr(withOperands(wanted, operands), found)) throw differ(wanted, found);
    const orders = wanted.kind === "binary" && COMMUTATIVE.has(wanted.op)
      ? [operands, operands.toReversed()]
      : [operands];
    this.#inSomeOrder(operandsOf(wanted), orders);
  }

  /** If no order matches, the mismatch that is shown is that of the order as written. */
  #inSomeOrder(wanted: readonly Expr[], orders: readonly (readonly Expr[])[]): void {
    const before = this.windows;
    let first: Mismatch | undefined;
    for (const found of orders) {
      this.windows = new Map(before);
      try {
        return wanted.forEach((operand, i) => this.#expr(operand, found[i]));
      } catch (error) {
        if (!(error instanceof Mismatch)) throw error;
        first ??= error;
      }
    }
    throw first;
  }

  #access(wanted: Access, found: Access): void {
    const indices = wanted.indices.map((index) => substitute(index, this.values));
    const window = findWindow(indices, found, this.#tile, this.#analyzer);
    const [expected, actual] = [wanted, found].map(({ buffer, indices }) => () =>
      `${buffer.name}[${indices.map((index) => print(this.#analyzer.simplify(index))).join(", ")}]`
    );
    if (!window && found.indices.some((index) => !isPure(index) && usesVariable(index, this.#tile))) {
      throw new Mismatch(
        `the index of ${actual()} has to be checked for each element of the tile`,
        `Gather "${found.buffer.name}" in a stage of its own, and tensorize the stage that reads it`,
      );
    }
    if (!window) {
      throw new Mismatch(`it needs an access like ${expected()}, but found ${actual()}, which moves in another way`);
    }
    if (!sameWindow(this.windows.get(wanted.buffer) ?? window, window, this.#analyzer)) {
      throw new Mismatch(
        `its ${expected()} would be ${actual()}, but its "${wanted.buffer.name}" is already another tile`,
      );
    }
    this.windows.set(wanted.buffer, window);
  }
}

const COMMUTATIVE: ReadonlySet<string> = new Set(["add", "mul", "min", "max", "and", "or", "xor"]);

function differ(wanted: Expr | Stmt, found: Expr | Stmt): Mismatch {
  return new Mismatch(`it needs ${print(wanted).trim()}, but found ${print(found).trim()}`);
}

/** An implementation may store before it has loaded everything. */
function checkOutputsAreApart({ description }: TensorIntrinsic, windows: ReadonlyMap<Buffer, Window>): void {
  for (const output of description.outputs) {
    for (const [param, { buffer }] of windows) {
      if (param !== output && buffer === windows.get(output)?.buffer) {
        throw new Mismatch(`its "${param.name}" and its output "${output.name}" would both be "${buffer.name}"`);
      }
    }
  }
}

/** An implementation may touch the whole tile, even the elements that a branch of the loops keeps away from. */
function checkBranchesStayInside(body: Stmt, analyzer: Analyzer): void {
  const guarded: Access[] = [];
  visitStmts(body, (stmt) => {
    if (stmt.kind === "if") guarded.push(...childrenOf(stmt).flatMap((arm) => [...loadsIn(arm), ...storesIn(arm)]));
  });
  visitExprs(body, (expr) => {
    if (expr.kind === "ifThenElse") guarded.push(...[expr.whenTrue, expr.whenFalse].flatMap(loadsIn));
  });
  for (const { buffer, indices } of guarded) {
    const isInside = (index: Index, axis: number): boolean =>
      analyzer.canProve(index.ge(0)) && analyzer.canProve(index.lt(buffer.shape[axis]));
    if (indices.every(isInside)) continue;
    throw new Mismatch(
      `only a condition keeps the tile of "${buffer.name}" in range, and an implementation may touch all of it`,
      `Pad "${buffer.name}" in a stage of its own, and tensorize the stage that reads it`,
    );
  }
}

function holdsThroughout({ loops, block }: PerfectNest, outer: Analyzer): Condition {
  const tile = rangesOf(loops);
  return allOf(
    conjuncts(block.predicate).map((guard) => {
      if (!usesVariable(guard, new Set(tile.keys()))) return guard;
      if (guard.kind === "compare" && (guard.op === "lt" || guard.op === "le")) {
        const worst = extremeOf(guard.a.sub(guard.b) as Index, tile, "max", outer);
        if (worst) return guard.op === "lt" ? worst.lt(0) : worst.le(0);
      }
      throw new Mismatch(`there is no telling when ${print(guard)} holds over a whole tile`);
    }),
  );
}
