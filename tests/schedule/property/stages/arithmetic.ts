// Elementwise stages: random trees, the idioms that have instructions of their own, and conversions.

import { bitsOf, type DType, isUnsigned, limitsOf } from "../../../../tir/dtype.ts";
import { ALL_DTYPES, FLOATS, INTEGERS, NARROW, WIDENED } from "../dtype_sets.ts";
import { leavesAt, type MixedStage, operand, someShape, workingDType } from "../operands.ts";
import { cast, literal, load, narrowed, nearly } from "../terms.ts";
import { tree } from "../trees.ts";
import { WILD_PREFIX, type Writer } from "../writer.ts";

function treeOver(dtypes: readonly DType[]): MixedStage {
  return (w) => {
    const x = operand(w, dtypes);
    const working = w.oneIn(10) ? "bool" : workingDType(w, x.dtype);
    const result = w.pick([x.dtype, working, w.pickDType(ALL_DTYPES)]);
    w.tensor(x.shape, result, (at) => {
      const leaves = leavesAt(w, x, at);
      if (w.oneIn(6)) leaves.push({ text: w.pick(at), dtype: "int32" });
      return narrowed(w, tree(w, leaves, working, w.pick([1, 2, 3, 3, 4])), working, result);
    });
  };
}

interface Widened {
  readonly w: Writer;
  /** Three values that were widened from `narrow` to `wide`. */
  readonly operands: readonly string[];
  readonly narrow: DType;
  readonly wide: DType;
  /** The literal of this number, or of a near miss. */
  near(value: number | bigint): string;
}

interface Idiom {
  /** The dtypes that it is mostly met with. */
  readonly dtypes: readonly DType[];
  write(widened: Widened): string;
}

function saturated({ narrow, wide, near }: Widened, text: string): string {
  const [least, greatest] = limitsOf(narrow);
  return `${text}${isUnsigned(wide) ? "" : `.max(${near(least)})`}.min(${near(greatest)})`;
}

function halved({ w, near }: Widened, text: string): string {
  return `${text}.${w.pick([`shiftRight(${near(1)})`, `div(${near(2)})`, `floorDiv(${near(2)})`])}`;
}

const IDIOMS: readonly Idiom[] = [
  { dtypes: NARROW, write: (it) => saturated(it, `${it.operands[0]}.add(${it.operands[1]})`) },
  { dtypes: NARROW, write: (it) => saturated(it, `${it.operands[0]}.sub(${it.operands[1]})`) },
  { dtypes: NARROW, write: (it) => saturated(it, `${it.operands[0]}.add(${it.near(it.w.pick([40, 128, 255, -40]))})`) },
  { dtypes: NARROW, write: (it) => halved(it, `${it.operands[0]}.add(${it.operands[1]}).add(${it.near(1)})`) },
  { dtypes: NARROW, write: (it) => halved(it, `${it.operands[0]}.add(${it.operands[1]})`) },
  {
    dtypes: NARROW,
    write: ({ w, operands: [a, b] }) =>
      w.pick([
        `tir.abs(${a}.sub(${b}))`,
        `${a}.max(${b}).sub(${a}.min(${b}))`,
        `tir.select(${a}.gt(${b}), ${a}.sub(${b}), ${b}.sub(${a}))`,
      ]),
  },
  { dtypes: NARROW, write: ({ operands: [a, b] }) => `tir.popcount(${a}.xor(${b}))` },
  {
    dtypes: NARROW,
    write: (it) => {
      const scaled = `${it.operands[0]}.mul(${it.near(it.w.pick([77, 3, 257, 300, -5]))})`;
      return saturated(it, `${scaled}${it.w.pick(["", `.add(${it.near(128)})`])}.shiftRight(${it.near(8)})`);
    },
  },
  {
    dtypes: ["int16"],
    write: (it) => {
      const product = `${it.operands[0]}.mul(${it.operands[1]}).add(${it.near(16384)}).shiftRight(${it.near(15)})`;
      return it.w.oneIn(2) ? saturated(it, product) : product;
    },
  },
  {
    dtypes: NARROW,
    write: ({ operands: [a, b], narrow, near }) => `${a}.mul(${b}).shiftRight(${near(bitsOf(narrow))})`,
  },
  {
    dtypes: ["uint8"],
    write: ({ operands: [source, backdrop, alpha], wide, near }) => {
      const rest = `tir.constant(${near(255)}, "${wide}").sub(${alpha})`;
      return `${source}.mul(${alpha}).add(${backdrop}.mul(${rest})).add(${near(127)}).div(${near(255)})`;
    },
  },
];

const idiom: MixedStage = (w) => {
  const { dtypes, write } = w.pick(IDIOMS);
  const x = operand(w, w.oneIn(5) ? INTEGERS : dtypes);
  const usual = bitsOf(x.dtype) > 16 ? "int64" : "int32";
  const wide = w.pickDType(w.oneIn(3) ? WIDENED : [usual]);
  // Operands of unlike signs are a near miss too.
  const other = () => w.input(x.shape, w.oneIn(8) ? w.pickDType(NARROW) : x.dtype);
  const tensors = [x, other(), other()];
  const result = w.pick([x.dtype, x.dtype, x.dtype, wide, w.pickDType(NARROW)]);
  w.tensor(x.shape, result, (at) => {
    const operands = tensors.map((tensor) => load(tensor, at, wide));
    const near = (value: number | bigint) => literal(nearly(w, value), wide);
    const text = write({ w, operands, narrow: x.dtype, wide, near });
    return w.oneIn(4) ? narrowed(w, text, wide, result) : cast(text, wide, result);
  });
};

/** Each step rounds once at most, so the answer is exact though the values are not whole. */
const floatToInteger: MixedStage = (w) => {
  const x = w.input(someShape(w), w.pickDType(FLOATS), WILD_PREFIX);
  const result = w.pickDType([...NARROW, ...INTEGERS]);
  w.tensor(x.shape, result, (at) => {
    const value = `${x.name}(${at})`;
    const rounded = w.pick([value, value, `${value}.add(0.5)`, `${value}.mul(255)`, `tir.floor(${value})`]);
    if (!w.oneIn(3)) return narrowed(w, rounded, x.dtype, result);
    return narrowed(w, `${rounded}.cast("int32")`, "int32", result);
  });
};

const conversion: MixedStage = (w) => {
  const x = operand(w);
  const result = w.pickDType(ALL_DTYPES);
  w.tensor(x.shape, result, (at) => narrowed(w, `${x.name}(${at})`, x.dtype, result));
};

export const ARITHMETIC_STAGES: readonly MixedStage[] = [
  conversion,
  ...Array<MixedStage>(5).fill(treeOver(NARROW)),
  ...Array<MixedStage>(3).fill(treeOver(ALL_DTYPES)),
  ...Array<MixedStage>(5).fill(idiom),
  floatToInteger,
  floatToInteger,
];
