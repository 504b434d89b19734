import { floatCode } from "../types.ts";

/** Horner's rule in WGSL. The coefficients run from the constant term up. */
export function horner(x: string, [first, ...rest]: readonly number[]): string {
  if (rest.length === 0) return float(first);
  return `${float(first)} + ${x} * ${rest.length === 1 ? float(rest[0]) : `(${horner(x, rest)})`}`;
}

export function float(value: number): string {
  return floatCode(Math.fround(value)).text;
}
