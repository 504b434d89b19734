// A product with weights of a few bits, which stay packed in words and are unpacked in registers. Each block of inputs
// has a scale and a zero point for each output, and those are applied to the block's sum, not to each weight:
//
//   Σ x · scale · (q - zero)  =  Σ over blocks of  scale · (Σ x·q  -  zero · Σ x)

import { compute, padded, reduceAxis, reducers, sum, type Tensor } from "../../te/mod.ts";
import type { Expr as Scalar, Index, WordField } from "../../tir/mod.ts";
import { abs, constant, dotOfWords, int32, packedWord, reinterpret, select } from "../../tir/mod.ts";
import { type Compute, defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { dim } from "../shape/mod.ts";
import { ensure, range } from "./common.ts";
import { levelOf } from "./quantized.ts";

export interface PackedAttrs {
  readonly bits: number;
  /** Whether each block of the input may be rounded to int8, for integer dot products. */
  readonly mayRoundInput: boolean;
}

const WORD_BITS = 32;
const HALF_WORD_BITS = 16;
const WORD_BYTES = 4;
const MAX_LEVEL = 127;

/** The operands, with the input padded to whole blocks. */
interface Operands {
  readonly name: string;
  readonly bits: number;
  readonly words: Tensor;
  readonly scales: Tensor;
  readonly zeros: Tensor;
  /** The input's leading extents, and then the number of blocks. */
  readonly byBlock: readonly Index[];
  readonly wordsPerBlock: Index;
  readonly fieldsPerWord: number;
  /** The input at some leading indices and a block, and at a position in the block. */
  input(at: readonly Index[], position: Index): Scalar;
}

function operandsOf([x, words, scales, zeros]: readonly Tensor[], bits: number, name: string): Operands {
  const [blocks, wordsPerBlock] = words.shape;
  const fieldsPerWord = WORD_BITS / bits;
  const blockSize = wordsPerBlock.mul(fieldsPerWord);
  const none = x.shape.map(() => 0 as Index | number);
  const spare = dim.toDim(blocks.mul(blockSize).sub(x.shape.at(-1)!));
  const source = padded(x, { before: none, after: none.with(-1, spare), value: 0 }, name);
  const input: Operands["input"] = (at, position) => source(...at.with(-1, at.at(-1)!.mul(blockSize).add(position)));
  const byBlock = x.shape.with(-1, blocks);
  return { name, bits, words, scales, zeros, byBlock, wordsPerBlock, fieldsPerWord, input };
}

function zeroAt(zeros: Tensor, block: Index, output: Index): Scalar<"float32"> {
  return (zeros.rank === 0 ? zeros() : zeros(block, output)).cast("float32");
}

/** One sum, in which each weight is unpacked where it is used. It suits any schedule. */
const direct: Compute<PackedAttrs> = (args, { bits }, result) => {
  const { words, scales, zeros, wordsPerBlock, fieldsPerWord, input } = operandsOf(args, bits, result.name);
  const block = reduceAxis([0, words.shape[0]], "block");
  const word = reduceAxis([0, wordsPerBlock], "word");
  return result.each((at) => {
    const output = at.at(-1)!;
    const terms = range(fieldsPerWord).map((field) => {
      const level = words(block, word, output).shiftRight(field * bits).and(2 ** bits - 1).cast("float32");
      return input(at.with(-1, block), word.mul(fieldsPerWord).add(field)).mul(level.sub(zeroAt(zeros, block, output)));
    });
    return sum(terms.reduce((a, b) => a.add(b)).mul(scales(block, output)), [block, word]);
  });
};

/** Σ x·q and Σ x, for some leading indices and a block. */
interface BlockSums {
  products(at: readonly Index[], output: Index): Scalar;
  inputs(at: readonly Index[]): Scalar;
}

/** A field is masked where it lies in its half of the word, which saves a shift, and the input is scaled down to match. */
function floatSums({ name, bits, words, byBlock, wordsPerBlock, fieldsPerWord, input }: Operands): BlockSums {
  const placeOf = (field: Index): Index => field.mul(bits).floorMod(HALF_WORD_BITS);
  const position = reduceAxis([0, wordsPerBlock.mul(fieldsPerWord)], "k");
  const totals = compute(byBlock, (...at) => sum(input(at, position), position), { name: `${name}_totals` });
  const scaled = compute(
    [...byBlock, wordsPerBlock.mul(fieldsPerWord)],
    (...at) => input(at.slice(0, -1), at.at(-1)!).mul(powerOfTwo(placeOf(at.at(-1)!).neg())),
    { name: `${name}_input` },
  );
  const word = reduceAxis([0, wordsPerBlock], "word");
  const field = reduceAxis([0, fieldsPerWord], "field");
  const products = compute([...byBlock, words.shape[2]], (...at) => {
    const half = words(at.at(-2)!, word, at.at(-1)!).shiftRight(field.mul(bits).sub(placeOf(field)));
    const level = half.and(int32(2 ** bits - 1).shiftLeft(placeOf(field))).cast("float32");
    return sum(scaled(...at.with(-1, word.mul(fieldsPerWord).add(field))).mul(level), [word, field]);
  }, { name: `${name}_blocks` });
  return { products: (at, output) => products(...at, output), inputs: (at) => totals(...at) };
}

function powerOfTwo(exponent: Index): Scalar {
  return reinterpret(exponent.add(127).shiftLeft(23), "float32");
}

/** A shift and a mask leave one field in each byte of a word. The input is stored in the order of those planes. */
function integerSums({ name, bits, words, byBlock, wordsPerBlock, fieldsPerWord, input }: Operands): BlockSums {
  const planes = fieldsPerWord / WORD_BYTES;
  const blockSize = wordsPerBlock.mul(fieldsPerWord);
  const position = reduceAxis([0, blockSize], "k");
  const largest = compute(byBlock, (...at) => reducers.max(abs(input(at, position) as Scalar<"float32">), position), {
    name: `${name}_largest`,
  });
  const levels = compute([...byBlock, planes, wordsPerBlock.mul(WORD_BYTES)], (...all) => {
    const at = all.slice(0, -2);
    const [plane, byte] = all.slice(-2);
    const gain = select(largest(...at).gt(0), constant(MAX_LEVEL, "float32").div(largest(...at)), 0);
    return levelOf(input(at, byte.mul(planes).add(plane)).mul(gain), int32(0), -MAX_LEVEL, MAX_LEVEL).cast("int8");
  }, { name: `${name}_levels` });
  const [anyPlane, anyByte] = levels.shape.slice(-2).map((extent) => reduceAxis([0, extent]));
  const totals = compute(byBlock, (...at) => sum(levels(...at, anyPlane, anyByte).cast("int32"), [anyPlane, anyByte]), {
    name: `${name}_totals`,
  });

  const fields: WordField[] = ["int8", bits < 8 ? "below128" : "uint8"];
  const word = reduceAxis([0, wordsPerBlock], "word");
  const plane = reduceAxis([0, planes], "plane");
  const products = compute([...byBlock, words.shape[2]], (...at) => {
    const packed = words(at.at(-2)!, word, at.at(-1)!);
    const bytes = bits < 8 ? packed.shiftRight(plane.mul(bits)).and((2 ** bits - 1) * 0x01010101) : packed;
    const group = range(WORD_BYTES).map((byte) => levels(...at.slice(0, -1), plane, word.mul(WORD_BYTES).add(byte)));
    return sum(dotOfWords(fields, packedWord(group), bytes), [word, plane]);
  }, { name: `${name}_blocks` });
  const steps = compute(byBlock, (...at) => largest(...at).div(MAX_LEVEL), { name: `${name}_steps` });
  return {
    products: (at, output) => products(...at, output).cast("float32").mul(steps(...at)),
    inputs: (at) => totals(...at).cast("float32").mul(steps(...at)),
  };
}

/** A sum of sums, both of which a CPU's schedule keeps in registers. */
const blockwise: Compute<PackedAttrs> = (args, { bits, mayRoundInput }, result) => {
  const operands = operandsOf(args, bits, result.name);
  const { words, scales, zeros, byBlock } = operands;
  const { products, inputs } = mayRoundInput ? integerSums(operands) : floatSums(operands);
  const isShared = zeros.rank === 0;
  const offsets = compute(byBlock, (...at) => isShared ? inputs(at).mul(zeros().cast("float32")) : inputs(at), {
    name: `${result.name}_offsets`,
  });
  const block = reduceAxis([0, words.shape[0]], "block");
  return result.each((all) => {
    const output = all.at(-1)!;
    const at = all.with(-1, block);
    const offset = isShared ? offsets(...at) : offsets(...at).mul(zeroAt(zeros, block, output));
    return sum(products(at, output).sub(offset).mul(scales(block, output)), block);
  });
};

/**
 * Takes float32s `[..., inputs]`; words `[blocks, words, outputs]`, each of neighbouring inputs' unsigned fields, with
 * the first in its low bits; scales `[blocks, outputs]`; and zero points of that shape, or one for all.
 */
export const packedDense: Operator<PackedAttrs> = defineOperator<PackedAttrs>({
  name: "packedDense",
  pattern: "anchor",
  arity: 4,
  attributes: { bits: undefined, mayRoundInput: false },
  relation([x, words, scales], { bits }, _, insist) {
    ensure([2, 4, 8].includes(bits), `the weights have ${bits} bits, and not 2, 4 or 8`);
    ensure(x.dtype === "float32" && scales.dtype === "float32", "the input and the scales must be float32");
    const [blocks, wordsPerBlock, outputs] = words.shape;
    const depth = dim.product([blocks, wordsPerBlock, WORD_BITS / bits]);
    insist(x.shape.at(-1)!, "atMost", depth, "the input is longer than the weights");
    return tensorType(x.shape.with(-1, outputs), "float32");
  },
  compute: direct,
  macs: ([x], _, result) => dim.product([...result.shape, x.shape.at(-1)!]),
});

packedDense.strategy.register("cpu", () => [{ name: "blockwise", compute: blockwise }]);
