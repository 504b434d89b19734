// Compiles a function anew for each combination of shapes that it is called with, and keeps the last few.

import { bytesIn } from "../../support/typed_arrays.ts";
import type { ArrayType, HostOutput } from "../../targets/runtime/mod.ts";
import { neededParams, specialize, toExpr } from "../evaluate/mod.ts";
import { constant, type Expr, type Func, func, variable } from "../ir/mod.ts";
import { type Data, foldData, leavesOf } from "../runtime/mod.ts";

/** One function, and what has been made of it. */
interface Entry<Runner> {
  /** It takes each tensor among the arguments, in order, whether or not it still uses it. */
  readonly func: Func;
  /** The tensors whose values it waits for. If there are none, it is ready to be loaded. */
  readonly needs: readonly number[];
  runner?: Promise<Runner>;
  users: number;
}

export interface SpecializationOptions<Runner> {
  readonly capacity: number;
  /** The most elements that a tensor may have, for its value to be compiled in. */
  readonly mostElements: number;
  load(func: Func): Promise<Runner>;
}

function shapesKey(args: readonly Data<ArrayType>[]): string {
  return args.map((arg) =>
    foldData(arg, ({ shape, dtype }) => `${dtype}[${shape}]`, (tag, fields) => `${tag}(${fields})`)
  ).join();
}

export class Specializations<Runner extends Disposable> {
  /** The least recently used comes first. */
  readonly #entries = new Map<string, Entry<Runner>>();

  constructor(private readonly source: Func, private readonly options: SpecializationOptions<Runner>) {}

  /** Loads it ahead of its first use, unless it waits for values. */
  async prepare(args: readonly Data<ArrayType>[]): Promise<void> {
    const entry = this.#entry(shapesKey(args), () => this.#forShapes(args));
    if (entry.needs.length === 0) await this.#runnerOf(entry);
  }

  /** Gives `work` the runner for these arguments, and the tensors among them. It is not disposed of meanwhile. */
  async use<Leaf extends ArrayType, Result>(
    args: readonly Data<Leaf>[],
    read: (tensors: Leaf[]) => HostOutput[] | Promise<HostOutput[]>,
    work: (runner: Runner, tensors: Leaf[]) => Promise<Result>,
  ): Promise<Result> {
    const tensors = args.flatMap((arg) => leavesOf(arg));
    let key = shapesKey(args);
    let entry = this.#entry(key, () => this.#forShapes(args));
    while (entry.needs.length > 0) {
      const waiting = entry;
      const values = await read(entry.needs.map((position) => tensors[position]));
      key += values.map(({ data }) => `;${bytesIn(data)}`).join("");
      entry = this.#entry(key, () => forValues(waiting, values));
    }
    entry.users++;
    try {
      return await work(await this.#runnerOf(entry), tensors);
    } finally {
      this.#letGo(entry);
    }
  }

  dispose(): void {
    this.#entries.forEach((entry) => this.#letGo(entry));
    this.#entries.clear();
  }

  #runnerOf(entry: Entry<Runner>): Promise<Runner> {
    entry.runner ??= this.options.load(entry.func);
    return entry.runner;
  }

  #forShapes(args: readonly Data<ArrayType>[]): Func {
    const params: Func["params"][number][] = [];
    const values = args.map((arg, i) =>
      toExpr(arg, ({ shape, dtype }) => params[params.push(variable(this.source.params[i].name, shape, dtype)) - 1])
    );
    return func(params, specialize(this.source, values), this.source);
  }

  /** The cache counts as one of an entry's users. */
  #entry(key: string, make: () => Func): Entry<Runner> {
    let entry = this.#entries.get(key);
    if (!entry) {
      const made = make();
      const isSmall = ({ type }: Expr): boolean =>
        (type as ArrayType).shape.reduce((a, b) => a * b, 1) <= this.options.mostElements;
      const needed = new Set(neededParams(made).filter((sources) => sources.every(isSmall)).flat());
      entry = { func: made, needs: [...needed].map((param) => made.params.indexOf(param)), users: 1 };
    }
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    if (this.#entries.size > this.options.capacity) {
      const [[oldKey, oldest]] = this.#entries;
      this.#entries.delete(oldKey);
      this.#letGo(oldest);
    }
    return entry;
  }

  #letGo(entry: Entry<Runner>): void {
    // One that failed to load has nothing to free, and its users have heard why.
    if (--entry.users === 0) entry.runner?.then((runner) => runner[Symbol.dispose](), () => {});
  }
}

/** The values are copied, since their owner may reuse the arrays. */
function forValues<Runner>({ func: waiting, needs }: Entry<Runner>, values: readonly HostOutput[]): Func {
  const args = waiting.params.map((param, i): Expr => {
    const value = values[needs.indexOf(i)];
    return value ? constant({ ...value, data: value.data.slice() }) : param;
  });
  return func(waiting.params, specialize(waiting, args), waiting);
}
