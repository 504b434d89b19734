// Collects a random program's source, line by line, and makes its choices from a list of numbers.
//
// A choice of 0 picks the first option, and a failure shrinks towards 0, so each list of options starts with its plainest.

import type { DType } from "../../../tir/dtype.ts";

export interface Value {
  readonly name: string;
  /** Source text of int32 expressions. */
  readonly shape: readonly string[];
  readonly dtype: DType;
  /** No finite element is larger in magnitude. A mixed program heeds this for floats alone. */
  readonly bound: number;
}

export interface Sizes {
  readonly m: number;
  readonly n: number;
}

export const INPUT_BOUND = 4;
/** Values are clamped to this before they are read, which keeps sums of products exact. */
export const READ_BOUND = 100;
/** Starts the name of a float input that holds fractions, huge values, infinities and NaN. */
export const WILD_PREFIX = "Wild";

export class Writer {
  readonly lines = [`const int = (value) => tir.constant(value, "int32");`];
  readonly inputs: Value[] = [];
  readonly values: Value[] = [];
  choices: number[] = [];
  #names = 0;

  /** The first of `dtypes` is the default. The sizes are symbolic unless given. */
  constructor(readonly dtypes: readonly DType[], sizes?: Sizes) {
    for (const name of ["m", "n"] as const) {
      this.lines.push(`const ${name} = ${sizes ? `int(${sizes[name]})` : `te.sizeVar("${name}")`};`);
    }
  }

  get dtype(): DType {
    return this.dtypes[0];
  }

  pick<T>(options: readonly T[]): T {
    return options[(this.choices.shift() ?? 0) % options.length];
  }

  /** Picks among those of the options that this program may use. */
  pickDType(options: readonly DType[]): DType {
    const allowed = options.filter((dtype) => this.dtypes.includes(dtype));
    return allowed.length > 0 ? this.pick(allowed) : options[0];
  }

  /** True for one choice in `odds`, and never for 0. */
  oneIn(odds: number): boolean {
    return (this.choices.shift() ?? 0) % odds === odds - 1;
  }

  freshName(prefix: string): string {
    return `${prefix}${this.#names++}`;
  }

  input(shape: readonly string[], dtype: DType = this.dtype, prefix = "X"): Value {
    const name = `${prefix}${this.inputs.length}`;
    this.lines.push(`const ${name} = te.placeholder([${shape.join(", ")}], { name: "${name}", dtype: "${dtype}" });`);
    this.inputs.push({ name, shape, dtype, bound: INPUT_BOUND });
    return this.inputs.at(-1)!;
  }

  axis(extent: string, min = "0"): string {
    const name = this.freshName("k");
    this.lines.push(`const ${name} = te.reduce_axis([${min}, ${extent}], "${name}");`);
    return name;
  }

  compute(shape: readonly string[], bound: number, element: (at: string[]) => string, dtype = this.dtype): Value {
    const at = indicesOf(shape);
    const body = element(at);
    const definition = (name: string) => `te.compute([${shape}], (${at}) => ${body}, { name: "${name}" })`;
    return this.define(shape, bound, definition, dtype);
  }

  /** A compute of any dtype, whose values have no known bound. */
  tensor(shape: readonly string[], dtype: DType, element: (at: string[]) => string): Value {
    return this.compute(shape, Infinity, element, dtype);
  }

  define(shape: readonly string[], bound: number, definition: (name: string) => string, dtype = this.dtype): Value {
    const name = `T${this.values.length}`;
    this.lines.push(`const ${name} = ${definition(name)};`);
    this.values.push({ name, shape, dtype, bound });
    return this.values.at(-1)!;
  }

  /** An earlier value of this shape and dtype, or a new input. */
  partner(shape: readonly string[], dtype = this.dtype): Value {
    const known = [...this.values, ...this.inputs].filter((value) =>
      String(value.shape) === String(shape) && value.dtype === dtype && !value.name.startsWith(WILD_PREFIX)
    );
    return this.pick([...known, undefined]) ?? this.input(shape, dtype);
  }

  /** The whole source, which defines `func` given `te` and `tir`. */
  finish(params: readonly Value[]): string {
    const names = params.map(({ name }) => name);
    return [...this.lines, `const func = te.createPrimFunc([${names.join(", ")}]);`].join("\n");
  }
}

export function indicesOf(shape: readonly string[]): string[] {
  return shape.map((_, axis) => "ijpq"[axis]);
}

export function read({ name, bound }: Value, at: readonly string[]): string {
  return `${name}(${at.join(", ")})${bound > READ_BOUND ? `.min(${READ_BOUND}).max(${-READ_BOUND})` : ""}`;
}

export function inside(index: string, extent: string): string {
  return `${index}.ge(0).and(${index}.lt(${extent}))`;
}
