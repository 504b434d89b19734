import { checkOptionNames } from "../support/options.ts";
import { suggest } from "../support/suggest.ts";
import { checkKeys, checkKind, checkWord, type OptionValue, resolveOptions, type TargetKind } from "./target_kind.ts";
import { formatTarget, parseTarget } from "./target_string.ts";
import { WASM_KIND } from "./wasm/options.ts";
import { WEBGPU_KIND } from "./webgpu/options.ts";

/** What may be said of a target besides its kind. Any other field is one of the kind's options, in camelCase. */
export interface TargetSettings {
  /** Keys that generic functions try before the kind's own. */
  readonly keys?: readonly string[];
  /** The target of the code that launches this target's kernels. */
  readonly host?: TargetLike;
  readonly [option: string]: OptionValue | readonly string[] | TargetLike | undefined;
}

/** A target as a plain object, such as `{ kind: "wasm", threads: 1 }`. */
export interface TargetConfig extends TargetSettings {
  /** The name of a kind, or of a tag to start from. */
  readonly kind: string;
}

/** Anything that {@linkcode Target.from} reads. */
export type TargetLike = string | TargetConfig | Target;

const kinds = new Map<string, TargetKind>([WASM_KIND, WEBGPU_KIND].map((kind) => [kind.name, kind]));
const tags = new Map<string, Target>();
let currentTarget: Target | undefined;

/**
 * What a kernel is compiled for. A target is immutable, and holds a checked value for every option of its kind.
 *
 * @example
 * ```ts
 * import { Target } from "../mod.ts";
 *
 * const target = Target.from("wasm -threads=1");
 * console.log(target.kind, target.keys, target.options.threads); // wasm [ "wasm", "cpu" ] 1
 * ```
 */
export class Target {
  private constructor(
    /** The name of its kind, such as "wasm". */
    readonly kind: string,
    /** What generic functions dispatch on, most specific first. */
    readonly keys: readonly string[],
    /** Every option of the kind, by its camelCase name. */
    readonly options: Readonly<Record<string, OptionValue>>,
    /** The target of the code that launches this target's kernels, if one was given. */
    readonly host: Target | undefined,
  ) {
    for (const part of [keys, options, this]) Object.freeze(part);
  }

  /**
   * Reads a target from a string, a tag, JSON text or an object. Options that are left out take their defaults.
   *
   * @example
   * ```ts
   * import { Target } from "../mod.ts";
   *
   * const a = Target.from("wasm -threads=2 -relaxed-simd=false");
   * const b = Target.from({ kind: "wasm", threads: 2, relaxedSimd: false });
   * console.log(a.equals(b)); // true
   * ```
   */
  static from(description: TargetLike): Target {
    if (description instanceof Target) return description;
    const config = typeof description === "string" ? parseTarget(description, kindOf) : description;
    if (typeof config?.kind !== "string") {
      throw new TypeError('A target must be a string like "wasm -threads=1", or an object with a `kind`');
    }
    const { kind: name, ...settings } = config as TargetConfig;
    return tags.get(name)?.with(settings) ?? Target.#create(kindOf(name), settings);
  }

  static #create(kind: TargetKind, { keys = [], host, ...options }: TargetSettings): Target {
    checkOptionNames(`The target "${kind.name}"`, options, [...Object.keys(kind.options ?? {}), "keys", "host"]);
    checkKeys(keys);
    const hostTarget = host === undefined ? undefined : Target.from(host);
    if (hostTarget?.host) {
      throw new TypeError(`The host of target "${kind.name}" has a host of its own. Remove the inner one`);
    }
    const allKeys = [...new Set([...keys, ...kind.keys ?? [kind.name]])];
    return new Target(kind.name, allKeys, resolveOptions(kind, options), hostTarget);
  }

  /**
   * The running engine, with the threads and instructions that it has.
   *
   * @example
   * ```ts
   * import { Target } from "../mod.ts";
   *
   * const { threads, relaxedSimd } = Target.detect().options;
   * console.log(threads, relaxedSimd);
   * ```
   */
  static detect(): Target {
    return Target.#create(WASM_KIND, {});
  }

  /** The target of the innermost {@linkcode Target.scope} that is running, if any. */
  static current(): Target | undefined {
    return currentTarget;
  }

  /**
   * Adds a kind of target. It is compiled by its own `backend`, or else by that of "wasm" or "webgpu" among its keys.
   *
   * @example
   * ```ts
   * import { Target } from "../mod.ts";
   *
   * Target.registerKind({ name: "dsp", options: { banks: { type: "integer", min: 1, default: 4 } } });
   * console.log(Target.from("dsp -banks=8").options.banks); // 8
   * ```
   */
  static registerKind(kind: TargetKind): void {
    checkKind(kind);
    checkUnused(kind.name);
    kinds.set(kind.name, kind);
  }

  /**
   * Gives a target a name, which then serves wherever a kind's name does.
   *
   * @example
   * ```ts
   * import { Target } from "../mod.ts";
   *
   * Target.registerTag("acme/kiosk", "wasm -threads=4 -l2-bytes=1048576");
   * console.log(Target.from("acme/kiosk -threads=2").options.l2Bytes); // 1048576
   * ```
   */
  static registerTag(name: string, target: TargetLike): void {
    checkWord("A target tag", name);
    checkUnused(name);
    tags.set(name, Target.from(target));
  }

  /** The names of the registered kinds. */
  static kinds(): string[] {
    return [...kinds.keys()];
  }

  /** The names of the registered tags. */
  static tags(): string[] {
    return [...tags.keys()];
  }

  /**
   * A copy with some settings changed. New keys go before the present ones.
   *
   * @example
   * ```ts
   * import { Target } from "../mod.ts";
   *
   * const serial = Target.detect().with({ threads: 1 });
   * console.log(serial.options.threads); // 1
   * ```
   */
  with({ keys = [], ...settings }: TargetSettings): Target {
    checkKeys(keys);
    const changes = Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
    const present = { ...this.options, host: this.host, keys: [...keys, ...this.keys] };
    return Target.#create(kindOf(this.kind), { ...present, ...changes });
  }

  /**
   * Calls `body` with this as the current target, and restores the previous one when `body` returns or throws.
   *
   * An async `body` returns at its first `await`, so the code after that is outside the scope: enter it again there.
   * In return, tasks that run side by side never see each other's target.
   *
   * @example
   * ```ts
   * import { Target } from "../mod.ts";
   *
   * const threads = Target.from("wasm -threads=3").scope(() => Target.current()?.options.threads);
   * console.log(threads, Target.current()); // 3 undefined
   * ```
   */
  scope<T>(body: () => T): T {
    const outer = currentTarget;
    currentTarget = this;
    try {
      return body();
    } finally {
      currentTarget = outer;
    }
  }

  /** Whether the other has the same kind, keys, options and host. */
  equals(other: Target): boolean {
    return this.toString() === other.toString();
  }

  /** The string form. It writes out every option, so it reads back as the same target on any machine. */
  toString(): string {
    const hasOwnKeys = this.keys.join() !== (kindOf(this.kind).keys ?? [this.kind]).join();
    const keys = hasOwnKeys ? this.keys.join(",") : undefined;
    return formatTarget(this.kind, { keys, ...this.options, host: this.host?.toString() });
  }

  /** The object form, which also writes out every option. */
  toJSON(): TargetConfig {
    return { kind: this.kind, keys: [...this.keys], ...this.options, ...this.host && { host: this.host.toJSON() } };
  }
}

/** The options that a valid description sets, rather than leaves to their defaults. A tag or a Target sets them all. */
export function optionsGivenIn(description: TargetLike): string[] {
  const names = Object.keys(Target.from(description).options);
  if (description instanceof Target) return names;
  const config = typeof description === "string" ? parseTarget(description, kindOf) : description;
  return tags.has(config.kind as string) ? names : names.filter((name) => config[name] !== undefined);
}

/** The kind that has this name, or the kind of the tag that has. */
export function kindOf(name: string): TargetKind {
  const kind = kinds.get(tags.get(name)?.kind ?? name);
  if (!kind) throw new TypeError(`Unknown target "${name}". ${suggest(name, [...kinds.keys(), ...tags.keys()])}`);
  return kind;
}

function checkUnused(name: string): void {
  if (kinds.has(name) || tags.has(name)) {
    throw new Error(`There is already a target ${kinds.has(name) ? "kind" : "tag"} "${name}". Pick another name`);
  }
}

// What every engine with SIMD can run, whatever this one has.
Target.registerTag("wasm/baseline", { kind: "wasm", threads: 1, relaxedSimd: false, fusedDot: true });
