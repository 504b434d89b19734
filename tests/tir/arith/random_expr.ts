// Seeded random expressions, scopes, and points that satisfy a scope.

import { Analyzer } from "../../../tir/arith/analyzer.ts";
import * as build from "../../../tir/build_expr.ts";
import { int32, sizeVariable, variable } from "../../../tir/build_expr.ts";
import type { IntType, Scalar } from "../../../tir/dtype.ts";
import type { BinaryOp, CompareOp, Condition, Expr, Index, Var } from "../../../tir/expr.ts";
import { evaluate } from "../../../tir/interpreter.ts";
import { print } from "../../../tir/printer.ts";

export type Point = Map<Var, Scalar>;

const EXTREMES = [-(2 ** 31), 1 - 2 ** 31, -(2 ** 30), 2 ** 16, 2 ** 30, 1103515245, 2 ** 31 - 2, 2 ** 31 - 1];
const DIVISORS = [2, 2, 3, 4, 4, 6, 7, 8, 8, 12, 16, 24, 1, 0, -1, -3];
const COMPARISONS: readonly CompareOp[] = ["lt", "lt", "le", "le", "eq", "ne"];
const RARE_OPS: readonly BinaryOp[] = ["div", "mod", "and", "or", "xor", "shiftLeft", "shiftRight"];
const OTHER_TYPES: readonly IntType[] = ["int8", "uint8", "int16", "uint32", "int64", "uint64"];

export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  }

  /** In 0..limit, by xorshift. */
  below(limit: number): number {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return Math.floor((this.#state >>> 0) / 2 ** 32 * limit);
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** Mostly small, and now and then at the edge of int32. */
  int(): number {
    return this.below(10) === 0 ? this.pick(EXTREMES) : this.below(25) - 8;
  }

  /** In 0..extent, favouring the ends. */
  within(extent: number): number {
    return this.pick([0, extent - 1, this.below(extent), this.below(extent)]);
  }

  index(leaves: readonly Index[], depth: number): Index {
    if (depth === 0) return this.below(5) === 0 ? int32(this.int()) : this.pick(leaves);
    const sub = (): Index => this.index(leaves, this.below(3) === 0 ? this.below(depth) : depth - 1);
    const divisor = (): Index => this.below(4) === 0 ? this.index(leaves, this.below(2)) : int32(this.pick(DIVISORS));
    return this.pick<() => Index>([
      () => sub().add(sub()),
      () => sub().add(this.int()),
      () => sub().sub(sub()),
      () => sub().mul(divisor()).add(sub()),
      () => sub().mul(divisor()).add(sub()),
      () => sub().mul(this.below(2) ? sub() : this.int()),
      () => sub().floorDiv(divisor()),
      () => sub().floorDiv(divisor()),
      () => sub().floorMod(divisor()),
      () => sub().floorMod(divisor()),
      () => sub().min(sub()),
      () => sub().max(sub()),
      () => build.binary(this.pick(RARE_OPS), sub(), divisor()),
      () => this.#recombination(sub(), divisor()),
      () => this.#rareIndex(leaves, depth, sub),
    ])();
  }

  #recombination(dividend: Index, divisor: Index): Index {
    return dividend.floorDiv(divisor).mul(divisor).add(dividend.floorMod(divisor));
  }

  #rareIndex(leaves: readonly Index[], depth: number, sub: () => Index): Index {
    const dtype = this.pick(OTHER_TYPES);
    const op = this.pick<BinaryOp>(["add", "sub", "mul", "floorDiv", "floorMod", "min", "max", ...RARE_OPS]);
    return this.pick<() => Index>([
      () => sub().neg(),
      () => sub().not(),
      () => build.select(this.condition(leaves, depth - 1), sub(), sub()),
      () => build.ifThenElse(this.condition(leaves, depth - 1), sub(), sub()),
      () => build.letIn(sub(), (named) => this.index([named, ...leaves], depth - 1)),
      () => sub().cast(dtype).cast("int32"),
      () => build.binary(op, sub().cast(dtype), sub().cast(dtype)).cast("int32"),
      () => build.compare(this.pick(COMPARISONS), sub().cast(dtype), sub().cast(dtype)).cast("int32"),
    ])();
  }

  condition(leaves: readonly Index[], depth: number): Condition {
    const sub = (): Condition => this.condition(leaves, depth - 1);
    const choice = depth === 0 ? 0 : this.below(10);
    if (choice < 7) {
      return build.compare(
        this.pick(COMPARISONS),
        this.index(leaves, depth),
        this.index(leaves, this.below(depth + 1)),
      );
    }
    if (choice === 7) return sub().and(sub());
    return choice === 8 ? sub().or(sub()) : sub().not();
  }

  /** Four lanes of int32. */
  vector(leaves: readonly Index[], depth: number): Index {
    const scalar = (): Index => this.index(leaves, this.below(2));
    if (depth === 0) return build.ramp(scalar(), this.pick([1, 1, 1, 2, -1, 4, 0, 2 ** 30, scalar()]), 4);
    const sub = (): Index => this.vector(leaves, depth - 1);
    const lanes = (): number[] => Array.from({ length: 4 }, () => this.below(5));
    return this.pick<() => Index>([
      () => build.binary(this.pick(["add", "sub", "mul", "min", "max"]), sub(), this.below(2) ? sub() : scalar()),
      () => build.binary(this.pick(["floorDiv", "floorMod", "div"]), sub(), this.pick([...DIVISORS, scalar()])),
      () => build.select(build.compare(this.pick(COMPARISONS), sub(), scalar()), sub(), scalar()),
      () => build.shuffle([sub(), scalar()], this.pick([[3, 2, 1, 0], lanes()])),
      () => sub().neg(),
    ])();
  }
}

/** Nested loops, bindings and conditions, over two sizes and a free variable. */
export class RandomScope {
  analyzer: Analyzer = new Analyzer();
  readonly leaves: Index[] = [];
  readonly #random: Random;
  /** Each extends a point, or says that the point does not get this far. */
  readonly #steps: ((point: Point) => unknown)[] = [];
  readonly #lines: string[] = [];

  constructor(random: Random) {
    this.#random = random;
    const sizes = [sizeVariable("n"), sizeVariable("m")];
    // Extents are trusted not to overflow, so only a size that is never multiplied is ever large.
    this.#define(sizes[0], () => random.below(20));
    this.#define(sizes[1], () => random.below(6));
    this.#define(sizeVariable("big"), () => random.pick([0, 5, 2 ** 16, 2 ** 30]));
    this.#define(variable("x"), () => random.int());
    for (const name of ["i", "j", "k"]) this.#loop(variable(name), sizes);
    if (random.below(3) === 0) this.#bind(variable("t"));
    for (let count = random.below(3); count > 0; count--) this.#assume();
  }

  /** Up to `count` of them, since a random point may not satisfy the scope. */
  points(count: number): Point[] {
    return Array.from({ length: count }, (): Point => new Map()).filter((point) => this.#steps.every((s) => s(point)));
  }

  describe(point: Point): string {
    return [...this.#lines, [...point].map(([{ name }, value]) => `${name} = ${value}`).join(", ")].join("\n");
  }

  #define(defined: Var<"int32">, value: (point: Point) => number): void {
    this.leaves.push(defined);
    this.#steps.push((point) => point.set(defined, value(point)));
  }

  #loop(counter: Var<"int32">, [n, m]: readonly Index[]): void {
    const random = this.#random;
    const min = random.pick([int32(0), int32(0), int32(0), int32(random.below(9) - 4), m]);
    const symbolic = [n, m, this.leaves[2], n.mul(m), build.ceilDiv(n.mul(m), 8), n.sub(2).mul(m.sub(2)), n.min(4)];
    const extent = random.below(2) ? int32(random.pick([1, 2, 4, 8, 8, 13])) : random.pick(symbolic);
    this.analyzer = this.analyzer.withRange(counter, min, extent);
    this.#lines.push(`${counter.name} from ${print(min)} for ${print(extent)}`);
    this.#steps.push((point) => valueAt(extent, point) > 0);
    this.#define(counter, (point) => valueAt(min, point) + random.within(valueAt(extent, point)));
    this.leaves.push(counter);
  }

  #bind(named: Var<"int32">): void {
    const value = this.#random.index(this.leaves, 2);
    this.analyzer = this.analyzer.withLet(named, value);
    this.#lines.push(`${named.name} = ${print(value)}`);
    this.#define(named, (point) => valueAt(value, point));
  }

  #assume(): void {
    const condition = this.#random.condition(this.leaves, this.#random.below(3));
    this.analyzer = this.analyzer.assuming(condition);
    this.#lines.push(`if ${print(condition)}`);
    this.#steps.push((point) => valueAt(condition, point));
  }
}

export function valueAt(scalar: Expr, point: Point): number {
  return Number(evaluate(scalar, point));
}

export function lanesAt(expr: Expr, point: Point): Scalar[] {
  return [evaluate(expr, point)].flat();
}
