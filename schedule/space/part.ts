/** A function, or an object that has it as the method `apply`. Each part of the tuner may be either. */
export type Part<F extends (...args: never[]) => unknown> = F | { readonly apply: F };

export function toFunction<F extends (...args: never[]) => unknown>(part: Part<F>): F {
  if (typeof part === "function") return part;
  if (typeof part?.apply === "function") return part.apply.bind(part) as F;
  throw new TypeError("A part of the tuner must be a function, or an object with the method apply");
}
