// Layouts by name, such as "NCHW16c", and the index arithmetic between two of them.

import { show } from "../../support/options.ts";
import { ceilDiv, constantValue, int32 } from "../build_expr.ts";
import type { Index } from "../expr.ts";

/** One axis of a layout. A capital is a whole axis or its outer part, and a small letter its inner part. */
export interface LayoutAxis {
  /** One letter. */
  readonly name: string;
  /** The extent of an inner part. */
  readonly factor?: number;
}

/**
 * The order of a tensor's axes. In "NCHW16c" the channels are cut into blocks of 16, and a block is the last axis.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const layout = new tir.Layout("NCHW16c");
 * console.log(layout.rank, layout.indexOf("c"), layout.factorOf("C")); // 5 4 16
 * ```
 */
export class Layout {
  /** As it was written. */
  readonly name: string;
  /** Outermost first. */
  readonly axes: readonly LayoutAxis[];

  /** Throws unless each letter appears once, and each small one has a factor and a capital. */
  constructor(name: string) {
    if (typeof name !== "string" || !/^([A-Z]|[1-9]\d{0,8}[a-z])*$/.test(name)) {
      throw new TypeError(`${show(name)} is not a layout. Write capitals, and factors with small letters: "NCHW16c"`);
    }
    this.name = name;
    this.axes = [...name.matchAll(/(\d*)(\D)/g)].map(([, factor, name]) =>
      factor ? { name, factor: +factor } : { name }
    );
    this.axes.forEach((axis, position) => {
      if (this.indexOf(axis.name) !== position) throw new TypeError(`The layout "${name}" has ${axis.name} twice`);
      const whole = axis.name.toUpperCase();
      if (!this.has(whole)) throw new TypeError(`The layout "${name}" has ${axis.name}, and so needs ${whole} too`);
    });
  }

  /** The number of axes. */
  get rank(): number {
    return this.axes.length;
  }

  /** Whether it has an axis of this letter. */
  has(axis: string): boolean {
    return this.indexOf(axis) >= 0;
  }

  /** The position of an axis, or -1. */
  indexOf(axis: string): number {
    return this.axes.findIndex(({ name }) => name === axis);
  }

  /** The size of the blocks into which an axis, named by either letter, is cut. Undefined if it is whole. */
  factorOf(axis: string): number | undefined {
    return this.axes[this.indexOf(axis.toLowerCase())]?.factor;
  }

  /** Its name. */
  toString(): string {
    return this.name;
  }
}

/** Numbers give numbers, and a list with any expression gives expressions. */
type Like<Given extends readonly (Index | number)[]> = Given[number] extends number ? number[] : Index[];

/**
 * The way between two layouts of the same axes.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const blocking = new tir.BijectiveLayout("NCHW", "NCHW16c");
 * console.log(blocking.forwardIndex([0, 18, 3, 4])); // [ 0, 1, 3, 4, 2 ]
 * const X = te.placeholder([1, 32, 7, 7] as number[]);
 * const blocked = te.compute(blocking.forwardShape(X.shape), (...at) => X(...blocking.backwardIndex(at)));
 * ```
 */
export class BijectiveLayout {
  /** Where `forward` starts. */
  readonly source: Layout;
  /** Where `forward` ends. */
  readonly destination: Layout;

  /** Throws unless both have the same capitals. */
  constructor(source: Layout | string, destination: Layout | string) {
    [this.source, this.destination] = [source, destination].map((it) => it instanceof Layout ? it : new Layout(it));
    const lacking = [...this.source.axes, ...this.destination.axes]
      .find(({ name, factor }) => !factor && !(this.source.has(name) && this.destination.has(name)));
    if (lacking) {
      throw new TypeError(`Cannot map "${source}" to "${destination}": only one has the axis ${lacking.name}`);
    }
  }

  /** Where an element of the source is in the destination. */
  forwardIndex<Given extends readonly (Index | number)[]>(index: Given): Like<Given> {
    return convert(index, this.source, this.destination, "index");
  }

  /** Where an element of the destination is in the source. */
  backwardIndex<Given extends readonly (Index | number)[]>(index: Given): Like<Given> {
    return convert(index, this.destination, this.source, "index");
  }

  /** The destination's shape. An axis that its factor does not divide is rounded up. */
  forwardShape<Given extends readonly (Index | number)[]>(shape: Given): Like<Given> {
    return convert(shape, this.source, this.destination, "shape");
  }

  /** The source's shape. An axis that its factor does not divide is rounded up. */
  backwardShape<Given extends readonly (Index | number)[]>(shape: Given): Like<Given> {
    return convert(shape, this.destination, this.source, "shape");
  }
}

function convert<Given extends readonly (Index | number)[]>(
  given: Given,
  from: Layout,
  to: Layout,
  what: "index" | "shape",
): Like<Given> {
  if (!Array.isArray(given) || given.length !== from.rank) {
    throw new TypeError(`"${from}" has ${from.rank} axes, but the ${what} has ${given?.length}`);
  }
  const valueOf = (axis: string): Index => int32(given[from.indexOf(axis)]);

  function whole(axis: string): Index {
    const factor = from.factorOf(axis);
    if (!factor) return valueOf(axis);
    const inner = valueOf(axis.toLowerCase());
    if (what === "index") return valueOf(axis).mul(factor).add(inner);
    if (constantValue(inner) === factor) return valueOf(axis).mul(factor);
    throw new RangeError(`In "${from}", the extent of ${axis.toLowerCase()} must be ${factor}`);
  }

  const converted = to.axes.map(({ name, factor: inner }) => {
    const value = whole(name.toUpperCase());
    const factor = to.factorOf(name) ?? 1;
    if (what === "shape") return inner ? int32(inner) : ceilDiv(value, factor);
    return inner ? value.floorMod(inner) : value.floorDiv(factor);
  });
  return (given.every((it) => typeof it === "number") ? converted.map(constantValue) : converted) as Like<Given>;
}
