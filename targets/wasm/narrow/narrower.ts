// Computes each integer vector in as few bits as its range allows, so that an instruction does more lanes.
//
// Sums, products and bitwise operations are modular: their low bits follow from their operands' low bits, so they can
// be done in any width. Shifts to the right, comparisons and the like need their operands whole.

import {
  type Analyzer,
  type Binary,
  bitsOf,
  type Buffer,
  build,
  type Call,
  call,
  type Cast,
  castScalar,
  type Compare,
  constantLanes,
  constantValue,
  constantVector,
  type DType,
  type Expr,
  type Index,
  type Interval,
  intType,
  isFloat,
  isInt,
  isPure,
  isUnsigned,
  layoutOf,
  type Let,
  type Load,
  mapOperands,
  operandsOf,
  union,
  type Var,
} from "../../../tir/mod.ts";
import { isDivision, withoutDivision } from "./division.ts";
import { byLadder, bySwizzles, IDIOMS, truncated, withoutClamps } from "./idioms.ts";
import { bitsFor, Ranges, typeFor } from "./ranges.ts";

const BYTE = 8;
/** Fewer lanes are looked up sooner one by one. */
const MIN_LOOKUP_LANES = 16;

/** How to compute an integer vector. */
interface Plan {
  /** The least width in which it can be done with no operand narrowed. */
  readonly bits: number;
  /** The value, modulo the width of `dtype`, which is at least `bits`. */
  emit(dtype: DType): Expr;
}

/** What is known of the vector variables that have been bound so far. */
export class Bindings {
  readonly ranges = new Map<Var, Interval>();
  /** The variable that holds each integer vector, in the type that suits it. */
  readonly held = new Map<Var, Var>();
  readonly maskBits = new Map<Var, number>();
}

/** Rewrites the expressions of one statement. */
export class Narrower {
  private readonly ranges: Ranges;
  readonly #plans = new Map<Expr, Plan>();
  readonly #declared = new Set<Var>();

  constructor(private readonly analyzer: Analyzer, private readonly bindings: Bindings) {
    this.ranges = new Ranges(analyzer, bindings.ranges);
  }

  /** The same value in the same type. */
  rewrite(expr: Expr): Expr {
    return isIntVector(expr) ? this.as(expr, expr.dtype) : this.#withOperands(expr);
  }

  /** An integer vector, wrapped to another type. */
  as(expr: Expr, dtype: DType): Expr {
    const range = this.ranges.of(expr);
    const plan = this.#planOf(expr);
    const bits = Math.max(plan.bits, Math.min(bitsOf(dtype), bitsFor(range)));
    if (bits > bitsOf(dtype)) return this.#packed(expr, dtype) ?? plan.emit(typeFor(bits, range)).cast(dtype);
    return plan.emit(bits === bitsOf(dtype) ? dtype : typeFor(bits, range)).cast(dtype);
  }

  /** The narrowest type that holds all the values and that none has to be narrowed to. */
  typeOf(...exprs: readonly Expr[]): DType {
    const range = exprs.map((expr) => this.ranges.of(expr)).reduce(union);
    const bits = Math.max(bitsFor(range), ...exprs.map((expr) => this.#planOf(expr).bits));
    return typeFor(bits, range);
  }

  /** The variable to bind in place of this one, and its value. */
  define(variable: Var, value: Expr): [Var, Expr] {
    const held = this.#declare(variable, value);
    return [held, isIntVector(value) ? this.as(value, held.dtype) : this.rewrite(value)];
  }

  #declare(variable: Var, value: Expr): Var {
    if (value.dtype === "bool") this.bindings.maskBits.set(variable, this.#bitsOfMask(value));
    if (!isIntVector(value)) return variable;
    if (!this.#declared.has(variable)) {
      this.#declared.add(variable);
      this.ranges.define(variable, value);
      const dtype = this.typeOf(value);
      const isSame = bitsOf(dtype) === bitsOf(value.dtype);
      this.bindings.held.set(variable, isSame ? variable : build.variable(variable.name, dtype, value.lanes));
    }
    return this.bindings.held.get(variable)!;
  }

  #withOperands(expr: Expr): Expr {
    if (expr.kind === "let") {
      const [variable, value] = this.define(expr.variable, expr.value);
      return build.letExpr(variable, value, this.rewrite(expr.body));
    }
    if (expr.kind === "compare" && isIntVector(expr.a)) return this.#compare(expr);
    if (expr.kind === "cast" && expr.lanes > 1) return this.#conversion(expr);
    // The code generator matches a packed word as it stands.
    const isPacked = expr.kind === "call" && expr.op === "pack" && expr.args.every(isPlainLoad);
    return isPacked ? expr : mapOperands(expr, (operand) => this.rewrite(operand));
  }

  /** x86 compares only signed lanes in one instruction. */
  #compare({ op, a, b }: Compare): Expr {
    const exact = this.typeOf(a, b);
    const signed = intType(bitsOf(exact));
    const dtype = this.ranges.fits(a, signed) && this.ranges.fits(b, signed) ? signed : exact;
    return build.compare(op, this.as(a, dtype), this.as(b, dtype));
  }

  /** To or from floats or bools. */
  #conversion({ value, dtype }: Cast): Expr {
    if (isIntVector(value) && dtype === "bool") return this.rewrite(value.ne(0));
    if (isIntVector(value)) {
      const isWord = bitsOf(this.typeOf(value)) >= 32 && this.ranges.fits(value, "int32");
      return this.as(value, isWord ? "int32" : this.typeOf(value)).cast(dtype);
    }
    const narrows = isFloat(value.dtype) && isInt(dtype) && bitsOf(dtype) < 32;
    return narrows ? truncated(this.rewrite(value), dtype) : this.rewrite(value).cast(dtype);
  }

  /** A value that fits the narrower type goes through the saturating instructions, which also do its clamps. */
  #packed(expr: Expr, dtype: DType): Expr | undefined {
    const target = typeFor(bitsOf(dtype), this.ranges.of(expr));
    const { bits } = this.#planOf(expr);
    if (bits > 32 || !this.ranges.fits(expr, target)) return undefined;
    const bare = withoutClamps(expr, target);
    const signed = intType(bits);
    const source = this.ranges.fits(bare, signed) ? bare : expr;
    return call("wasm.narrow", target, [this.as(source, signed)]).cast(dtype);
  }

  #planOf(expr: Expr): Plan {
    if (!this.#plans.has(expr)) {
      const { bits, emit } = this.#idiom(expr) ?? this.#plan(expr);
      this.#plans.set(expr, { bits: Math.min(bits, bitsOf(expr.dtype)), emit });
    }
    return this.#plans.get(expr)!;
  }

  #idiom(expr: Expr): Plan | undefined {
    if (expr.kind !== "binary" && expr.kind !== "call") return undefined;
    for (const { types, match } of IDIOMS) {
      for (const dtype of types.filter((type) => bitsOf(type) < bitsOf(expr.dtype))) {
        const found = match(expr, dtype, this.ranges);
        if (!found?.operands.every((operand) => this.isA(operand, dtype))) continue;
        const emit = (to: DType): Expr => found.emit(...found.operands.map((it) => this.as(it, dtype))).cast(to);
        return { bits: bitsOf(dtype), emit };
      }
    }
  }

  /** Whether the value fits the type, and can be had in it with no narrowing. */
  isA(expr: Expr, dtype: DType): boolean {
    return this.ranges.fits(expr, dtype) && this.#planOf(expr).bits <= bitsOf(dtype);
  }

  #plan(expr: Expr): Plan {
    switch (expr.kind) {
      case "broadcast":
        return { bits: BYTE, emit: (dtype) => build.broadcast(this.rewrite(expr.value).cast(dtype), expr.lanes) };
      case "var": {
        const held = this.bindings.held.get(expr) ?? expr;
        return { bits: bitsOf(held.dtype), emit: (dtype) => held.cast(dtype) };
      }
      case "let":
        return this.#let(expr);
      case "cast":
        if (expr.value.dtype === "bool") {
          return this.#planOf(build.select(expr.value as Expr<"bool">, build.constant(1, expr.dtype), 0));
        }
        return isInt(expr.value.dtype) ? this.#modular([expr.value], (value) => value) : this.#opaque(expr);
      case "unary":
        return this.#modular([expr.value], (value) => build.unary(expr.op, value));
      case "binary":
        return this.#binary(expr);
      case "select":
      case "ifThenElse": {
        const values = [expr.whenTrue, expr.whenFalse];
        const plan = this.#modular(
          values,
          (a, b) => build[expr.kind](this.rewrite(expr.condition) as Expr<"bool">, a, b),
        );
        // Between two scalars, the choice is best made in the width of the mask.
        return values.every(({ kind }) => kind === "broadcast")
          ? { ...plan, bits: this.#bitsOfMask(expr.condition) }
          : plan;
      }
      case "shuffle": {
        const values = constantLanes(expr);
        if (values) {
          return {
            bits: BYTE,
            emit: (dtype) => constantVector(values.map((it) => castScalar(it, expr.dtype, dtype)), dtype),
          };
        }
        if (expr.vectors.some(({ lanes }) => lanes === 1)) return this.#opaque(expr);
        return this.#modular(expr.vectors, (...vectors) => build.shuffle(vectors, expr.indices));
      }
      case "call":
        return this.#call(expr);
      case "load":
        return this.#lookup(expr) ?? this.#opaque(expr);
      default:
        return this.#opaque(expr);
    }
  }

  #opaque(expr: Expr): Plan {
    return { bits: bitsOf(expr.dtype), emit: (dtype) => this.#withOperands(expr).cast(dtype) };
  }

  #modular(operands: readonly Expr[], make: (...operands: Expr[]) => Expr, minBits = BYTE): Plan {
    const bits = Math.max(minBits, ...operands.map((operand) => this.#planOf(operand).bits));
    return { bits, emit: (dtype) => make(...operands.map((operand) => this.as(operand, dtype))) };
  }

  /** For an operation that needs its operands whole, and whose result must fit their type too. */
  #whole(expr: Expr, operands: readonly Expr[], make: (...operands: Expr[]) => Expr, minBits = BYTE): Plan {
    const range = [expr, ...operands].map((it) => this.ranges.of(it)).reduce(union);
    const bits = Math.max(minBits, bitsFor(range), ...operands.map((operand) => this.#planOf(operand).bits));
    const exact = typeFor(bits, range);
    return { bits, emit: (dtype) => make(...operands.map((operand) => this.as(operand, exact))).cast(dtype) };
  }

  #let({ variable, value, body }: Let): Plan {
    this.#declare(variable, value);
    const { bits } = this.#planOf(body);
    return { bits, emit: (dtype) => build.letExpr(...this.define(variable, value), this.as(body, dtype)) };
  }

  #binary(expr: Binary): Plan {
    const { op, a, b } = expr;
    if (isDivision(expr)) return this.#expanded(expr, withoutDivision(expr, this.ranges));
    if (op === "mul") return this.#product(expr);
    if (op === "min" || op === "max") return this.#extreme(expr);
    if (op !== "shiftLeft" && op !== "shiftRight") return this.#modular([a, b], (x, y) => build.binary(op, x, y));
    const known = b.kind === "broadcast" && b.value.kind === "const" ? Number(BigInt(b.value.value) & 63n) : undefined;
    if (b.kind !== "broadcast") return this.#expanded(expr, byLadder(op, a, b, this.ranges.of(b)));
    if (known === undefined) return this.#opaque(expr);
    const count = known % bitsOf(expr.dtype);
    const minBits = bitsFor({ min: 0, max: 2 ** count });
    if (op === "shiftLeft") return this.#modular([a], (x) => x.shiftLeft(count), minBits);
    return this.#whole(expr, [a], (x) => x.shiftRight(count), minBits);
  }

  /** A clamp that can never fire goes. */
  #extreme(expr: Binary): Plan {
    const { op, a, b } = expr;
    const [x, y] = [a, b].map((side) => this.ranges.of(side));
    const isIdle = b.kind === "broadcast" && b.value.kind === "const" &&
      (op === "min" ? x.max <= y.min : x.min >= y.max);
    if (isIdle && bitsOf(expr.dtype) < 64) return this.#planOf(a);
    return this.#whole(expr, [a, b], (p, q) => build.binary(op, p, q));
  }

  #product({ a, b }: Binary): Plan {
    const power = Math.log2(constantValue(b) ?? 0);
    if (Number.isInteger(power)) {
      return this.#modular([a], (x) => x.shiftLeft(power), bitsFor({ min: 0, max: 2 ** power }));
    }
    // Bytes cannot be multiplied.
    const plain = this.#modular([a, b], (x, y) => x.mul(y), 2 * BYTE);
    const emit = (dtype: DType): Expr => {
      const halves = bitsOf(dtype) < 32 ? [] : [true, false].map((unsigned) => intType(bitsOf(dtype) / 2, unsigned));
      const half = halves.find((type) => this.isA(a, type) && this.isA(b, type));
      return half ? call("wasm.extmul", dtype, [this.as(a, half), this.as(b, half)]) : plain.emit(dtype);
    };
    return { bits: plain.bits, emit };
  }

  /** By a formula that is equal to it, if there is one. */
  #expanded(expr: Expr, expanded: Expr | undefined): Plan {
    if (!expanded) return this.#opaque(expr);
    this.ranges.assume(innermostBody(expanded), this.ranges.of(expr));
    this.ranges.assume(expanded, this.ranges.of(expr));
    return this.#planOf(expanded);
  }

  #call(expr: Call): Plan {
    const [x] = expr.args;
    if (expr.op === "abs") return this.#whole(expr, [x], (value) => call("abs", value.dtype, [value]));
    if (expr.op !== "popcount") return this.#opaque(expr);
    const source = this.ranges.of(x).min >= 0 ? this.typeOf(x) : x.dtype;
    if (bitsOf(source) === 64) return this.#opaque(expr);
    const emit = (dtype: DType): Expr => {
      const bytes = call("reinterpret", "uint8", [this.as(x, source)], expr.lanes * bitsOf(source) / BYTE);
      return addedInPairs(call("wasm.popcnt", "uint8", [bytes]), bitsOf(source)).cast(dtype);
    };
    return { bits: bitsOf(source), emit };
  }

  #lookup({ buffer, indices: [index], lanes }: Load): Plan | undefined {
    const { base, stride, offsets, gathered } = layoutOf(index);
    const isLookup = bitsOf(buffer.dtype) === BYTE && gathered && !stride && offsets.every((it) => it === 0);
    const keys = isLookup && lanes >= MIN_LOOKUP_LANES ? this.#keysOf(gathered, buffer, base) : undefined;
    if (!keys) return undefined;
    const table = (first: number, count: number): Expr => build.load(buffer, [build.ramp(base.add(first), 1, count)]);
    const emit = (dtype: DType): Expr => bySwizzles(this.as(gathered!, "uint8"), keys, table).cast(dtype);
    return { bits: BYTE, emit };
  }

  /** How many entries from `base` the keys can reach, if that is few, and all are there to be read. */
  #keysOf(keys: Expr, { shape }: Buffer, base: Index): number | undefined {
    const { min, max } = this.ranges.of(keys);
    const isThere = (): boolean => this.analyzer.canProve(base.ge(0).and(base.add(max).lt(shape[0])));
    return min >= 0 && max > 0 && max < 2 ** BYTE && isPure(base) && isThere() ? max + 1 : undefined;
  }

  #bitsOfMask(mask: Expr): number {
    if (mask.lanes === 1 || mask.kind === "broadcast") return BYTE;
    if (mask.kind === "compare") return bitsOf(isIntVector(mask.a) ? this.typeOf(mask.a, mask.b) : mask.a.dtype);
    if (mask.kind === "var") return this.bindings.maskBits.get(mask) ?? BYTE;
    const inner = mask.kind === "let" ? [] : operandsOf(mask).filter(({ dtype }) => dtype === "bool");
    return Math.max(BYTE, ...inner.map((operand) => this.#bitsOfMask(operand)));
  }
}

function isIntVector({ dtype, lanes }: Expr): boolean {
  return lanes > 1 && isInt(dtype);
}

function isPlainLoad(expr: Expr): boolean {
  const load = expr.kind === "broadcast" ? expr.value : expr;
  return load.kind === "load" && (load.lanes === 1 || load.indices[0].kind === "ramp");
}

function innermostBody(expr: Expr): Expr {
  return expr.kind === "let" ? innermostBody(expr.body) : expr;
}

/** Adds neighbouring lanes into lanes twice as wide, until they have this many bits. */
export function addedInPairs(vector: Expr, bits: number): Expr {
  if (bitsOf(vector.dtype) >= bits) return vector;
  const wider = intType(2 * bitsOf(vector.dtype), isUnsigned(vector.dtype));
  return addedInPairs(call("wasm.add_pairs", wider, [vector], vector.lanes / 2), bits);
}
