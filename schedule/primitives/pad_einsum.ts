import type { Analyzer, Block, BlockIter, Buffer, Expr, For, Index, Load, PrimFunc, Stmt, Var } from "../../tir/mod.ts";
import {
  allOf,
  bufferLike,
  ceilDiv,
  constant,
  constantValue,
  definedVariables,
  extremeOf,
  ifThenElse,
  isPure,
  linearIn,
  load,
  mapChildrenIn,
  mapOperandsIn,
  MAX_EXTENT,
  nest,
  print,
  rangesOf,
  regionsOf,
  seq,
  someStmt,
  usesVariable,
  within,
} from "../../tir/mod.ts";
import { Refusal } from "../error.ts";
import { outlineOf } from "../legality/outline.ts";
import {
  requirePlainStore,
  requireSelfContained,
  requireUnpartitioned,
  requireUntensorized,
} from "../legality/requirements.ts";
import { replace } from "./edit.ts";
import { atLeastZero, fillBlock, namer, redirectBlock, wholeNest } from "./stage.ts";

/**
 * Rounds a block's extents up to multiples, so that tiles have no tails. It then reads zero-filled copies, and writes
 * a larger buffer whose real part is copied out.
 */
export function padEinsum(func: PrimFunc, block: Block, multiples: readonly number[]): PrimFunc {
  checkMultiples(block, multiples);
  requireUnpartitioned(func, block);
  const loops = untouchedLoops(func, block);
  const { analyzer } = outlineOf(func);
  const padded = block.iters.filter((_, i) => multiples[i] > 1);
  if (padded.length === 0) return func;
  padded.filter((iter) => iter.role === "reduce").forEach((iter) => checkAddsZero(block, iter, analyzer));

  const iters = block.iters.map((iter, i) =>
    multiples[i] > 1
      ? { ...iter, extent: analyzer.simplify(ceilDiv(iter.extent, multiples[i]).mul(multiples[i])) }
      : iter
  );
  const grown = { ...block, iters };
  const variables = new Set<Var>(padded.map((iter) => iter.variable));
  const isPadded = ({ indices }: { indices: readonly Index[] }): boolean =>
    indices.some((index) => usesVariable(index, variables));

  const { loads, stores, reads, writes } = regionsOf(block);
  const freshName = namer(func);
  const copies = new Map<Buffer, Buffer>();
  const addCopy = (buffer: Buffer, shape: readonly Index[]): unknown =>
    copies.set(buffer, bufferLike(buffer, { name: freshName(`${buffer.name}_pad`), shape }));
  for (const buffer of reads) {
    const touching = loads.filter((access) => access.buffer === buffer && isPadded(access));
    if (touching.length > 0) addCopy(buffer, shapeHolding(touching, grown, variables, analyzer));
  }
  for (const buffer of stores.some(isPadded) ? writes : []) {
    addCopy(buffer, requirePlainStore(grown, buffer).map((iter) => iter.extent));
  }

  const computed = redirectBlock(
    grown,
    (access) => isPadded(access) ? { buffer: copies.get(access.buffer)!, indices: access.indices } : undefined,
  );
  checkGuardedReads(computed, variables, analyzer);
  const extentOf = (loop: For): Index => iters.find((iter) => iter.value === loop.variable)!.extent;
  const stages = seq([
    ...reads.filter((buffer) => copies.has(buffer)).map((buffer) => copyIn(buffer, copies.get(buffer)!, analyzer)),
    nest(loops.map((loop) => ({ ...loop, extent: extentOf(loop) })), computed),
    ...writes.filter((buffer) => copies.has(buffer)).map((buffer) => copyOut(copies.get(buffer)!, buffer)),
  ]);
  return { ...replace(func, [[loops[0], stages]]), scratch: [...func.scratch, ...copies.values()] };
}

function checkMultiples(block: Block, multiples: readonly number[]): void {
  const isValid = (multiple: number): boolean => Number.isInteger(multiple) && multiple > 0 && multiple < MAX_EXTENT;
  if (Array.isArray(multiples) && multiples.length === block.iters.length && multiples.every(isValid)) return;
  throw new Refusal(
    `it needs ${block.iters.length} positive integers, one for each iterator, but got ${JSON.stringify(multiples)}`,
    "Use 1 for an iterator that needs no padding",
    block,
  );
}

/** The block's own nest, with one whole loop for each iterator. */
function untouchedLoops(func: PrimFunc, block: Block): readonly For[] {
  requireSelfContained(func, block);
  requireUntensorized(func, block);
  const { analyzer } = outlineOf(func);
  const loops = outlineOf(func).loopsAround(block);
  const drivesAnIter = (loop: For, depth: number): boolean =>
    loop.body === (loops[depth + 1] ?? block) &&
    block.iters.some((iter) => iter.value === loop.variable && analyzer.canProveEqual(iter.extent, loop.extent));
  if (loops.length !== block.iters.length || !loops.every(drivesAnIter) || constantValue(block.predicate) !== 1) {
    throw new Refusal("its loops have been scheduled", "Call padEinsum before split, fuse and computeAt", block);
  }
  if (someStmt(block.body, (stmt) => stmt.kind === "for")) {
    throw new Refusal("its body has a loop of its own", "Split it without padding; tails are computed anyway", block);
  }
  return loops;
}

/** Padding a reduce iterator adds terms. Every factor of them must be zero, since 0 × ∞ is not. */
function checkAddsZero(block: Block, iter: BlockIter, analyzer: Analyzer): void {
  const isZeroPastEnd = (term: Expr): boolean => {
    if (term.kind === "cast") return isZeroPastEnd(term.value);
    if (term.kind === "binary") return term.op === "mul" && isZeroPastEnd(term.a) && isZeroPastEnd(term.b);
    return term.kind === "load" &&
      term.indices.some((index, axis) =>
        index === iter.variable && analyzer.canProveEqual(term.buffer.shape[axis], iter.extent)
      );
  };
  const { body } = block;
  if (body.kind === "store" && body.value.kind === "binary" && body.value.op === "add") {
    const { a, b } = body.value;
    if (a.kind === "load" && a.buffer === body.buffer && isZeroPastEnd(b)) return;
  }
  throw new Refusal(
    `it is not a sum of products that each run over a whole axis with "${iter.variable.name}"`,
    "Use 1 for that iterator",
    block,
  );
}

function shapeHolding(loads: readonly Load[], grown: Block, padded: ReadonlySet<Var>, analyzer: Analyzer): Index[] {
  const inside = within(analyzer, grown.iters);
  const locals = definedVariables(grown.body);
  // An index that only rises with the padded iterators cannot fall below zero in the padding.
  const rises = (index: Index): boolean =>
    isPure(index) && !usesVariable(index, locals) && [...padded].every((iter) => {
      const form = linearIn(index, iter as Var<"int32">);
      return form !== undefined && inside.canProve(form.stride.ge(0));
    });
  return loads[0].buffer.shape.map((extent, axis) => {
    const ends = loads.map((access) => {
      const index = access.indices[axis];
      if (!usesVariable(index, padded)) return extent;
      const last = rises(index) && extremeOf(index, rangesOf(grown.iters), "max", analyzer);
      if (last) return last.add(1);
      throw new Refusal(`${print(access)} is not affine and rising in a padded iterator`, "Use 1 for it", grown);
    });
    return ends.every((end) => end === extent)
      ? extent
      : atLeastZero(analyzer.simplify(ends.reduce((a, b) => a.max(b))), analyzer);
  });
}

/**
 * In the padding, a condition or a value may be one that it never was before. So a read that depends on either must be
 * proved in range again.
 */
function checkGuardedReads(block: Block, padded: ReadonlySet<Var>, sizes: Analyzer): void {
  const locals = definedVariables(block.body);
  const changing = new Set([...padded, ...locals]);

  function checkExpr(expr: Expr, analyzer: Analyzer, isGuarded: boolean): Expr {
    const isSuspect = (index: Expr): boolean => isGuarded || usesVariable(index, locals);
    const isSafe = expr.kind === "checkedIndex" ? !isGuarded && !usesVariable(expr, changing) : expr.kind !== "load" ||
      expr.indices.every((index, axis) =>
        !isSuspect(index) || analyzer.canProve(index.ge(0).and(index.lt(expr.buffer.shape[axis])))
      );
    if (!isSafe) throw new Refusal(`${print(expr)} could be out of range in the padding`, "Pad other iterators", block);
    const guards = expr.kind === "ifThenElse" && usesVariable(expr.condition, changing);
    return mapOperandsIn(expr, analyzer, (operand, inner) => checkExpr(operand, inner, isGuarded || guards));
  }

  function checkStmt(stmt: Stmt, analyzer: Analyzer, isGuarded: boolean): Stmt {
    const guards = stmt.kind === "if" && usesVariable(stmt.condition, changing);
    return mapChildrenIn(
      stmt,
      analyzer,
      (child, inner) => checkStmt(child, inner, isGuarded || guards),
      (expr, inner) => checkExpr(expr, inner, isGuarded),
    );
  }

  checkStmt(block, sizes, false);
}

function copyIn(source: Buffer, copy: Buffer, analyzer: Analyzer): Stmt {
  return wholeNest(fillBlock(copy.name, copy, (indices) => {
    const guards = indices.flatMap((index, axis) =>
      analyzer.canProve(copy.shape[axis].le(source.shape[axis])) ? [] : [index.lt(source.shape[axis])]
    );
    return ifThenElse(allOf(guards), load(source, indices), constant(0, source.dtype));
  }));
}

function copyOut(copy: Buffer, target: Buffer): Stmt {
  return wholeNest(fillBlock(copy.name, target, (indices) => load(copy, indices)));
}
