// Prints targets/math/coefficients.ts:
//
//   deno run tools/fit_math/main.ts | deno fmt - > targets/math/coefficients.ts

import { erfLimit, PROBLEMS } from "./problems.ts";
import { div, LN2, log, ONE, PI, type Real, real, roundToBits, roundToPlaces, scaledPi, toNumber } from "./real.ts";
import { shortestFit } from "./remez.ts";

function field(name: string, comment: string, value: number | readonly Real[]): string {
  const text = typeof value === "number" ? value : `[${value.map(toNumber).join(", ")}]`;
  return `  /** ${comment}. */\n  ${name}: ${text},\n`;
}

/** Pieces that add up to x: one for each number of binary places, then the rest at full precision. */
function pieces(x: Real, places: readonly number[], precision: number): Real[] {
  if (places.length === 0) return [roundToBits(x, precision)];
  const first = roundToPlaces(x, places[0]);
  return [first, ...pieces(x - first, places.slice(1), precision)];
}

function splitConstants(precision: number, exponentBits: number): string[] {
  const half = Math.floor(precision / 2);
  const ln10 = log(10n * ONE);
  const timesExponent = (x: Real): Real[] => pieces(x, [precision - exponentBits], precision);
  const timesHalf = (x: Real): Real[] => pieces(x, [half - 1], precision);
  const quarterTurn = pieces(PI / 2n, [1, 2, 3, 4].map((k) => k * half - 1), precision);
  return [
    field("ln2", "ln 2. The first piece times any exponent is exact", timesExponent(LN2)),
    field("log10Of2", "log₁₀ 2. The first piece times any exponent is exact", timesExponent(div(LN2, ln10))),
    field("log2OfE", "log₂ e. The first piece has half the precision", timesHalf(div(ONE, LN2))),
    field("log10OfE", "log₁₀ e. The first piece has half the precision", timesHalf(div(ONE, ln10))),
    field("halfPi", "π/2 rounded, and what that leaves", pieces(PI / 2n, [precision - 1], precision)),
    field("halfPiPieces", "π/2. All but the last piece have half the precision", quarterTurn),
    field("erfLimit", "From here on erf rounds to 1", erfLimit(precision)),
  ];
}

function polynomials(precision: number): string[] {
  return PROBLEMS.map(({ name, meaning, tolerance, samples }) => {
    const { coefficients, error } = shortestFit(samples(precision), precision, real(tolerance * 2 ** -precision));
    return field(name, `${meaning}, to ${toNumber(error).toExponential(1)}`, coefficients);
  });
}

function table(name: string, precision: number, exponentBits: number): string {
  const fields = [...splitConstants(precision, exponentBits), ...polynomials(precision)];
  return `export const ${name} = {\n${fields.join("")}} as const;\n`;
}

function twoOverPiDigits(count: number): string[] {
  const places = BigInt(24 * count);
  const guarded = places + 64n;
  const hex = ((2n << (places + guarded)) / scaledPi(guarded)).toString(16);
  return Array.from({ length: count }, (_, i) => `0x${hex.slice(6 * i, 6 * i + 6)}`);
}

console.log(
  `// Written by tools/fit_math/main.ts: change that, not this. Polynomials run from the constant term up, and each
// comment ends with the relative error that the fit leaves in the function.

${table("FLOAT32_COEFFICIENTS", 24, 8)}
${table("FLOAT64_COEFFICIENTS", 53, 11)}
/** The digits of 2/π in base 2²⁴, enough for the greatest float64. */
export const TWO_OVER_PI_DIGITS: readonly number[] = [${twoOverPiDigits(50).join(", ")}];`,
);
