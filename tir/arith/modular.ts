// What is known of a value's remainders: that it is a multiple of 8, say, or odd.

import { constantValue } from "../build_expr.ts";
import type { Binary, Expr, Index } from "../expr.ts";
import { floorQuotient, gcd, residue } from "./integers.ts";
import { isIndex, isRingOperation, type Polynomial, polynomialKey, toPolynomial } from "./polynomial.ts";
import { inScope, type Modular, type Reasoner } from "./reasoner.ts";

const ANYTHING: Modular = { coefficient: 1, base: 0 };

function modular(coefficient: number, base: number): Modular {
  if (!Number.isSafeInteger(2 * coefficient) || !Number.isSafeInteger(base)) return ANYTHING;
  return { coefficient, base: coefficient === 0 ? base + 0 : residue(base, coefficient) };
}

function add(a: Modular, b: Modular): Modular {
  return modular(gcd(a.coefficient, b.coefficient), a.base + b.base);
}

function multiply(a: Modular, b: Modular): Modular {
  const steps = [a.coefficient * b.coefficient, a.coefficient * b.base, a.base * b.coefficient];
  return steps.every(Number.isSafeInteger) ? modular(steps.reduce(gcd), a.base * b.base) : ANYTHING;
}

function either(a: Modular, b: Modular): Modular {
  return modular(gcd(gcd(a.coefficient, b.coefficient), a.base - b.base), a.base);
}

/** Wrapping keeps only the remainders by powers of two. */
function afterWrapping({ coefficient, base }: Modular): Modular {
  return modular(gcd(coefficient, 2 ** 32), base);
}

/** Holds in every lane. Only int32 is analysed. */
export function modularOf(expr: Expr, reasoner: Reasoner): Modular {
  if (expr.dtype !== "int32") return ANYTHING;
  const derived = derive(expr, reasoner);
  if (!isIndex(expr) || derived.coefficient === 0) return derived;
  for (const { congruence } of inScope(reasoner.facts)) {
    if (congruence?.key !== polynomialKey(toPolynomial(expr))) continue;
    const { coefficient, base } = congruence;
    if (coefficient === 0 || coefficient > derived.coefficient) return modular(coefficient, base);
  }
  return derived;
}

function derive(expr: Expr, reasoner: Reasoner): Modular {
  switch (expr.kind) {
    case "const":
      return modular(0, Number(expr.value));
    case "broadcast":
      return modularOf(expr.value, reasoner);
    case "ramp": {
      const steps = multiply(modularOf(expr.stride, reasoner), ANYTHING);
      return afterWrapping(add(modularOf(expr.base, reasoner), steps));
    }
    case "select":
    case "ifThenElse":
      return either(modularOf(expr.whenTrue, reasoner), modularOf(expr.whenFalse, reasoner));
    case "unary":
    case "binary":
      if (!isIndex(expr)) return ANYTHING;
      if (isRingOperation(expr)) return ofRingOperation(expr, reasoner);
      return expr.kind === "binary" ? ofAtom(expr, reasoner) : ANYTHING;
    default:
      return ANYTHING;
  }
}

function ofRingOperation(index: Index, reasoner: Reasoner): Modular {
  const polynomial = toPolynomial(index);
  if (polynomial.terms[0]?.factors[0] === index) return ANYTHING;
  const unwrapped = ofPolynomial(polynomial, reasoner);
  const wrapped = afterWrapping(unwrapped);
  return wrapped.coefficient === unwrapped.coefficient || reasoner.isExact(polynomial) ? unwrapped : wrapped;
}

function ofPolynomial({ terms, constant }: Polynomial, reasoner: Reasoner): Modular {
  return terms
    .map(({ coefficient, factors }) =>
      factors.map((factor) => modularOf(factor, reasoner)).reduce(multiply, modular(0, coefficient))
    )
    .reduce(add, modular(0, constant));
}

function ofAtom({ op, a, b }: Binary, reasoner: Reasoner): Modular {
  const left = modularOf(a, reasoner);
  if (op === "min" || op === "max") return either(left, modularOf(b, reasoner));
  const right = constantValue(b);
  if (right === undefined || right <= 0) return ANYTHING;
  if (op === "shiftLeft") return afterWrapping(multiply(left, modular(0, 2 ** (right & 31))));
  if (op === "floorMod" || op === "mod") {
    const known = op === "floorMod" && left.coefficient % right === 0;
    return known ? modular(0, residue(left.base, right)) : modular(gcd(left.coefficient, right), left.base);
  }
  const divides = op === "floorDiv" && left.coefficient % right === 0;
  return divides ? modular(left.coefficient / right, floorQuotient(left.base, right)) : ANYTHING;
}
