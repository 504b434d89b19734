// What differs between the iterations of a loop that run side by side, each in a lane.

import { Analyzer } from "../arith/analyzer.ts";
import { fromPolynomial, linearIn, toPolynomial } from "../arith/polynomial.ts";
import { flatIndex } from "../buffer.ts";
import { allOf, constantValue, int32 } from "../build_expr.ts";
import { bitsOf } from "../dtype.ts";
import type { Buffer, Expr, Index, Var } from "../expr.ts";
import type { For, Stmt } from "../stmt.ts";
import { type Access, substitute } from "../substitute.ts";
import { childrenOf, expressionsOf, operandsOf, someExpr, visitStmts } from "../traverse.ts";
import { unclamped } from "./edges.ts";
import { freeVariables, isPure, loadsIn, storesIn } from "./uses.ts";

/** Up to this many elements apart, the lanes of an access come from a few whole vectors. */
export const MAX_SHUFFLED_STRIDE = 8;
const SAMPLED_LANES = 4;

/** The values of a loop's body that are not uniform. */
export class Divergence {
  /** Each lane has its own copy of these, which the body allocates. */
  readonly privates = new Set<Buffer>();
  readonly #varying = new Set<Var>();
  readonly #known = new Map<Expr, boolean>();

  constructor(readonly loop: For) {
    this.#varying.add(loop.variable);
    this.#learn(loop.body);
  }

  #learn(stmt: Stmt): void {
    // A let's variable is used only after its value has been seen.
    const learnLets = (expr: Expr): void => {
      if (expr.kind !== "let") return operandsOf(expr).forEach(learnLets);
      learnLets(expr.value);
      if (this.varies(expr.value)) this.#varying.add(expr.variable);
      learnLets(expr.body);
    };
    expressionsOf(stmt).forEach(learnLets);
    if (stmt.kind === "allocate") this.privates.add(stmt.buffer);
    if (stmt.kind === "bind" && this.varies(stmt.value)) this.#varying.add(stmt.variable);
    if (stmt.kind === "for" && this.varies(stmt.min)) this.#varying.add(stmt.variable);
    childrenOf(stmt).forEach((child) => this.#learn(child));
  }

  varies(expr: Expr): boolean {
    if (expr.kind === "var") return this.#varying.has(expr);
    if (expr.kind === "const") return false;
    if (!this.#known.has(expr)) {
      const isPrivate = expr.kind === "load" && this.privates.has(expr.buffer);
      this.#known.set(expr, isPrivate || operandsOf(expr).some((operand) => this.varies(operand)));
    }
    return this.#known.get(expr)!;
  }

  dependsOnData(expr: Expr): boolean {
    return this.varies(expr) && !isPure(expr);
  }

  /** The accesses to memory that all lanes share. */
  get accesses(): Access[] {
    const { body } = this.loop;
    return [...storesIn(body), ...loadsIn(body)].filter(({ buffer }) => !this.privates.has(buffer));
  }

  moves({ indices }: Access): boolean {
    return indices.some((index) => this.varies(index));
  }

  isContiguous(access: Access): boolean {
    return this.#strideOf(access) === 1;
  }

  /** Whether its lanes are too far apart, or too irregular, to come from whole vectors. */
  isGather(access: Access): boolean {
    if (this.#isByteLookup(access)) return false;
    const stride = this.#strideOf(access);
    return stride === undefined || Math.abs(stride) > MAX_SHUFFLED_STRIDE;
  }

  /** Swizzles look up bytes in a table of up to 256. */
  #isByteLookup(access: Access): boolean {
    const { buffer: { dtype, shape }, indices } = access;
    if ("value" in access || bitsOf(dtype) !== 8 || indices.slice(0, -1).some((it) => this.varies(it))) return false;
    const last = indices.at(-1);
    if (!last || !this.dependsOnData(last)) return false;
    return (constantValue(shape.at(-1)!) ?? Infinity) <= 256;
  }

  /** The gathers, less those of a transpose, where an unrolled loop runs along each lane's row. */
  get gathers(): Access[] {
    const unrolled: Var[] = [];
    visitStmts(
      this.loop.body,
      (stmt) => stmt.kind === "for" && stmt.mode === "unrolled" && unrolled.push(stmt.variable),
    );
    const isTransposed = ({ buffer, indices }: Access): boolean => {
      const index = flatIndex(buffer, indices);
      const runsAlongRow = (variable: Var): boolean =>
        constantValue(linearIn(index, variable)?.stride ?? int32(0)) === 1;
      return isPure(index) && linearIn(index, this.loop.variable) !== undefined && unrolled.some(runsAlongRow);
    };
    return this.accesses.filter((access) => this.isGather(access) && !isTransposed(access));
  }

  /** How many elements apart neighbouring lanes are, away from any clamped or wrapped edge, if that is known. */
  #strideOf({ buffer, indices }: Access): number | undefined {
    const { variable } = this.loop;
    const merged = unmerged(flatIndex(buffer, indices), variable);
    const index = merged ?? flatIndex(buffer, indices.map(unclamped));
    const line = linearIn(index, variable);
    if (line) return this.varies(line.rest) ? undefined : constantValue(line.stride);
    // One that divides the variable, as an FFT's do, is judged by the first few lanes.
    const moving = fromPolynomial({
      terms: toPolynomial(index).terms.filter((it) => it.factors.some((f) => this.varies(f))),
      constant: 0,
    });
    const places = Array.from(
      { length: SAMPLED_LANES },
      (_, lane) => constantValue(substitute(moving, new Map([[variable, int32(lane)]]))) ?? NaN,
    );
    return (Math.max(...places) - Math.min(...places)) / (SAMPLED_LANES - 1) ||
      (places.some(Number.isNaN) ? undefined : 0);
  }

  /** Why the iterations cannot run in step, and what to change. */
  get obstacle(): string | undefined {
    if (someExpr(this.loop.body, (expr) => expr.lanes > 1)) {
      return "its body works on vectors already. Keep only one of the two";
    }
    let found: string | undefined;
    visitStmts(this.loop.body, (stmt) => {
      found ??= this.#obstacleIn(stmt);
    });
    return found;
  }

  #obstacleIn(stmt: Stmt): string | undefined {
    switch (stmt.kind) {
      case "store":
        if (this.privates.has(stmt.buffer) || stmt.indices.some((index) => this.varies(index))) return undefined;
        return `every iteration writes the same element of "${stmt.buffer.name}". Declare it inside the loop`;
      case "allocate":
        if (!stmt.buffer.shape.some((extent) => this.varies(extent))) return undefined;
        return `the shape of "${stmt.buffer.name}" differs between iterations. Give it the largest`;
      case "for":
        return stmt.mode === "parallel" ? "it holds a parallel loop. Put that one outside" : undefined;
      case "hostCall":
      case "barrier":
      case "copy":
      case "block":
        return `it holds a ${stmt.kind}. Move that out of the loop`;
      default:
        return undefined;
    }
  }
}

/** The index of merged axes, if their quotients and remainders add up to one that is linear in the variable. */
function unmerged(index: Index, variable: Var): Index | undefined {
  if (!someExpr(index, (expr) => expr.kind === "binary" && expr.op === "floorDiv")) return undefined;
  const sizes = [...freeVariables(index)].filter(({ isSize }) => isSize);
  const simple = new Analyzer().assuming(allOf(sizes.map((size) => size.gt(0)))).simplify(index);
  return linearIn(simple, variable) && simple;
}
