// Simplifies every expression with what is known where it stands, and removes the statements that this makes idle.

import { exprKey } from "../analysis/expr_key.ts";
import { spatialIters } from "../analysis/regions.ts";
import { freeVariables } from "../analysis/uses.ts";
import { Analyzer } from "../arith/analyzer.ts";
import { after, mapChildrenIn } from "../arith/context.ts";
import { isRingOperation } from "../arith/polynomial.ts";
import { summaryOf } from "../arith/summary.ts";
import { elementCount } from "../buffer.ts";
import { constantValue, int32, isLeaf } from "../build_expr.ts";
import type { DType } from "../dtype.ts";
import type { Expr, Index, Var } from "../expr.ts";
import type { Bind, Block, For, If, PrimFunc, Stmt } from "../stmt.ts";
import { bind, ifStmt, isNothing, NOTHING, seq, statementsOf } from "../stmt.ts";
import { substitute } from "../substitute.ts";
import { childrenOf, someExpr, someStmt, visitExprs, visitStmts } from "../traverse.ts";

/** An index of up to this many nodes is inlined, so that it can cancel against its surroundings. */
const MAX_INLINED_NODES = 16;

export function simplify<Func extends PrimFunc>(func: Func): Func {
  return { ...func, body: simplifyStmt(func.body, analyzerFor(func)) };
}

/** What holds throughout a function's body: its parameters exist, and its preconditions were checked. */
export function analyzerFor({ params, preconditions }: PrimFunc): Analyzer {
  const extents = distinct(params.flatMap((param) => param.shape).filter((extent) => !isLeaf(extent)));
  const counts = distinct([...extents, ...params.map(elementCount)]);
  const conditions = [...extents.map((extent) => extent.ge(0)), ...preconditions.map(({ condition }) => condition)];
  const counted = counts.reduce((analyzer, count) => analyzer.withCount(count), new Analyzer());
  return conditions.reduce((analyzer, condition) => analyzer.assuming(condition), counted);
}

/** Every proof looks through every fact, so parameters of one shape must not each add their own. */
function distinct(indices: readonly Index[]): Index[] {
  return [...new Map(indices.map((index) => [exprKey(index), index])).values()];
}

/** Blocks stay, and a tensorized loop is left as it is for its intrinsic to match. */
export function simplifyStmt(stmt: Stmt, analyzer: Analyzer = new Analyzer()): Stmt {
  return new StmtSimplifier(stmt).simplify(stmt, analyzer);
}

/** The variables in allocated buffers' shapes. No substitution reaches those, so their definitions must stay. */
export function variablesInShapes(root: Stmt): Set<Var> {
  const found = new Set<Var>();
  visitStmts(root, (stmt) => {
    if (stmt.kind !== "allocate") return;
    for (const extent of stmt.buffer.shape) freeVariables(extent).forEach((variable) => found.add(variable));
  });
  return found;
}

class StmtSimplifier {
  readonly #inlined = new Map<Var, Expr>();
  readonly #pinned: ReadonlySet<Var>;

  constructor(root: Stmt) {
    this.#pinned = variablesInShapes(root);
  }

  simplify(stmt: Stmt, analyzer: Analyzer): Stmt {
    switch (stmt.kind) {
      case "seq":
      case "bind":
        return this.#sequence(statementsOf(stmt), analyzer);
      case "for":
        return this.#loop(stmt, analyzer);
      case "if":
        return this.#branch(stmt, analyzer);
      case "assert":
        return constantValue(this.#expr(stmt.condition, analyzer)) === 1 ? NOTHING : this.#children(stmt, analyzer);
      case "allocate": {
        const result = this.#children(stmt, analyzer);
        return childrenOf(result).every(isNothing) ? NOTHING : result;
      }
      case "store":
      case "while":
      case "hostCall":
      case "barrier":
      case "prefetch":
      case "copy":
        return this.#children(stmt, analyzer);
      case "block":
        return this.#block(stmt, analyzer);
    }
  }

  /** The loops round a block are taken to run, which is not known of its init. That sees only its own iterators. */
  #block(block: Block, analyzer: Analyzer): Stmt {
    const known = spatialIters(block).reduce(
      (outer, { variable, extent }) => outer.withRange(variable, int32(0), extent),
      new Analyzer(),
    );
    const simplifyChild = (child: Stmt, at: Analyzer): Stmt => this.simplify(child, child === block.init ? known : at);
    return mapChildrenIn(block, analyzer, simplifyChild, (expr, at) => this.#expr(expr, at));
  }

  #expr<D extends DType>(expr: Expr<D>, analyzer: Analyzer): Expr<D> {
    return analyzer.simplify(this.#inlined.size === 0 ? expr : substitute(expr, this.#inlined));
  }

  #children(stmt: Stmt, analyzer: Analyzer): Stmt {
    return mapChildrenIn(stmt, analyzer, (child, at) => this.simplify(child, at), (expr, at) => this.#expr(expr, at));
  }

  #sequence(stmts: readonly Stmt[], outside: Analyzer): Stmt {
    const results: Stmt[] = [];
    let analyzer = outside;
    for (const stmt of stmts) {
      const result = stmt.kind === "bind" ? this.#bind(stmt, analyzer) : this.simplify(stmt, analyzer);
      results.push(result);
      analyzer = after(result, analyzer);
    }
    return seq(results.some((stmt) => stmt.kind === "bind") ? this.#withoutUnusedBinds(results) : results);
  }

  #bind({ variable, value }: Bind, analyzer: Analyzer): Stmt {
    const simple = this.#expr(value, analyzer);
    if (this.#isPinned(variable) || !(isLeaf(simple) || isCheapIndex(simple))) {
      // The same variable may be bound again in a copy of this code.
      this.#inlined.delete(variable);
      return bind(variable, simple);
    }
    this.#inlined.set(variable, simple);
    return NOTHING;
  }

  #isPinned(variable: Var): boolean {
    return variable.isSize || this.#pinned.has(variable);
  }

  #withoutUnusedBinds(stmts: readonly Stmt[]): Stmt[] {
    const used = new Set<Expr>();
    const isIdle = ({ variable, value }: Bind): boolean =>
      !used.has(variable) && !this.#isPinned(variable) && !summaryOf(value).checked;
    return stmts.toReversed().filter((stmt) => {
      if (stmt.kind === "bind" && isIdle(stmt)) return false;
      visitExprs(stmt, (expr) => expr.kind === "var" && used.add(expr));
      return true;
    }).reverse();
  }

  #loop(loop: For, analyzer: Analyzer): Stmt {
    if (loop.intrinsic) return substitute(loop, this.#inlined);
    // The extent is not trusted while it is simplified: later passes learn their trust from how it is written.
    const min = this.#expr(loop.min, analyzer);
    const extent = this.#expr(loop.extent, analyzer);
    if (!summaryOf(extent).checked && analyzer.canProve(extent.le(0))) {
      return holdsInit(loop) ? substitute(loop, this.#inlined) : NOTHING;
    }
    if (constantValue(extent) === 1) {
      return this.#sequence([bind(loop.variable, loop.min), ...statementsOf(loop.body)], analyzer);
    }
    this.#inlined.delete(loop.variable);
    const body = this.simplify(loop.body, analyzer.withRange(loop.variable, min, extent));
    return isNothing(body) ? NOTHING : { ...loop, min, extent, body };
  }

  #branch({ condition, whenTrue, whenFalse }: If, analyzer: Analyzer): Stmt {
    const test = this.#expr(condition, analyzer);
    if (test.kind === "const") return this.simplify(test.value ? whenTrue : whenFalse, analyzer);
    return ifStmt(
      test,
      this.simplify(whenTrue, analyzer.assuming(test)),
      this.simplify(whenFalse, analyzer.assuming(test.not())),
    );
  }
}

/** An init runs even if its reduction is empty, so an empty loop that holds one still does something. */
export function holdsInit(root: Stmt): boolean {
  return someStmt(root, (stmt) => stmt.kind === "block" && stmt.init !== undefined);
}

function isCheapIndex(value: Expr): boolean {
  return summaryOf(value).nodes <= MAX_INLINED_NODES && !someExpr(value, (expr) => !isCheapNode(expr));
}

/** Not division, which must not sink into the loops that use its result. */
function isCheapNode(expr: Expr): boolean {
  if (expr.dtype !== "int32") return false;
  return isLeaf(expr) || isRingOperation(expr) || expr.kind === "ramp" || expr.kind === "broadcast";
}
