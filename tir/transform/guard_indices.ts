// Makes every access safe, as early and as cheaply as can be: by proof, by one check per call, or by one per access.

import { AccessSite, mayWrap, redoIn, usesSizesOnly } from "../analysis/access_site.ts";
import { exprKey, sameExpr } from "../analysis/expr_key.ts";
import { Analyzer } from "../arith/analyzer.ts";
import { elementCount, flatIndex } from "../buffer.ts";
import { allOf, checkedIndex, extractLane, ifThenElse, int32, letExpr, load, shuffle } from "../build_expr.ts";
import { definedAt, type Span } from "../core/span.ts";
import { type DType, MAX_EXTENT } from "../dtype.ts";
import type { Buffer, Condition, Expr, Index, Var } from "../expr.ts";
import { print } from "../printer.ts";
import type { Assert, Block, Pointer, PrimFunc, Stmt } from "../stmt.ts";
import { ifStmt, pointersOf, seq, store } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { mapChildren, mapOperands } from "../traverse.ts";

/**
 * Keeps each index that is proved in range, and throws for one that is proved not to be. One whose safety depends on
 * sizes alone adds a precondition, which leaves its loop free to vectorize. Any other is checked when it runs.
 */
export function guardIndices<Outputs extends readonly DType[]>(func: PrimFunc<Outputs>): PrimFunc<Outputs> {
  if (func.indicesGuarded) return func;
  const sizes = factsOfShapes(func.params).assuming(allOf(func.preconditions.map(({ condition }) => condition)));
  const guard = new IndexGuard(func.name, sizes);
  func.scratch.forEach((buffer) => guard.requireShape(buffer));
  const body = guard.stmt(func.body, new AccessSite(sizes));
  const preconditions = [...func.preconditions, ...guard.preconditions.values()];
  return { ...func, body, preconditions, indicesGuarded: true };
}

/** Each call checks that the parameters' extents lie in 0..2³⁰, which says something of the sizes in them. */
function factsOfShapes(params: readonly Buffer[]): Analyzer {
  const formulas = params.flatMap(({ shape }) => shape).filter(({ kind }) => kind !== "const" && kind !== "var");
  return [...new Map(formulas.map((extent) => [exprKey(extent), extent])).values()].reduce(
    (analyzer, extent) => analyzer.withCount(extent).assuming(extent.ge(0).and(extent.le(MAX_EXTENT))),
    new Analyzer(),
  );
}

function staysInside({ buffer, indices, count }: Pointer): Assert {
  const first = flatIndex(buffer, indices);
  const length = elementCount(buffer);
  return {
    kind: "assert",
    condition: allOf([first.ge(0), count.ge(0), first.le(length), count.le(length.sub(first))]),
    message: ["A pointer to ", count, " elements from ", first, ` is outside "${buffer.name}", which has `, length],
  };
}

class IndexGuard {
  readonly preconditions = new Map<string, Assert>();
  /** The block being walked, or else the function. */
  #owner: { readonly name: string; readonly span?: Span };
  /** Errors speak of loop variables, which have the names that the user chose. */
  readonly #iterators = new Map<Var, Expr>();
  readonly #sizes: Analyzer;

  constructor(name: string, sizes: Analyzer) {
    this.#sizes = sizes;
    this.#owner = { name };
  }

  /** The runtime checks the parameters' shapes, but never sees those of intermediates. */
  requireShape({ name, shape }: Buffer): void {
    shape.forEach((extent, axis) => {
      if (!usesSizesOnly(extent)) return;
      const exact = mayWrap(extent, this.#sizes) ? redoIn("float64", extent) : extent;
      const limits = exact === extent ? [extent.ge(0)] : [exact.ge(0), exact.lt(2 ** 31)];
      const message = [`Axis ${axis} of "${name}" would have extent ${print(extent)} = `, exact, " for these sizes"];
      this.#ensure(allOf(limits), message);
    });
  }

  stmt(stmt: Stmt, site: AccessSite): Stmt {
    const here = <D extends DType>(expr: Expr<D>): Expr<D> => this.#expr(expr, site);
    switch (stmt.kind) {
      case "store":
        return store(stmt.buffer, this.#indices(stmt.buffer, stmt.indices, site), here(stmt.value));
      case "seq":
        return seq(stmt.body.map((child) => {
          const guarded = this.stmt(child, site);
          if (guarded.kind === "bind") site = site.withLet(guarded.variable, guarded.value);
          if (guarded.kind === "assert") site = site.assuming(guarded.condition);
          return guarded;
        }));
      case "for":
        return mapChildren(stmt, (body) => this.stmt(body, site.withRange(stmt.variable, stmt.min, stmt.extent)), here);
      case "while":
        return mapChildren(stmt, (body) => this.stmt(body, site.assuming(stmt.condition)), here);
      case "hostCall": {
        const call = mapChildren(stmt, (child) => child, here);
        const checks = pointersOf(call).map(staysInside).filter(({ condition }) => !site.analyzer.canProve(condition));
        return seq([...checks, call]);
      }
      case "if":
        return ifStmt(
          here(stmt.condition),
          this.stmt(stmt.whenTrue, site.assuming(stmt.condition)),
          this.stmt(stmt.whenFalse, site.assuming(stmt.condition.not())),
        );
      case "block":
        return stmt.isGroup ? mapChildren(stmt, (body) => this.stmt(body, site)) : this.#block(stmt, site);
      case "allocate":
        this.requireShape(stmt.buffer);
        return mapChildren(stmt, (body) => this.stmt(body, site));
      case "bind":
      case "assert":
      case "barrier":
      case "prefetch":
      case "copy":
        return mapChildren(stmt, (body) => this.stmt(body, site), here);
    }
  }

  /** The body is made safe for the whole domain, since a schedule may run any part of it. */
  #block(block: Block, outside: AccessSite): Block {
    const running = outside.assuming(block.predicate);
    const iters = block.iters.map((iter) => {
      const subject = `iterator "${iter.variable.name}" of block "${block.name}"`;
      return { ...iter, value: this.#index(this.#expr(iter.value, running), iter.extent, subject, running) };
    });
    const over = (some: Block["iters"]): AccessSite =>
      some.reduce((site, iter) => site.withRange(iter.variable, int32(0), iter.extent), running.withoutRanges());
    const outer = this.#owner;
    this.#owner = block;
    for (const { variable, value } of block.iters) if (value.kind === "var") this.#iterators.set(variable, value);
    const init = block.init && this.stmt(block.init, over(iters.filter((iter) => iter.role === "spatial")));
    const body = this.stmt(block.body, over(iters));
    this.#owner = outer;
    return { ...block, iters, predicate: this.#expr(block.predicate, outside), init, body };
  }

  #expr<D extends DType>(expr: Expr<D>, site: AccessSite): Expr<D> {
    switch (expr.kind) {
      case "load":
        return load(expr.buffer, this.#indices(expr.buffer, expr.indices, site));
      case "ifThenElse":
        return ifThenElse(
          this.#expr(expr.condition, site),
          this.#expr(expr.whenTrue, site.assuming(expr.condition)),
          this.#expr(expr.whenFalse, site.assuming(expr.condition.not())),
        );
      case "let": {
        const value = this.#expr(expr.value, site);
        return letExpr(expr.variable, value, this.#expr(expr.body, site.withLet(expr.variable, value)));
      }
      default:
        return mapOperands(expr, (operand) => this.#expr(operand, site));
    }
  }

  #indices({ name, shape }: Buffer, indices: readonly Index[], site: AccessSite): Index[] {
    return indices.map((raw, axis) => {
      const index = this.#expr(raw, site);
      const lanes = Array.from({ length: index.lanes }, (_, lane) => extractLane(index, lane));
      const guarded = lanes.map((lane) => this.#index(lane, shape[axis], `axis ${axis} of "${name}"`, site));
      if (guarded.every((lane, i) => lane === lanes[i])) return index;
      return shuffle(guarded);
    });
  }

  #index(index: Index, extent: Index, subject: string, site: AccessSite): Index {
    if (index.kind === "checkedIndex" && sameExpr(index.extent, extent)) return index;
    const plain = site.resolve(index);
    if (site.analyzer.canProve(plain.ge(0)) && site.analyzer.canProve(plain.lt(extent))) return index;
    const corner = site.failingCorner(plain, extent);
    if (corner) throw this.#outOfRange(plain, extent, subject, corner);
    const bounds = usesSizesOnly(extent) && site.exactBounds(plain);
    if (!bounds) return checkedIndex(index, extent, subject);

    const [least, greatest] = bounds;
    const fits = [least.ge(0), greatest.lt(extent.cast(greatest.dtype))].filter((side) =>
      !site.analyzer.canProve(side)
    );
    this.#ensure(
      site.isEmpty().or(allOf(fits)),
      [`"${this.#owner.name}" uses indices `, least, " to ", greatest, ` on ${subject}, whose extent is `, extent],
    );
    return index;
  }

  #ensure(needed: Condition, message: Assert["message"]): void {
    const condition = new Analyzer().simplify(needed);
    if (this.#sizes.canProve(condition) || this.preconditions.has(exprKey(condition))) return;
    this.preconditions.set(exprKey(condition), { kind: "assert", condition, message });
  }

  #outOfRange(index: Index, extent: Index, subject: string, corner: ReadonlyMap<Var, Expr>): RangeError {
    const show = (expr: Expr): string => print(substitute(expr, this.#iterators));
    const value = (expr: Expr): string => show(new Analyzer().simplify(expr));
    const places = [...corner].map(([variable, end]) => `${show(variable)} = ${value(end)}`).join(", ");
    const witness = places && `: at ${places} it is ${value(substitute(index, corner))}`;
    return new RangeError(
      `In "${this.#owner.name}", index ${show(index)} is outside the range 0..${
        show(extent)
      } of ${subject}${witness}. ` +
        `Guard the access with tir.ifThenElse (tir.select evaluates both values), or clamp the index with min and max` +
        definedAt(`"${this.#owner.name}"`, this.#owner.span),
    );
  }
}
