// The statements of an extern as they are emitted, and which names can be used where.

import { allocate, type Buffer, type DType, type Expr, NOTHING, seq, type Stmt, type Var } from "../../tir/mod.ts";
import { checkDepth, dissolveLets, freeIterators, postorder } from "../dag.ts";
import { Flattener } from "../flatten.ts";
import { describe } from "../describe.ts";

/** One body. An allocation in it lasts to its end. */
interface Frame {
  readonly stmts: Stmt[];
  readonly names: Set<Var | Buffer>;
}

/** Every buffer that any extern has made, to tell one that has left its body from an input. */
const temporaries = new WeakSet<Buffer>();

export class StatementScope {
  readonly subject: string;
  readonly #flattener: Flattener;
  readonly #frames: Frame[] = [];

  constructor(name: string) {
    this.subject = `"${name}"`;
    this.#flattener = new Flattener(this.subject);
  }

  /** The statements that `body` emits. It may use `names`. */
  collect(body: () => unknown, ...names: (Var | Buffer)[]): Stmt {
    if (typeof body !== "function") {
      throw new TypeError(`A body in ${this.subject} must be a function, not ${describe(body)}`);
    }
    const frame: Frame = { stmts: [], names: new Set() };
    this.#frames.push(frame);
    try {
      names.forEach((name) => this.declare(name));
      if (body() instanceof Promise) throw new TypeError(`A body in ${this.subject} cannot be async. Await before it`);
    } finally {
      this.#frames.pop();
    }
    return closed(frame.stmts);
  }

  emit(stmt: Stmt): void {
    this.#innermost().stmts.push(stmt);
  }

  /** Brings a name into sight for the rest of the present body. */
  declare(name: Var | Buffer): void {
    if (!("kind" in name)) temporaries.add(name);
    this.#innermost().names.add(name);
  }

  allocate(buffer: Buffer): void {
    this.declare(buffer);
    this.emit(allocate(buffer, NOTHING));
  }

  requireInSight(name: Var | Buffer): void {
    const isInput = !("kind" in name) && !temporaries.has(name);
    if (isInput || this.#frames.some(({ names }) => names.has(name))) return;
    throw new TypeError(
      `${this.subject} uses "${name.name}" outside the body that defines it. To carry a value out, set an ir.variable`,
    );
  }

  /** A user's expression, checked, as a tree. */
  adopt<D extends DType>(given: Expr<D>): Expr<D> {
    const expr = dissolveLets(given) as Expr<D>;
    checkDepth(expr, this.subject);
    for (const node of postorder(expr)) {
      if (node.kind === "load") this.requireInSight(node.buffer);
      if (node.kind !== "reduce") continue;
      throw new TypeError(`${this.subject} has a reduction in an expression. Give it a te.compute, or write a loop`);
    }
    freeIterators(expr).forEach((variable) => this.requireInSight(variable));
    return this.#flattener.flatten(expr);
  }

  #innermost(): Frame {
    if (this.#frames.length > 0) return this.#frames.at(-1)!;
    throw new TypeError(`The definition of ${this.subject} has ended, so nothing can be added to it`);
  }
}

/** Puts what follows each allocation inside it. */
function closed(stmts: readonly Stmt[]): Stmt {
  const first = stmts.findIndex((stmt) => stmt.kind === "allocate" && stmt.body === NOTHING);
  const opened = stmts[first];
  if (opened?.kind !== "allocate") return seq(stmts);
  return seq([...stmts.slice(0, first), allocate(opened.buffer, closed(stmts.slice(first + 1)))]);
}
