// Random expression trees over given leaves.

import { bitsOf, type DType, isFloat, limitsOf } from "../../../tir/dtype.ts";
import { INTEGERS, NUMBERS } from "./dtype_sets.ts";
import { convert, fits, literal, narrowed, type Term } from "./terms.ts";
import type { Writer } from "./writer.ts";

const CONSTANTS = [1, 0, 2, 3, 7, -1, -3, 16, 127, 128, -128, 255, 256, 257, 1000, 32767, 32768, -32768, 65535, 65536];
const DIVISORS = [3, 2, 9, 255, 1000, 65535, 7, 16, 256, 1, 0, -1, -2, -3, -9, -128, -255, -1000, -65535, 2 ** 31 - 1];
const DIVISIONS = ["div", "mod", "floorDiv", "floorMod"];
const COMPARISONS = ["lt", "le", "gt", "ge", "eq", "ne"];

/** What a node is made from. Each call of `child` draws a new subtree of the node's dtype. */
interface Node {
  readonly w: Writer;
  readonly leaves: readonly Term[];
  readonly dtype: DType;
  /** That of its children. */
  readonly depth: number;
  child(): string;
}

type NodeMaker = (node: Node) => string;

function someConstant(w: Writer, dtype: DType): string {
  if (isFloat(dtype)) return `${w.pick([1, 0, 2, -3, 100])}`;
  return literal(w.pick([...CONSTANTS.filter((value) => fits(value, dtype)), ...limitsOf(dtype)]), dtype);
}

const choice: NodeMaker = ({ w, leaves, depth, child }) =>
  `tir.${w.pick(["select", "ifThenElse"])}(${condition(w, leaves, depth)}, ${child()}, ${child()})`;

const arithmetic: NodeMaker = ({ w, child }) => `${child()}.${w.pick(["add", "sub", "mul", "min", "max"])}(${child()})`;

const withConstant: NodeMaker = ({ w, dtype, child }) =>
  `${child()}.${w.pick(["add", "sub", "mul", "min", "max", "and", "or", "xor"])}(${someConstant(w, dtype)})`;

const shiftByConstant: NodeMaker = ({ w, dtype, child }) => {
  const bits = bitsOf(dtype);
  const count = w.pick([1, 2, 4, 7, 8, 9, 15, 16, bits - 1, bits, bits + 1]);
  return `${child()}.${w.pick(["shiftRight", "shiftLeft", "shiftRight"])}(${count})`;
};

const divideByConstant: NodeMaker = ({ w, dtype, child }) =>
  `${child()}.${w.pick(DIVISIONS)}(${w.pick(DIVISORS.filter((value) => fits(value, dtype)))})`;

const throughOtherDType: NodeMaker = ({ w, leaves, dtype, depth }) => {
  const other = w.pickDType(INTEGERS);
  return narrowed(w, tree(w, leaves, other, depth), other, dtype);
};

const shared: NodeMaker = ({ w, leaves, dtype, depth, child }) => {
  const name = w.freshName("s");
  const other = tree(w, [{ text: name, dtype }, leaves[0]], dtype, Math.max(depth, 1));
  return `((${name}) => ${other}.${w.pick(["add", "sub", "xor", "max"])}(${name}))(${child()})`;
};

const INTEGER_NODES: readonly NodeMaker[] = [
  arithmetic,
  arithmetic,
  arithmetic,
  withConstant,
  withConstant,
  shiftByConstant,
  divideByConstant,
  divideByConstant,
  choice,
  throughOtherDType,
  shared,
  ({ w, child }) => `${child()}.${w.pick(["and", "or", "xor"])}(${child()})`,
  ({ w, child }) => `${child()}.${w.pick(["neg", "not"])}()`,
  ({ w, child }) => `tir.${w.pick(["abs", "popcount", "abs"])}(${child()})`,
  ({ w, child }) => `${child()}.${w.pick(["shiftRight", "shiftLeft"])}(${child()}${w.pick(["", ".and(7)"])})`,
  ({ w, child }) => `${child()}.${w.pick(DIVISIONS)}(${child()})`,
];

/** Only leaves are multiplied, so a tree of depth 8 or less stays under 2²⁴. */
const FLOAT_NODES: readonly NodeMaker[] = [
  ({ w, child }) => `${child()}.${w.pick(["add", "sub", "min", "max"])}(${child()})`,
  ({ w, dtype, child }) => `${child()}.${w.pick(["add", "sub", "min", "max"])}(${someConstant(w, dtype)})`,
  ({ w, leaves, dtype }) => `${tree(w, leaves, dtype, 0)}.mul(${tree(w, leaves, dtype, 0)})`,
  ({ w, child }) => w.oneIn(2) ? `tir.abs(${child()})` : `${child()}.neg()`,
  choice,
];

export function tree(w: Writer, leaves: readonly Term[], dtype: DType, depth: number): string {
  if (dtype === "bool") return condition(w, leaves, depth);
  const isLeaf = depth <= 0 || w.pick([true, false, false, false, false, false, false]);
  if (isLeaf) return convert(w.pick(leaves), dtype);
  const child = () => tree(w, leaves, dtype, depth - 1);
  return w.pick(isFloat(dtype) ? FLOAT_NODES : INTEGER_NODES)({ w, leaves, dtype, depth: depth - 1, child });
}

/** Each comparison has a dtype of its own, so masks of differing widths meet. */
export function condition(w: Writer, leaves: readonly Term[], depth: number): string {
  if (depth > 0 && w.oneIn(2)) {
    const first = condition(w, leaves, depth - 1);
    const join = w.pick(["and", "or", "not", "xor"]);
    return join === "not" ? `${first}.not()` : `${first}.${join}(${condition(w, leaves, depth - 1)})`;
  }
  const leaf = w.pick(leaves);
  if (leaf.dtype === "bool") return leaf.text;
  const dtype = w.oneIn(3) ? w.pickDType(NUMBERS) : leaf.dtype;
  const other = w.oneIn(2) ? tree(w, leaves, dtype, depth - 1) : someConstant(w, dtype);
  return `${convert(leaf, dtype)}.${w.pick(COMPARISONS)}(${other})`;
}
