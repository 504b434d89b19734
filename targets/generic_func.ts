import { noteRegistration } from "../support/registrations.ts";
import { suggest } from "../support/suggest.ts";
import { Target, type TargetLike } from "./target.ts";
import { checkKeys } from "./target_kind.ts";

/** An implementation's place in a generic function. Declare it with `using` to keep it for one block. */
export interface Registration extends Disposable {
  /** Takes the implementation out, and uncovers whatever it overrode. Doing so twice is harmless. */
  undo(): void;
}

/** A function whose implementation is picked by the keys of the current target. See {@linkcode genericFunc}. */
export interface GenericFunc<Args extends unknown[], Result> {
  (...args: Args): Result;
  /** Adds the implementation for one key or several. A key that has one already is refused without `override`. */
  register(
    keys: string | readonly string[],
    implementation: (...args: Args) => Result,
    options?: { readonly override?: boolean },
  ): Registration;
  /** Replaces the implementation that runs when no key matches. */
  overrideDefault(implementation: (...args: Args) => Result): Registration;
  /** The implementation that a call would run under this target. Get it before overriding, to wrap it. */
  resolve(target: TargetLike): (...args: Args) => Result;
}

/** The implementations of one generic function. Later entries hide earlier ones, so any can be undone at any time. */
class DispatchTable<Fn> {
  /** An entry without keys is a default. */
  #entries: readonly { readonly keys?: readonly string[]; readonly implementation: Fn }[] = [];

  add(implementation: Fn, keys?: readonly string[]): Registration {
    if (typeof implementation !== "function") {
      throw new TypeError(`An implementation of a generic function must be a function, not ${typeof implementation}`);
    }
    const entry = { keys, implementation };
    this.#entries = [...this.#entries, entry];
    // A generic function's first implementation replaces nothing.
    const withdraw = this.#entries.length > 1 ? noteRegistration() : undefined;
    const undo = (): void => {
      withdraw?.();
      this.#entries = this.#entries.filter((other) => other !== entry);
    };
    return { undo, [Symbol.dispose]: undo };
  }

  find(key: string): Fn | undefined {
    return this.#entries.findLast((entry) => entry.keys?.includes(key))?.implementation;
  }

  select(keys: readonly string[]): Fn {
    return keys.map((key) => this.find(key)).find(Boolean) ??
      this.#entries.findLast((entry) => !entry.keys)!.implementation;
  }
}

const named = new Map<string, unknown>();

/**
 * Makes a function that runs the implementation registered for the first key of the current target that has one.
 * If none has, or outside any target's scope, it runs `fallback`. With a `name`, {@linkcode getGenericFunc} finds it.
 *
 * @example
 * ```ts
 * import { genericFunc, Target } from "../mod.ts";
 *
 * const tileWidth = genericFunc((): number => 1);
 * tileWidth.register("cpu", () => 8);
 * console.log(tileWidth(), Target.from("wasm").scope(tileWidth)); // 1 8
 * ```
 */
export function genericFunc<Args extends unknown[], Result>(
  fallback: (...args: Args) => Result,
  name?: string,
): GenericFunc<Args, Result> {
  if (name !== undefined && named.has(name)) {
    throw new Error(
      `There is already a generic function "${name}". Override it through getGenericFunc, or rename this`,
    );
  }
  const table = new DispatchTable<typeof fallback>();
  table.add(fallback);
  const call = (...args: Args) => table.select(Target.current()?.keys ?? [])(...args);
  const generic: GenericFunc<Args, Result> = Object.assign(call, {
    register(keys: string | readonly string[], implementation: typeof fallback, { override = false } = {}) {
      const list = typeof keys === "string" ? [keys] : keys;
      checkKeys(list);
      const taken = list.find((key) => table.find(key));
      if (taken !== undefined && !override) {
        throw new Error(
          `${name === undefined ? "This generic function" : `Generic function "${name}"`} already has an ` +
            `implementation for "${taken}". Pass { override: true } to replace it`,
        );
      }
      return table.add(implementation, [...list]);
    },
    overrideDefault: (implementation: typeof fallback) => table.add(implementation),
    resolve: (target: TargetLike) => table.select(Target.from(target).keys),
  });
  if (name !== undefined) named.set(name, generic);
  return generic;
}

/** {@linkcode genericFunc}, under TVM's name. */
export const generic_func: typeof genericFunc = genericFunc;

/**
 * Finds a named generic function, such as one of Weft's own. A name says nothing of types, so the caller states them.
 *
 * @example
 * ```ts
 * import { genericFunc, getGenericFunc, Target } from "../mod.ts";
 *
 * genericFunc((rows: number) => rows, "acme.tileRows");
 * const tileRows = getGenericFunc<[number], number>("acme.tileRows");
 * using _capped = tileRows.register("wasm", (rows) => Math.min(rows, 6));
 * console.log(Target.from("wasm").scope(() => tileRows(100))); // 6
 * ```
 */
export function getGenericFunc<Args extends unknown[] = unknown[], Result = unknown>(
  name: string,
): GenericFunc<Args, Result> {
  if (!named.has(name)) throw new TypeError(`Unknown generic function "${name}". ${suggest(name, listGenericFuncs())}`);
  return named.get(name) as GenericFunc<Args, Result>;
}

/**
 * The names that {@linkcode getGenericFunc} knows, sorted.
 *
 * @example
 * ```ts
 * import { listGenericFuncs } from "../mod.ts";
 *
 * console.log(listGenericFuncs());
 * ```
 */
export function listGenericFuncs(): string[] {
  return [...named.keys()].sort();
}
