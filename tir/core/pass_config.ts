// The settings that passes read from their context. Each is declared, so that a context can check it.

import { checkName, type OptionSpec, type OptionValue, resolveValue, show } from "../../support/options.ts";
import { suggest } from "../../support/suggest.ts";

/** A declared setting. Read it with {@link PassContext.get}. */
export interface ConfigKey<V extends OptionValue = OptionValue> {
  readonly name: string;
  readonly default: V;
}

const specs = new Map<string, OptionSpec>();

/**
 * Declares a setting that a {@link PassContext} may carry.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const DEPTH = tir.defineConfig("example.depth", { type: "integer", min: 1, default: 4 });
 * console.log(new tir.PassContext({ config: { "example.depth": 8 } }).get(DEPTH)); // 8
 * ```
 */
export function defineConfig<Spec extends OptionSpec>(
  name: string,
  spec: Spec,
): ConfigKey<{ boolean: boolean; integer: number; string: string }[Spec["type"]]>;
export function defineConfig(name: string, spec: OptionSpec): ConfigKey {
  checkName("A setting", name);
  if (specs.has(name)) throw new TypeError(`The setting "${name}" is already defined. Use another name`);
  if (!["boolean", "integer", "string"].includes(spec?.type)) {
    throw new TypeError(`The setting "${name}" needs a type: "boolean", "integer" or "string"`);
  }
  const key = Object.freeze({ name, default: resolveValue(`The default of "${name}"`, spec, undefined) });
  specs.set(name, spec);
  return key;
}

export function checkedConfig(config: Readonly<Record<string, unknown>>): Readonly<Record<string, OptionValue>> {
  if (typeof config !== "object" || config === null || Symbol.iterator in config) {
    throw new TypeError(`"config" must be an object of settings by name, not ${show(config)}`);
  }
  return Object.freeze(Object.fromEntries(
    Object.entries(config).map(([name, value]) => {
      const spec = specs.get(name);
      if (!spec) throw new RangeError(`Unknown setting "${name}". ${suggest(name, [...specs.keys()].sort())}`);
      return [name, resolveValue(`The setting "${name}"`, spec, value)];
    }),
  ));
}
