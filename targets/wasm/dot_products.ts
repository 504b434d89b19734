// Packed words and their dot products, with one word in each 32-bit lane.

import type { Buffer, Call, Expr, Index, Stmt, WordField } from "../../tir/mod.ts";
import { constantValue, dotFields, isPure, minus, SEVEN_BITS, toPolynomial, visitExprs } from "../../tir/mod.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import { i32, laneOf, op, splat } from "./instructions.ts";
import type { Instr } from "./module.ts";
import type { SimdOptions } from "./options.ts";

/** Whether the code generator takes this call as it is. */
export function isPackedCall(expr: Expr): boolean {
  return expr.kind === "call" && (expr.op === "pack" || isVectorDot(expr));
}

export function isVectorDot(expr: Expr): expr is Call & { readonly op: `dot_${string}` } {
  return expr.kind === "call" && expr.lanes > 1 && dotFields(expr.op) !== undefined;
}

/** Words that lie in memory as they are: the first starts at `first`, and each lane's is `stride` elements on. */
export interface StoredWords {
  readonly buffer: Buffer;
  readonly first: Index;
  readonly stride: number;
}

/** Where a `pack` can load its words whole, if its elements are neighbours in one buffer. */
export function storedWords({ args }: Call): StoredWords | undefined {
  const runs = args.map(runOf);
  const [start] = runs;
  const areNeighbours = start && runs.every((run, i) => {
    if (run?.buffer !== start.buffer || run.stride !== start.stride) return false;
    const { terms, constant } = minus(toPolynomial(run.first), toPolynomial(start.first));
    return terms.length === 0 && constant === i;
  });
  return areNeighbours ? start : undefined;
}

function runOf(element: Expr): StoredWords | undefined {
  const load = element.kind === "broadcast" ? element.value : element;
  if (load.kind !== "load" || !isPure(load.indices[0])) return undefined;
  const { buffer, indices: [index] } = load;
  if (index.lanes === 1) return { buffer, first: index, stride: 0 };
  const stride = index.kind === "ramp" ? constantValue(index.stride) : undefined;
  return index.kind === "ramp" && stride !== undefined ? { buffer, first: index.base, stride } : undefined;
}

const isSevenBits = (field: WordField): boolean => field === "uint7" || field === "below128";

const isSignedByte = (field: WordField): boolean => field === "int8" || field === "int8Within64";

/** The relaxed instruction takes a signed operand first, and then a small one. */
function signedFirst<T>([left]: readonly WordField[], a: T, b: T): [T, T] {
  return isSignedByte(left) ? [a, b] : [b, a];
}

/**
 * Engines differ once a byte of the relaxed instruction's second operand has its top bit set, but each always does the
 * same. x86 reads it as unsigned, and saturates the sum of a pair unless it has the fused instruction. So a loop of
 * uint8s times int8s has two versions, and picks the quick one if that is exact for the extreme values.
 */
export function probeFor(body: Stmt, simd: SimdOptions): Instr | undefined {
  const leastFactors: number[] = [];
  visitExprs(body, (expr) => {
    if (!isVectorDot(expr)) return;
    const fields = dotFields(expr.op)!;
    if (needsProbe(fields, simd)) leastFactors.push(fields.includes("int8") ? -128 : -64);
  });
  if (leastFactors.length === 0) return undefined;
  const least = Math.min(...leastFactors);
  const operands = [least, 255, 0].map((byte) => splat("int8", i32(byte)));
  const sums = op("i32x4.relaxed_dot_i8x16_i7x16_add_s", ...operands);
  return op("i32.eq", laneOf("int32", [sums], 0), i32(4 * least * 255));
}

function needsProbe(fields: readonly WordField[], { relaxedSimd, fusedDot }: SimdOptions): boolean {
  const mayBeExact = fields.includes("int8Within64") || (fusedDot && fields.includes("int8"));
  return relaxedSimd && fields.includes("uint8") && mayBeExact;
}

/** Emits the dot products of four words with four others. */
export class DotProducts {
  /** `isProbed` is whether the code runs only where {@link probeFor} holds. */
  constructor(
    private readonly builder: FunctionBuilder,
    private readonly simd: SimdOptions,
    private readonly isProbed: boolean,
  ) {}

  /** The products, added to `sum` if there is one. */
  emit(name: string, a: Instr, b: Instr, sum?: Instr): Instr {
    const fields = dotFields(name)!;
    const [left, right] = fields;
    const added = (product: Instr, to?: Instr): Instr => to ? op("i32x4.add", to, product) : product;
    if (left === "int16") return added(op("i32x4.dot_i16x8_s", a, b), sum);
    const [signed, small] = signedFirst(fields, left, right);
    const isPortable = this.simd.relaxedSimd && isSevenBits(small) && isSignedByte(signed);
    if (isPortable || (this.isProbed && needsProbe(fields, this.simd))) {
      const operands = signedFirst(fields, this.#cleared(a, left), this.#cleared(b, right));
      if (this.simd.fusedDot) return op("i32x4.relaxed_dot_i8x16_i7x16_add_s", ...operands, sum ?? this.#filled(0));
      // Where the processor lacks that one, V8 lowers it to five instructions. These are three.
      return added(
        op("i32x4.dot_i16x8_s", op("i16x8.relaxed_dot_i8x16_i7x16_s", ...operands), this.#filled(0x00010001)),
        sum,
      );
    }
    const x = this.#halves(a, left);
    const y = this.#halves(b, right);
    return added(op("i32x4.dot_i16x8_s", x[1], y[1]), added(op("i32x4.dot_i16x8_s", x[0], y[0]), sum));
  }

  #cleared(words: Instr, field: WordField): Instr {
    return field === "uint7" ? op("v128.and", words, this.#filled(SEVEN_BITS * 0x01010101)) : words;
  }

  /** The even bytes and the odd ones, each extended to 16 bits. They stay in their word's lane. */
  #halves(words: Instr, field: WordField): [Instr, Instr] {
    const kept = this.builder.keep(this.#cleared(words, field), "v128");
    if (!isSignedByte(field)) return [op("v128.and", kept, this.#filled(0x00ff00ff)), op("i16x8.shr_u", kept, i32(8))];
    return [op("i16x8.shr_s", op("i16x8.shl", kept, i32(8)), i32(8)), op("i16x8.shr_s", kept, i32(8))];
  }

  #filled(word: number): Instr {
    return this.builder.filled("int32", word);
  }
}
