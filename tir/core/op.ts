import { checkName, show } from "../../support/options.ts";
import { suggest } from "../../support/suggest.ts";

const ops = new Map<string, Op>();

/**
 * A named operation. There is one object for each name, so ops compare with `===`. All that is known of an op is kept
 * in {@link OpAttribute}s. TIR's calls are registered as "tir.exp" and so on.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const softplus = tir.Op.register("example.softplus", "log(1 + exp(x))");
 * console.log(tir.Op.get("example.softplus") === softplus); // true
 * ```
 */
export class Op {
  /** Always "op". */
  readonly kind = "op";
  /** Unique among all ops. */
  readonly name: string;
  /** What it computes, for people to read. */
  readonly description: string;

  private constructor(name: string, description: string) {
    this.name = name;
    this.description = description;
    Object.freeze(this);
  }

  /** Adds an op. Throws if the name is taken. */
  static register(name: string, description = ""): Op {
    checkName("An op", name);
    if (ops.has(name)) throw new TypeError(`The op "${name}" is already registered. Use Op.get, or another name`);
    ops.set(name, new Op(name, description));
    return Op.get(name);
  }

  /** The op of this name. Throws if there is none. */
  static get(name: string): Op {
    const op = ops.get(name);
    if (!op) throw new RangeError(`Unknown op ${show(name)}. ${suggest(String(name), Op.names())}`);
    return op;
  }

  /** The op of this name, if there is one. */
  static find(name: string): Op | undefined {
    return ops.get(name);
  }

  /** The names of all ops, sorted. */
  static names(): string[] {
    return [...ops.keys()].sort();
  }
}

/**
 * One thing that ops may have, such as a cost or a type relation, with a value of type `V` for each op that has it.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const cycles = new tir.OpAttribute<number>("cycles");
 * cycles.set("tir.exp", 20);
 * console.log(cycles.get("tir.exp"), cycles.find("tir.sin")); // 20 undefined
 * ```
 */
export class OpAttribute<V> {
  /** For messages. */
  readonly name: string;
  readonly #values = new Map<Op, V>();

  /** An attribute that no op has yet. */
  constructor(name: string) {
    checkName("An op attribute", name);
    this.name = name;
  }

  /** Gives an op its value. Replacing a value takes `override`, so that two libraries cannot clash unnoticed. */
  set(op: Op | string, value: V, { override = false }: { readonly override?: boolean } = {}): void {
    const key = toOp(op);
    if (this.#values.has(key) && !override) {
      throw new TypeError(`The op "${key.name}" already has "${this.name}". To replace it, pass { override: true }`);
    }
    this.#values.set(key, value);
  }

  /** An op's value. Throws if it has none. */
  get(op: Op | string): V {
    const key = toOp(op);
    if (!this.#values.has(key)) {
      throw new RangeError(`The op "${key.name}" has no "${this.name}". Give it one with set`);
    }
    return this.#values.get(key)!;
  }

  /** An op's value, if there is such an op and it has one. */
  find(op: Op | string): V | undefined {
    const key = op instanceof Op ? op : Op.find(op);
    return key && this.#values.get(key);
  }

  /** Takes an op's value away, and says whether it had one. */
  delete(op: Op | string): boolean {
    return this.#values.delete(toOp(op));
  }

  /** The ops that have a value. */
  ops(): Op[] {
    return [...this.#values.keys()];
  }
}

function toOp(op: Op | string): Op {
  return op instanceof Op ? op : Op.get(op);
}
