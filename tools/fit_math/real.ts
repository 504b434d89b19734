// Fixed-point real numbers, and the few elementary functions that the fits need, from their series.

/** A real number times 2^FRACTION_BITS. */
export type Real = bigint;

export const FRACTION_BITS = 384n;
export const ONE: Real = 1n << FRACTION_BITS;

export function real(value: number): Real {
  return BigInt(Math.round(value * 2 ** Number(FRACTION_BITS)));
}

export function toNumber(x: Real): number {
  return Number(x) / 2 ** Number(FRACTION_BITS);
}

export function abs(x: Real): Real {
  return x < 0n ? -x : x;
}

export function mul(a: Real, b: Real): Real {
  return (a * b) >> FRACTION_BITS;
}

export function div(a: Real, b: Real): Real {
  return (a << FRACTION_BITS) / b;
}

/** The nearest multiple of 2^-places. */
export function roundToPlaces(x: Real, places: number): Real {
  const dropped = FRACTION_BITS - BigInt(places);
  return ((x + (1n << (dropped - 1n))) >> dropped) << dropped;
}

/** The nearest number with that many significant bits. */
export function roundToBits(x: Real, bits: number): Real {
  return roundToPlaces(x, Number(FRACTION_BITS) - abs(x).toString(2).length + bits);
}

export function sqrt(x: Real): Real {
  let root = x + ONE;
  for (let next = (root + div(x, root)) / 2n; next < root; next = (root + div(x, root)) / 2n) root = next;
  return root;
}

/** Sums term(n) / divisor(n), where term(0) is `first` and term(n) is next(term(n − 1), n). */
function series(first: bigint, next: (term: bigint, n: bigint) => bigint, divisor = (_n: bigint) => 1n): bigint {
  let sum = 0n;
  for (let n = 0n, term = first; abs(term) > 1n; term = next(term, ++n)) sum += term / divisor(n);
  return sum;
}

const odd = (n: bigint): bigint => 2n * n + 1n;

/** π times 2^places. The last few bits are not right. */
export function scaledPi(places: bigint): bigint {
  const arccot = (k: bigint): bigint => series((1n << places) / k, (term) => -term / (k * k), odd);
  return 16n * arccot(5n) - 4n * arccot(239n);
}

export const PI: Real = scaledPi(FRACTION_BITS);
const ROOT_PI = sqrt(PI);

export function exp(x: Real): Real {
  return series(ONE, (term, n) => mul(term, x) / n);
}

export function atanh(x: Real): Real {
  return series(x, (term) => mul(mul(term, x), x), odd);
}

export const LN2: Real = 2n * atanh(ONE / 3n);

export function log(x: Real): Real {
  const octaves = BigInt(x.toString(2).length) - FRACTION_BITS;
  const mantissa = x >> octaves;
  return octaves * LN2 + 2n * atanh(div(mantissa - ONE, mantissa + ONE));
}

export function sin(x: Real): Real {
  return series(x, (term, n) => -mul(mul(term, x), x) / (2n * n * odd(n)));
}

export function cos(x: Real): Real {
  return sin(PI / 2n - x);
}

export function asin(x: Real): Real {
  return series(x, (term, n) => mul(mul(term, x), x) * odd(n - 1n) / (2n * n), odd);
}

export function atan(x: Real): Real {
  return asin(div(x, sqrt(ONE + mul(x, x))));
}

export function erf(x: Real): Real {
  return div(2n * series(x, (term, n) => -mul(mul(term, x), x) / n, odd), ROOT_PI);
}
