import type { IRModule } from "./module.ts";
import { checkOptionNames, type OptionSpec, type OptionValue, resolveValue, show } from "../../support/options.ts";
import { checkedConfig, type ConfigKey } from "./pass_config.ts";
import { optionalPassName, type PassInfo, passName, type PassRef } from "./pass_info.ts";

/** Watches the passes that run under a context. Each method is optional. */
export interface PassInstrument {
  /** False skips the pass. It is not asked about a pass that is essential, required, or another's prerequisite. */
  shouldRun?(pass: PassInfo, module: IRModule): boolean;
  /** The pass is about to run on `module`. */
  before?(pass: PassInfo, module: IRModule): void;
  /** The pass gave `module`. */
  after?(pass: PassInfo, module: IRModule): void;
  /** The pass threw `error`, which goes on to the caller. */
  failed?(pass: PassInfo, error: unknown): void;
}

/** The options of a {@link PassContext}. */
export interface PassContextOptions {
  /** From 0 to 4, and 2 by default. A sequence leaves out passes of a higher level. */
  readonly optLevel?: number;
  /** Passes that a sequence runs whatever their level. */
  readonly required?: readonly PassRef[];
  /** Passes that a sequence leaves out. */
  readonly disabled?: readonly PassRef[];
  /** Values for settings that were declared with {@link defineConfig}. */
  readonly config?: Readonly<Record<string, OptionValue>>;
  /** They are told of each pass, in this order. */
  readonly instruments?: readonly PassInstrument[];
}

export const OPT_LEVEL: OptionSpec = { type: "integer", min: 0, max: 4, default: 2 };

let current: PassContext | undefined;

/** Promises of work that took its context before it first waited. */
const capturedWork = new WeakSet<object>();

/**
 * Which passes run, with what settings, and who watches. It never changes, so builds may share one.
 *
 * @example
 * ```ts
 * import { build, te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([8]);
 * const func = te.createPrimFunc([X, te.compute([8], (i) => X(i).neg())]);
 * const passContext = new tir.PassContext({ disabled: ["partitionLoops"] });
 * await build(func, { passContext });
 * await passContext.scope(() => build(func)); // the same
 * ```
 */
export class PassContext {
  static readonly #DEFAULT: PassContext = new PassContext();

  /** A sequence leaves out passes of a higher level. */
  readonly optLevel: number;
  /** The names of the passes that run whatever their level. */
  readonly required: readonly string[];
  /** The names of the passes that are left out. */
  readonly disabled: readonly string[];
  /** The settings that were given. */
  readonly config: Readonly<Record<string, OptionValue>>;
  /** They are told of each pass, in this order. */
  readonly instruments: readonly PassInstrument[];

  /** Throws for an unknown pass or setting, and for an essential pass among the disabled. */
  constructor(options: PassContextOptions = {}) {
    checkOptionNames("PassContext", options, ["optLevel", "required", "disabled", "config", "instruments"]);
    this.optLevel = resolveValue(`"optLevel"`, OPT_LEVEL, options.optLevel) as number;
    this.required = checkedList("required", options.required, passName);
    this.disabled = checkedList("disabled", options.disabled, optionalPassName);
    this.config = checkedConfig(options.config ?? {});
    this.instruments = checkedList("instruments", options.instruments, checkedInstrument);
    const both = this.required.find((name) => this.disabled.includes(name));
    if (both) throw new RangeError(`The pass "${both}" is both required and disabled. Choose one`);
    Object.freeze(this);
  }

  /** The context of the innermost {@link scope}, and outside all scopes, the default one. */
  static current(): PassContext {
    return current ?? PassContext.#DEFAULT;
  }

  /** A context as it is, a new one from options, or for undefined the current one. */
  static from(context: PassContext | PassContextOptions | undefined): PassContext {
    if (context === undefined) return PassContext.current();
    return context instanceof PassContext ? context : new PassContext(context);
  }

  /** A copy in which the given options replace this one's. */
  with(options: PassContextOptions): PassContext {
    return new PassContext({ ...this, ...options });
  }

  /** A setting's value. */
  get<V extends OptionValue>(key: ConfigKey<V>): V {
    if (key?.default === undefined) throw new TypeError(`Expected what defineConfig returned, but got ${show(key)}`);
    return Object.hasOwn(this.config, key.name) ? this.config[key.name] as V : key.default;
  }

  /** Whether a sequence runs this pass, instruments aside. */
  enables({ name, optLevel, essential }: PassInfo): boolean {
    if (essential || this.required.includes(name)) return true;
    return optLevel <= this.optLevel && !this.disabled.includes(name);
  }

  /**
   * Makes this the current context while `body` runs. Code after an `await` would run outside it, so `body` may not be
   * async, and the only promise that it may return is that of a build, which takes its context at once.
   */
  scope<T>(body: () => T): T {
    if (typeof body !== "function") throw new TypeError(`scope takes a function, not ${show(body)}`);
    if (/Async|Generator/.test(Object.prototype.toString.call(body))) throw outlivesScope();
    const outer = current;
    current = this;
    try {
      const result = body();
      if (isThenable(result) && !capturedWork.has(result)) throw outlivesScope();
      return result;
    } finally {
      current = outer;
    }
  }
}

/**
 * How an async entry point takes its context: the given one, or else the one that is current at the call. `work` must
 * enter that context's scope for each stretch that runs passes.
 */
export function withCapturedContext<T>(
  given: PassContext | PassContextOptions | undefined,
  work: (context: PassContext) => Promise<T>,
): Promise<T> {
  const promise = new Promise<T>((resolve) => resolve(work(PassContext.from(given))));
  capturedWork.add(promise);
  return promise;
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

function outlivesScope(): TypeError {
  return new TypeError(
    "A PassContext's scope ends when its callback returns, so work that goes on later would run outside it. " +
      "Give the context to each build instead, as in build(func, { passContext })",
  );
}

function checkedList<T, R>(option: string, list: readonly T[] = [], check: (item: T) => R): readonly R[] {
  if (!Array.isArray(list)) throw new TypeError(`"${option}" must be an array, not ${show(list)}`);
  return Object.freeze(list.map((item) => check(item)));
}

function checkedInstrument(instrument: PassInstrument): PassInstrument {
  const methods = ["shouldRun", "before", "after", "failed"] as const;
  if (methods.some((method) => typeof instrument?.[method] === "function")) return instrument;
  throw new TypeError(`An instrument needs one of the methods ${methods.join(", ")}, but got ${show(instrument)}`);
}
