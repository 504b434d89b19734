// Dot products of the few narrow integers that fit one 32-bit word. Both steps, packing and multiplying, work lane by
// lane, so no pass needs to know of vectors with more lanes than their results have.

import { broadcast, call, constant, constantValue, isExpr, letIn } from "./build_expr.ts";
import { bitsOf, type DType, type Scalar } from "./dtype.ts";
import type { Call, Expr } from "./expr.ts";

/**
 * How a word's fields are read. "uint7" is a byte without its top bit, whatever that holds. "below128" is a uint8 whose
 * top bit is known to be clear, and "int8Within64" an int8 from -64 to 64. Only a pass that can see where the values
 * were made may claim those.
 */
export type WordField = "int8" | "uint8" | "uint7" | "below128" | "int8Within64" | "int16";

type Word = Expr<"int32">;

export const SEVEN_BITS = 127;

/**
 * The int32 sum of the products of two int16s with two others, or of four 8-bit integers with four others. It is exact,
 * and wraps as int32 does. On Wasm, operands that are neighbours in memory are loaded at once, and it is fastest when
 * one side is int8 and each value of the other is written `x.and(127)`.
 *
 * @example
 * ```ts
 * import { te, tir } from "../mod.ts";
 *
 * const Z = te.placeholder([8, 2], { dtype: "int16" });
 * const power = te.compute([8], (i) => tir.dotProduct([Z(i, 0), Z(i, 1)], [Z(i, 0), Z(i, 1)]));
 * ```
 */
export function dotProduct(a: readonly Expr[], b: readonly Expr[]): Expr<"int32"> {
  const fields = [a, b].map(fieldOf);
  if (a.length !== b.length) throw new TypeError(`dotProduct cannot pair ${a.length} values with ${b.length}`);
  // Broadcast before they are packed, so that a word that all lanes share is loaded straight into a vector.
  const unmasked = inStep([a, b].flatMap((side, i) => fields[i] === "uint7" ? side.map((x) => withoutMask(x)!) : side));
  const [left, right] = [unmasked.slice(0, a.length), unmasked.slice(a.length)].map(packedWord);
  return dotOfWords(fields, left, right);
}

function inStep(operands: readonly Expr[]): Expr[] {
  const lanes = Math.max(...operands.map((operand) => operand.lanes));
  return operands.map((operand) => broadcast(operand, lanes));
}

/** Narrow integers side by side in one word, with the first in its low bits. */
export function packedWord(elements: readonly Expr[]): Word {
  return call("pack", "int32", inStep(elements));
}

export function dotOfWords(fields: readonly WordField[], a: Expr, b: Expr): Word {
  return call(`dot_${fields.join("_")}`, "int32", inStep([a, b]));
}

function fieldOf(elements: readonly Expr[]): WordField {
  const dtypes = Array.isArray(elements) ? elements.map((it) => isExpr(it) ? it.dtype : typeof it) : [];
  const field = (["int8", "uint8", "int16"] as const).find((dtype) =>
    dtypes.length === 32 / bitsOf(dtype) && dtypes.every((found) => found === dtype)
  );
  if (!field) {
    throw new TypeError(`Each side of dotProduct is two int16s, four int8s or four uint8s, not [${dtypes.join(", ")}]`);
  }
  return field !== "int16" && elements.every(withoutMask) ? "uint7" : field;
}

function withoutMask(element: Expr): Expr | undefined {
  const isMasked = element.kind === "binary" && element.op === "and" && constantValue(element.b) === SEVEN_BITS;
  return isMasked ? element.a : undefined;
}

/** How a dot product reads its two words, or undefined for any other call. */
export function dotFields(op: string): readonly [WordField, WordField] | undefined {
  return op.startsWith("dot_") ? op.split("_").slice(1) as [WordField, WordField] : undefined;
}

/** A `pack` or a dot product in terms of int32 arithmetic, which is also what defines them. */
export function expandPacked({ op, args }: Call): Word | undefined {
  if (op === "pack") {
    const bits = 32 / args.length;
    const placed = args.map((element, i) => element.cast("int32").and(2 ** bits - 1).shiftLeft(i * bits));
    return placed.reduce((word, field) => word.or(field));
  }
  const fields = dotFields(op);
  return fields && letIn(args[0] as Word, (a) =>
    letIn(args[1] as Word, (b) => {
      const left = unpack(a, fields[0]);
      const right = unpack(b, fields[1]);
      return left.map((value, i) => value.mul(right[i])).reduce((sum, product) => sum.add(product));
    }));
}

function unpack(word: Word, field: WordField): Word[] {
  const bits = field === "int16" ? 16 : 8;
  return Array.from({ length: 32 / bits }, (_, i) => {
    if (field.startsWith("int")) return word.shiftLeft(32 - (i + 1) * bits).shiftRight(32 - bits);
    return word.shiftRight(i * bits).and(field === "uint7" ? SEVEN_BITS : 255);
  });
}

/** One lane of a `pack` or a dot product, or undefined for any other call. */
export function evaluatePacked(op: string, args: readonly Scalar[], argDType: DType): Scalar | undefined {
  if (op !== "pack" && !dotFields(op)) return undefined;
  // On constants, the expansion folds to one.
  return constantValue(expandPacked(call(op, "int32", args.map((arg) => constant(arg, argDType))) as Call)!);
}
