// Number theory on JavaScript's safe integers.

export function gcd(a: number, b: number): number {
  while (b !== 0) {
    const remainder = a % b;
    a = b;
    b = remainder;
  }
  return Math.abs(a);
}

/** The remainder in 0..divisor, for a positive divisor. */
export function residue(value: number, divisor: number): number {
  return ((value % divisor) + divisor) % divisor;
}

/** The quotient rounded down, for a positive divisor. Unlike `Math.floor(a / b)` it is exact, and never -0. */
export function floorQuotient(value: number, divisor: number): number {
  return Number.isFinite(value) ? (value - residue(value, divisor)) / divisor + 0 : value;
}
