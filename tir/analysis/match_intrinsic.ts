// Matches a loop nest against an intrinsic's description.

import type { Analyzer } from "../arith/analyzer.ts";
import { extremeOf } from "../arith/span.ts";
import { allOf, conjuncts } from "../build_expr.ts";
import type { Buffer, Condition, Expr, Index, Var } from "../expr.ts";
import { print } from "../printer.ts";
import type { Block, For, Stmt, TensorIntrinsic } from "../stmt.ts";
import { type Access, substitute } from "../substitute.ts";
import { childrenOf, expressionsOf, operandsOf, withOperands } from "../traverse.ts";
import { sameExpr } from "./expr_key.ts";
import { rangesOf, within } from "./injectivity.ts";
import { reducesOver } from "./loop_roles.ts";
import { iterValues } from "./regions.ts";
import { usesVariable } from "./uses.ts";

/** Where one of the intrinsic's buffers lies in a real one. */
export interface Window {
  readonly buffer: Buffer;
  /** The real element that is the window's first. */
  readonly offsets: readonly Index[];
  /** The real axis of each of the window's axes. */
  readonly axes: readonly number[];
}

/** How to apply an intrinsic in place of a nest. */
export interface IntrinsicMatch {
  readonly windows: ReadonlyMap<Buffer, Window>;
  /** Values for the description's sizes, among its other variables. */
  readonly values: ReadonlyMap<Var, Expr>;
  /** True where the block runs at every point of the tile. */
  readonly isWhole: Condition;
}

/** Says how a nest differs from a description. */
export class Mismatch extends Error {}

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
  const [wanted, found] = [perfectNest(intrinsic.description.body), perfectNest(loop)];
  if (!wanted) throw new Mismatch("the description is not one nest round one block");
  if (!found) throw new Mismatch("the loop holds more than one block");
  const matcher = new Matcher(found.loops, within(outer, found.loops));
  matcher.loops(wanted, found, "spatial");
  matcher.loops(wanted, found, "reduce");
  const [wantedBody, foundBody] = [wanted, found].map(({ block }) => substitute(block.body, iterValues(block)));
  matcher.stmt(wantedBody, foundBody);
  checkOutputsAreApart(intrinsic, matcher.windows);
  return { windows: matcher.windows, values: matcher.values, isWhole: holdsThroughout(found, outer) };
}

class Matcher {
  readonly windows = new Map<Buffer, Window>();
  readonly values = new Map<Var, Expr>();
  readonly #tile: ReadonlySet<Var>;
  readonly #analyzer: Analyzer;

  constructor(tile: readonly For[], analyzer: Analyzer) {
    this.#tile = new Set(tile.map((loop) => loop.variable));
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
    if (wanted.dtype !== found.dtype) throw new Mismatch(`it needs ${wanted.dtype}, but found ${found.dtype}`);
    if (wanted.kind === "load" && found.kind === "load") return this.#access(wanted, found);
    if (wanted.kind === "var") {
      if (!sameExpr(this.values.get(wanted) ?? wanted, found)) throw differ(wanted, found);
      return;
    }
    const operands = operandsOf(found);
    if (wanted.kind !== found.kind || operandsOf(wanted).length !== operands.length) throw differ(wanted, found);
    if (wanted.kind === "let" && found.kind === "let") this.values.set(wanted.variable, found.variable);
    // Given the same operands, only the operator, the constant or the function's name can differ.
    const isAlike = operandsOf(wanted).every(({ dtype }, i) => dtype === operands[i].dtype) &&
      (wanted.kind === "let" || sameExpr(withOperands(wanted, operands), found));
    if (!isAlike) throw differ(wanted, found);
    operandsOf(wanted).forEach((operand, i) => this.#expr(operand, operands[i]));
  }

  #access(wanted: Access, found: Access): void {
    const window = this.#windowOf(wanted, found);
    const earlier = this.windows.get(wanted.buffer) ?? window;
    const isSame = earlier.buffer === window.buffer && earlier.axes.every((axis, i) => axis === window.axes[i]) &&
      earlier.offsets.every((offset, i) => this.#analyzer.canProveEqual(offset, window.offsets[i]));
    if (!isSame) throw new Mismatch(`its "${wanted.buffer.name}" would have to stand for two different tiles`);
    this.windows.set(wanted.buffer, window);
  }

  #windowOf(wanted: Access, found: Access): Window {
    const unplaced = wanted.indices.map((index) => substitute(index, this.values));
    const axes: number[] = [];
    const offsets = [...found.indices];
    for (let axis = offsets.length - 1; axis >= 0; axis--) {
      const shifted = unplaced.length > 0 && this.#analyzer.simplify(offsets[axis].sub(unplaced.at(-1)!));
      const isPlaced = shifted && !usesVariable(shifted, this.#tile);
      offsets[axis] = isPlaced ? shifted : this.#analyzer.simplify(offsets[axis]);
      if (!isPlaced) continue;
      axes.unshift(axis);
      unplaced.pop();
    }
    if (unplaced.length > 0 || offsets.some((offset) => usesVariable(offset, this.#tile))) {
      const [expected, actual] = [wanted, found].map(({ buffer, indices }) =>
        `${buffer.name}[${indices.map((index) => print(index)).join(", ")}]`
      );
      throw new Mismatch(`it needs an access like ${expected}, but found ${actual}`);
    }
    return { buffer: found.buffer, offsets, axes };
  }
}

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
