// Scaled dot-product attention, with no matrix of scores.

import { checkOptionNames } from "../../../support/options.ts";
import type { FloatType, Index } from "../../../tir/mod.ts";
import { constant, constantValue, int32, isExpr, isFloat, isHalf, print, sqrt } from "../../../tir/mod.ts";
import type { ComputeOptions } from "../../compute.ts";
import { describe } from "../../describe.ts";
import type { Extent } from "../../shape.ts";
import { bufferOf, type Computed, type Tensor } from "../../tensor.ts";
import { areEqual, checkAgree, checkOperands, checkRank, describeTensor } from "../operands.ts";
import { type Floats, type Problem, ZERO_ROWS, type ZeroRows } from "./problem.ts";
import { attentionForCpu, attentionForGpu } from "./tasks.ts";

/** What attention computes. Null stands for a default that depends on the shapes. */
export interface AttentionSettings {
  /** Multiplies each product of a query and a key. By default, 1 / √size. */
  readonly scale: number | null;
  /** If it is above 0, a score becomes softcap · tanh(score / softcap) before it is masked. By default, 0. */
  readonly softcap: number;
  /** Whether a query sees no key after its own position. By default, false. */
  readonly causal: boolean;
  /** How many keys a query sees before its own position, and how many after. By default, all: `[null, null]`. */
  readonly window: readonly [number | null, number | null];
  /** Only this many rows of the keys and values count, and the others are never read. By default, all. */
  readonly keyLength: Extent | null;
  /** The first query's position among the keys. By default, the last query is at the last key that counts. */
  readonly offset: Extent | null;
  /** The score where a boolean mask is false. It is negative: by default, -Infinity. */
  readonly fill: number;
  /**
   * Which rows are zeros in place of NaN: those whose scores are all -Infinity ("masked", the default), any whose softmax
   * is "undefined", as it also is after a NaN or +Infinity, or "none".
   */
  readonly zeroRows: ZeroRows;
}

export const ATTENTION_DEFAULTS: AttentionSettings = {
  scale: null,
  softcap: 0,
  causal: false,
  window: [null, null],
  keyLength: null,
  offset: null,
  fill: -Infinity,
  zeroRows: "masked",
};

/** Options of {@link attention}. */
export interface AttentionOptions extends ComputeOptions, Partial<AttentionSettings> {
  /** Floats to add to the scores, or booleans that are true for keys to see. It broadcasts to the scores' shape. */
  readonly mask?: Tensor;
  /** No schedule looks into its loops, so this says what to lay them out for. Both run anywhere. By default, "cpu". */
  readonly tiledFor?: "cpu" | "gpu";
}

/**
 * softmax(q · kᵀ · scale + mask) · v, for operands of shape [batch, heads, length, size]. The keys and values may have
 * fewer heads, each of which then serves a run of the queries' heads. The scores, [batch, heads, queries, keys], are
 * never stored, so its memory is linear in the lengths.
 *
 * @example
 * ```ts
 * import { te } from "../../../mod.ts";
 *
 * const q = te.placeholder([1, 9, te.sizeVar("tokens"), 64]);
 * const k = te.placeholder([1, 3, te.sizeVar("keys"), 64]);
 * const v = te.placeholder(k.shape);
 * const func = te.createPrimFunc([q, k, v, te.ops.attention(q, k, v, { causal: true })]);
 * ```
 */
export function attention<D extends FloatType>(
  q: Tensor<number, D>,
  k: Tensor<number, NoInfer<D>>,
  v: Tensor<number, NoInfer<D>>,
  options?: AttentionOptions,
): Computed<4, D>;
export function attention(q: Floats, k: Floats, v: Floats, options: AttentionOptions = {}): Tensor {
  checkOptionNames("attention", options, ["name", "mask", "tiledFor", ...Object.keys(ATTENTION_DEFAULTS)]);
  const { name = "attention", mask, tiledFor = "cpu", ...rest } = options;
  const given = Object.fromEntries(Object.entries(rest).filter(([, value]) => value !== undefined));
  const settings = { ...ATTENTION_DEFAULTS, ...given };
  checkAttentionSettings(settings);
  checkShapes(q, k, v, settings);
  if (mask) checkMask(mask);
  if (!Object.hasOwn(TILINGS, tiledFor)) {
    throw new RangeError(`attention is tiled for "cpu" or "gpu", not ${describe(tiledFor)}`);
  }
  return attentionStage(mask ? [q, k, v, mask] : [q, k, v], settings, tiledFor, name);
}

const TILINGS = { cpu: attentionForCpu, gpu: attentionForGpu };

/** For operands whose extents agree, though they may be written with different sizes. */
export function attentionStage(
  [q, k, v, mask]: readonly Tensor[],
  settings: AttentionSettings,
  tiledFor: keyof typeof TILINGS,
  name: string,
): Tensor {
  const problem = problemOf(q as Floats, k as Floats, v as Floats, mask, settings);
  const broken = problem.needs.find(([condition]) => condition.kind === "const" && !condition.value);
  if (broken) throw new RangeError(broken.slice(1).map((part) => isExpr(part) ? print(part) : part).join(""));
  return TILINGS[tiledFor](problem, name);
}

export function checkAttentionSettings(settings: AttentionSettings): void {
  const { scale, softcap, causal, window, fill, zeroRows } = settings;
  const isReach = (side: number | null): boolean => side === null || (Number.isInteger(side) && side >= 0);
  const rules: [keyof AttentionSettings, boolean, string][] = [
    ["scale", scale === null || Number.isFinite(scale), "a finite number"],
    ["softcap", Number.isFinite(softcap) && softcap >= 0, "a number that is not negative"],
    ["causal", typeof causal === "boolean", "true or false"],
    ["window", Array.isArray(window) && window.length === 2 && window.every(isReach), "two counts or nulls"],
    ["fill", typeof fill === "number" && fill < 0, "a negative number"],
    ["zeroRows", ZERO_ROWS.includes(zeroRows), `one of ${ZERO_ROWS.map(describe).join(", ")}`],
  ];
  for (const [key, holds, what] of rules) {
    if (!holds) throw new RangeError(`attention's "${key}" must be ${what}, not ${describe(settings[key])}`);
  }
}

function checkShapes(q: Tensor, k: Tensor, v: Tensor, { keyLength }: AttentionSettings): void {
  checkOperands("attention", [q, k, v], "float");
  for (const operand of [q, k, v]) checkRank("attention", operand, ["batch", "heads", "length", "size"]);
  checkAgree("attention", "batch", [q, k], [q.shape[0], k.shape[0]]);
  checkAgree("attention", "size", [q, k], [q.shape[3], k.shape[3]]);
  // Rows past `keyLength` are not read, so each may have as many as it likes.
  const shared = keyLength === null ? ["batch", "heads", "length"] : ["batch", "heads"];
  shared.forEach((what, axis) => checkAgree("attention", what, [k, v], [k.shape[axis], v.shape[axis]]));
}

function checkMask(mask: Tensor): void {
  bufferOf(mask, "The mask of attention");
  if ((mask.dtype === "bool" || isFloat(mask.dtype)) && mask.rank <= 4) return;
  throw new TypeError(
    `attention needs a mask of floats or booleans with up to 4 axes, not ${mask.dtype} ${describeTensor(mask)}`,
  );
}

/** A window this wide hides no key, and a wider one would wrap. */
const MAX_REACH = 2 ** 29;

function problemOf(q: Floats, k: Floats, v: Floats, mask: Tensor | undefined, settings: AttentionSettings): Problem {
  const { scale, softcap, causal, window, fill, zeroRows } = settings;
  const dtype = isHalf(q.dtype) ? "float32" : q.dtype;
  const keyLength = int32(settings.keyLength ?? k.shape[2]);
  const heads = q.shape[1];
  const keyHeads = k.shape[1];
  const group = areEqual(heads, keyHeads) ? int32(1) : heads.floorDiv(keyHeads.max(1));
  const [before, after] = window.map((side) => side !== null && side < MAX_REACH ? side : null);
  const scores = q.shape.with(3, keyLength);
  return {
    q,
    k,
    v,
    mask: mask && maskOf(mask, scores),
    dtype,
    group,
    keyLength,
    offset: int32(settings.offset ?? keyLength.sub(q.shape[2])),
    before,
    after: causal ? 0 : after,
    scale: scale === null ? constant(1, dtype).div(sqrt(q.shape[3].cast(dtype))) : constant(scale, dtype),
    softcap,
    fill,
    zeroRows,
    needs: [...needsOf(q, k, v, group, keyLength), ...mask ? needsOfMask(mask, scores) : []],
  };
}

function needsOf(q: Tensor, k: Tensor, v: Tensor, group: Index, keyLength: Index): Problem["needs"] {
  const heads = q.shape[1];
  const [, keyHeads, rows] = k.shape;
  return [
    [keyHeads.mul(group).eq(heads), "attention cannot share ", keyHeads, " heads of keys among ", heads, " of queries"],
    [keyLength.le(rows), "attention's keyLength is ", keyLength, ", but the keys have ", rows, " rows"],
    [keyLength.le(v.shape[2]), "attention's keyLength is ", keyLength, ", but the values have ", v.shape[2], " rows"],
  ];
}

function needsOfMask(mask: Tensor, scores: readonly Index[]): Problem["needs"] {
  return mask.shape.map((extent, axis) => {
    const wanted = scores.at(axis - mask.rank)!;
    return [extent.eq(1).or(extent.eq(wanted)), `axis ${axis} of attention's mask is `, extent, ", not 1 or ", wanted];
  });
}

/** A broadcast stage would be stored whole, since nothing is inlined into an extern. */
function maskOf(mask: Tensor, scores: readonly Index[]): Problem["mask"] {
  const indexOn = (extent: Index, axis: number, at: readonly Index[]): Index => {
    if (constantValue(extent) === 1) return int32(0);
    const index = at.at(axis - mask.rank)!;
    return areEqual(extent, scores.at(axis - mask.rank)!) ? index : index.min(extent.sub(1));
  };
  return {
    isBoolean: mask.dtype === "bool",
    variesAlong: (axis) => constantValue(mask.shape.at(axis - scores.length) ?? int32(1)) !== 1,
    read: (at) => mask(...mask.shape.map((extent, axis) => indexOn(extent, axis, at))),
  };
}
