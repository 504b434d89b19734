// Stages whose reads are not side by side: channels, strides, transposes and gathers.

import { ALL_DTYPES, INTEGERS, NARROW } from "../dtype_sets.ts";
import type { MixedStage } from "../operands.ts";
import { isInterleaved, isPlanar, lengthOf, ofRank, operand, someChannels, workingDType } from "../operands.ts";
import { constant, element, load, narrowed } from "../terms.ts";
import { tree } from "../trees.ts";
import { inside, type Value } from "../writer.ts";

/** Picks among the values by a channel index. */
function byChannel(channel: string, values: readonly string[], chooser = "select"): string {
  return values.reduceRight((rest, value, c) => `tir.${chooser}(${channel}.eq(${c}), ${value}, ${rest})`);
}

function channelsOf(x: Value): number[] {
  return [...Array(lengthOf(x.shape.at(-1)!)).keys()];
}

/** Treats one channel apart from the rest, as alpha is. */
const selectOnChannel: MixedStage = (w) => {
  const x = operand(w, ALL_DTYPES, isInterleaved);
  const working = workingDType(w, x.dtype);
  w.tensor(x.shape, x.dtype, (at) => {
    const special = w.pick(channelsOf(x).toReversed());
    const leaves = [element(x, at), element(x, at.with(-1, `${special}`)), element(w.partner(x.shape, x.dtype), at)];
    const test = `${at.at(-1)}.${w.pick(["eq", "lt", "ne", "ge"])}(${special})`;
    const changed = narrowed(w, tree(w, leaves, working, 2), working, x.dtype);
    return `tir.${w.pick(["select", "ifThenElse"])}(${test}, ${load(x, at)}, ${changed})`;
  });
};

const permuteChannels: MixedStage = (w) => {
  const x = operand(w, ALL_DTYPES, isInterleaved);
  const count = channelsOf(x).length;
  const channels = w.oneIn(3) ? someChannels(w) : x.shape.at(-1)!;
  w.tensor(x.shape.with(-1, channels), x.dtype, (at) => {
    const c = at.at(-1)!;
    const listed = Array.from({ length: lengthOf(channels) }, () => `int(${w.pick(channelsOf(x))})`);
    const from = w.pick([`int(${count - 1}).sub(${c}).max(0)`, `${c}.add(1).floorMod(${count})`, byChannel(c, listed)]);
    return load(x, at.with(-1, from));
  });
};

/** Makes one value of a pixel's channels, as a conversion to grey does. */
const mixChannels: MixedStage = (w) => {
  const x = operand(w, ALL_DTYPES, isInterleaved);
  const working = workingDType(w, x.dtype);
  const result = w.pick([x.dtype, working]);
  w.tensor(x.shape.slice(0, -1), result, (at) => {
    const channel = (c: number | string) => load(x, [...at, `${c}`], working);
    const weighted = (c: number) => `${channel(c)}.mul(${w.pick([77, 1, 29, 127])})`;
    const summed = () => {
      const k = w.axis(x.shape.at(-1)!);
      return `te.sum(${channel(k)}, ${k})`;
    };
    const mix = w.pick([
      () => channel(w.pick(channelsOf(x))),
      () => channelsOf(x).map(weighted).reduce((sum, term) => `${sum}.add(${term})`),
      () => tree(w, channelsOf(x).map((c) => element(x, [...at, `${c}`])), working, 2),
      summed,
    ]);
    return narrowed(w, mix(), working, result);
  });
};

const perChannelConstants: MixedStage = (w) => {
  const x = operand(w, ALL_DTYPES, isInterleaved);
  const working = workingDType(w, x.dtype);
  const result = w.pick([x.dtype, working]);
  w.tensor(x.shape, result, (at) => {
    const c = at.at(-1)!;
    const perChannel = () => {
      if (w.oneIn(2)) return load(w.input([x.shape.at(-1)!], working), [c]);
      return byChannel(c, channelsOf(x).map(() => constant(w.pick([1, 2, 3, 0, -5, 100]), working)));
    };
    return narrowed(w, `${load(x, at, working)}.mul(${perChannel()}).add(${perChannel()})`, working, result);
  });
};

const strided: MixedStage = (w) => {
  const x = operand(w);
  const axis = w.pick([-1, -1, 0]);
  const stride = w.pick([2, 3, 2, 4]);
  const working = workingDType(w, x.dtype);
  const extent = x.shape.at(axis)!;
  if (w.oneIn(3)) {
    // The last read is the tensor's last element, so a whole vector of strides would run past its end.
    const shape = x.shape.with(axis, `${extent}.add(${stride - 1}).floorDiv(${stride})`);
    return w.tensor(shape, x.dtype, (at) => load(x, at.with(axis, `${at.at(axis)}.mul(${stride})`)));
  }
  w.tensor(x.shape.with(axis, `${extent}.floorDiv(${stride})`), x.dtype, (at) => {
    const phase = (_: unknown, offset: number) =>
      element(x, at.with(axis, `${at.at(axis)}.mul(${stride}).add(${offset})`));
    return narrowed(w, tree(w, Array.from({ length: stride }, phase), working, 2), working, x.dtype);
  });
};

const upsample: MixedStage = (w) => {
  const x = operand(w);
  const axis = w.pick([-1, -1, 0]);
  const factor = w.pick([2, 2, 2, 3, 4]);
  const extent = x.shape.at(axis)!;
  w.tensor(x.shape.with(axis, `${extent}.mul(${factor})`), x.dtype, (at) => {
    const index = at.at(axis)!;
    const nearest = element(x, at.with(axis, `${index}.${w.pick(["floorDiv", "div"])}(${factor})`));
    const next = element(x, at.with(axis, `${index}.add(1).floorDiv(${factor}).min(${extent}.sub(1))`));
    return w.oneIn(2)
      ? tree(w, [nearest, next, { text: `${index}.and(1)`, dtype: "int32" }], x.dtype, 2)
      : nearest.text;
  });
};

const planarToInterleaved: MixedStage = (w) => {
  if (w.oneIn(2)) {
    const x = operand(w, ALL_DTYPES, isPlanar);
    return w.tensor([...x.shape.slice(1), x.shape[0]], x.dtype, (at) => load(x, [at.at(-1)!, ...at.slice(0, -1)]));
  }
  const x = operand(w, ALL_DTYPES, ofRank(1, 2));
  const channels = someChannels(w);
  const planes = [x, ...Array.from({ length: lengthOf(channels) - 1 }, () => w.input(x.shape, x.dtype))];
  const chooser = w.pick(["select", "ifThenElse"]);
  w.tensor([...x.shape, channels], x.dtype, (at) => {
    return byChannel(at.at(-1)!, planes.map((plane) => load(plane, at.slice(0, -1))), chooser);
  });
};

const interleavedToPlanar: MixedStage = (w) => {
  const x = operand(w, ALL_DTYPES, isInterleaved);
  const result = w.oneIn(3) ? w.pickDType(ALL_DTYPES) : x.dtype;
  w.tensor([x.shape.at(-1)!, ...x.shape.slice(0, -1)], result, ([c, ...at]) => load(x, [...at, c], result));
};

const transpose: MixedStage = (w) => {
  const x = operand(w, ALL_DTYPES, ofRank(2, 3));
  const first = w.pick([0, x.shape.length - 2]);
  const swap = (list: readonly string[]) => list.toSpliced(first, 2, list[first + 1], list[first]);
  w.tensor(swap(x.shape), x.dtype, (at) => load(x, swap(at)));
};

const flipOrShift: MixedStage = (w) => {
  const x = operand(w);
  const axis = w.pick([...x.shape.keys()].reverse());
  const extent = x.shape[axis];
  w.tensor(x.shape, x.dtype, (at) => {
    if (!w.oneIn(2)) return load(x, at.with(axis, `${extent}.sub(1).sub(${at[axis]})`));
    const index = `${at[axis]}.add(${w.pick([1, -1, -5, 17])})`;
    return `tir.ifThenElse(${inside(index, extent)}, ${load(x, at.with(axis, index))}, 1)`;
  });
};

const lookUp: MixedStage = (w) => {
  const x = operand(w, w.oneIn(4) ? NARROW : ["uint8"]);
  const length = w.pick(["int(16)", "int(64)", "int(256)", "int(256)", "n.add(1)", "m.add(1)"]);
  const table = w.input([length], w.pickDType(w.oneIn(3) ? ALL_DTYPES : ["uint8", "int8"]));
  w.tensor(x.shape, table.dtype, (at) => {
    const key = load(x, at, "int32");
    const isByte = x.dtype === "uint8";
    if (isByte && length === "int(256)") return load(table, [load(x, at)]);
    if (w.oneIn(4)) return `tir.ifThenElse(${inside(key, length)}, ${load(table, [key])}, 1)`;
    const last = `${length}.sub(1)`;
    const indices = [`${key}.and(${last})`, `${key}.max(0).min(${last})`, `${key}.floorMod(${length})`];
    if (isByte && length === "int(16)") indices.push(`${key}.shiftRight(4)`);
    return load(table, [w.pick(indices)]);
  });
};

/** The indices are a stage of their own, so the gather's are checked when it runs. */
const gather: MixedStage = (w) => {
  const x = operand(w);
  const axis = w.pick([...x.shape.keys()].reverse());
  const isShared = w.oneIn(2);
  const keys = w.input(isShared ? [x.shape[axis]] : x.shape, w.pickDType(INTEGERS));
  const ids = w.tensor(keys.shape, "int32", (at) => `${load(keys, at, "int32")}.floorMod(${x.shape[axis]})`);
  w.tensor(x.shape, x.dtype, (at) => load(x, at.with(axis, load(ids, isShared ? [at[axis]] : at))));
};

// deno-fmt-ignore
export const MOVEMENT_STAGES: readonly MixedStage[] = [
  selectOnChannel, permuteChannels, mixChannels, mixChannels, perChannelConstants, strided, upsample,
  planarToInterleaved, interleavedToPlanar, transpose, flipOrShift, lookUp, lookUp, gather,
];
