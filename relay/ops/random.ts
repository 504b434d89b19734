// Random tensors. The generator is counter-based: an element is a pure function of a key and its own position, so it is
// an ordinary compute. All state is in `randomKey`, which executors run themselves.

import { constant, type Expr as Scalar, int32, letIn, math } from "../../tir/mod.ts";
import { defineOperator, type Operator, tensorType } from "../ir/mod.ts";
import { dim, type Shape } from "../shape/mod.ts";
import { ensure } from "./common.ts";

type Word = Scalar<"uint32">;
type Pair = readonly [Word, Word];
type Real = Scalar<"float32">;

/** Two words, which differ each time that the node is evaluated. With a `seed`, a model's sequence of them is fixed. */
export const randomKey: Operator<{ seed: number | null }> = defineOperator({
  name: "randomKey",
  pattern: "builtin",
  arity: 0,
  attributes: { seed: null },
  relation: () => tensorType([2], "uint32"),
});

// Threefry-2×32 with 20 rounds, from Salmon and others, "Parallel random numbers: as easy as 1, 2, 3". It needs only
// 32-bit adds, shifts and xors, which both targets have in vectors.
const ROUNDS = 20;
const ROTATIONS = [13, 15, 26, 6, 17, 29, 16, 24];
const ROUNDS_PER_INJECTION = 4;
const KEY_PARITY = 0x1bd11bda;

/** Hands `use` the two random words at a position. Each round names its words, since the next reads them twice. */
export function threefry(key: Pair, position: Word, use: (words: Pair) => Scalar): Scalar {
  const schedule = [...key, key[0].xor(key[1]).xor(KEY_PARITY)];

  function injected([a, b]: Pair, count: number): Pair {
    return [a.add(schedule[count % 3]), b.add(schedule[(count + 1) % 3].add(count))];
  }
  function from(round: number, words: Pair): Scalar {
    const [first, second] = round % ROUNDS_PER_INJECTION === 0 ? injected(words, round / ROUNDS_PER_INJECTION) : words;
    if (round === ROUNDS) return use([first, second]);
    const bits = ROTATIONS[round % ROTATIONS.length];
    return letIn(second, (b) => {
      const rotated = b.shiftLeft(bits).or(b.shiftRight(32 - bits));
      return letIn(first.add(b), (sum) => from(round + 1, [sum, rotated.xor(sum)]));
    });
  }
  return from(0, [position, constant(0, "uint32")]);
}

/** The middle of one of 2²³ equal parts of 0..1. It is exact and never 0 or 1, so its logarithm is finite. */
function unitOf(word: Word): Real {
  return word.shiftRight(9).cast("int32").cast("float32").add(0.5).mul(2 ** -23);
}

function distribution(name: string, sample: (words: Pair) => Real): Operator<{ shape: Shape }> {
  return defineOperator({
    name,
    pattern: "injective",
    arity: 1,
    attributes: { shape: undefined },
    relation([key], { shape }) {
      ensure(key.dtype === "uint32" && dim.equalShapes(key.shape, [2]), "its operand must be a key of two uint32");
      return tensorType(shape, "float32");
    },
    compute: ([key], _, result) =>
      result.each((at) => {
        const position = at.reduce((flat, index, axis) => flat.mul(result.shape[axis]).add(index), int32(0));
        return threefry([key(0) as Word, key(1) as Word], position.cast("uint32"), sample);
      }),
  });
}

/** Uniform between 0 and 1, without either. */
export const randomUniform: Operator<{ shape: Shape }> = distribution("randomUniform", ([word]) => unitOf(word));

/** Standard normal, by the Box–Muller transform. */
export const randomNormal: Operator<{ shape: Shape }> = distribution("randomNormal", ([first, second]) => {
  const radius = math.sqrt(math.log(unitOf(first)).mul(-2));
  return radius.mul(math.cos(unitOf(second).mul(2 * Math.PI)));
});
