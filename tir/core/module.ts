import { checkName, checkOptionNames, show } from "../../support/options.ts";
import { suggest } from "../../support/suggest.ts";

/** A node of any IR. */
export interface IRNode {
  readonly kind: string;
}

/** A reference to a module's function. Two with the same name are the same reference. */
export interface GlobalVar {
  readonly kind: "globalVar";
  readonly name: string;
}

/**
 * A reference to the function of this name, in whatever module it is looked up in.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * console.log(new tir.IRModule().has(tir.globalVar("main"))); // false
 * ```
 */
export function globalVar(name: string): GlobalVar {
  checkName("A global variable", name);
  return { kind: "globalVar", name };
}

/** Values by name: an object, a Map, or a list of pairs. */
export type Named<T> = Readonly<Record<string, T>> | Iterable<readonly [string, T]>;

/** What a module holds besides its functions. */
export interface ModuleOptions<T> {
  /** Definitions of the types that the functions mention. */
  readonly typeDefinitions?: Named<T>;
  /** Plain data about the module as a whole. */
  readonly attributes?: Readonly<Record<string, unknown>>;
}

/**
 * Functions by name: what a pass takes and gives. It never changes, so each edit makes a new module.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([4]);
 * const negate = te.createPrimFunc([X, te.compute([4], (i) => X(i).neg())], "negate");
 * const module = tir.IRModule.of(negate).with("alias", negate);
 * console.log(module.names, module.get("alias") === negate); // [ "negate", "alias" ] true
 * ```
 */
export class IRModule<F extends IRNode = IRNode, T extends IRNode = IRNode> {
  /** Always "module". */
  readonly kind = "module";
  /** In the order in which they were added. */
  readonly functions: ReadonlyMap<string, F>;
  /** In the order in which they were added. */
  readonly typeDefinitions: ReadonlyMap<string, T>;
  /** Plain data about the module as a whole. */
  readonly attributes: Readonly<Record<string, unknown>>;

  /** A module of the given functions. */
  constructor(functions: Named<F> = {}, options: ModuleOptions<T> = {}) {
    checkOptionNames("IRModule", options, ["typeDefinitions", "attributes"]);
    this.functions = toMap("function", functions);
    this.typeDefinitions = toMap("type definition", options.typeDefinitions ?? {});
    this.attributes = Object.freeze({ ...options.attributes });
    Object.freeze(this);
  }

  /** A module of functions under their own names. One that has no name is called "main". */
  static of<F extends IRNode>(...functions: F[]): IRModule<F> {
    return new IRModule(functions.map((func) => [(func as { name?: string })?.name ?? "main", func] as const));
  }

  /** The functions' names. */
  get names(): string[] {
    return [...this.functions.keys()];
  }

  /** Whether it has this function. */
  has(name: string | GlobalVar): boolean {
    return this.functions.has(nameOf(name));
  }

  /** The function of this name. Throws if there is none. */
  get(name: string | GlobalVar): F {
    return lookUp("function", this.functions, nameOf(name));
  }

  /** The type definition of this name. Throws if there is none. */
  getTypeDefinition(name: string): T {
    return lookUp("type definition", this.typeDefinitions, name);
  }

  /** Adds a function, or replaces the one of that name. */
  with(name: string | GlobalVar, func: F): IRModule<F, T> {
    return this.withFunctions(new Map(this.functions).set(nameOf(name), func));
  }

  /** Removes a function. Throws if there is none of that name. */
  without(name: string | GlobalVar): IRModule<F, T> {
    this.get(name);
    return this.withFunctions([...this.functions].filter(([other]) => other !== nameOf(name)));
  }

  /** Replaces all the functions, and keeps the rest. */
  withFunctions<G extends IRNode>(functions: Named<G>): IRModule<G, T> {
    return new IRModule(functions, { typeDefinitions: this.typeDefinitions, attributes: this.attributes });
  }

  /** Adds a type definition, or replaces the one of that name. */
  withTypeDefinition(name: string, definition: T): IRModule<F, T> {
    const typeDefinitions = new Map(this.typeDefinitions).set(name, definition);
    return new IRModule(this.functions, { typeDefinitions, attributes: this.attributes });
  }

  /** Adds attributes, or replaces those of the same names. */
  withAttributes(added: Readonly<Record<string, unknown>>): IRModule<F, T> {
    const attributes = { ...this.attributes, ...added };
    return new IRModule(this.functions, { typeDefinitions: this.typeDefinitions, attributes });
  }

  /** Rewrites each function. If none changes, the module itself comes back. */
  map(rewrite: (func: F, name: string) => F): IRModule<F, T> {
    const functions = [...this.functions].map(([name, func]) => [name, rewrite(func, name)] as const);
    return functions.every(([name, func]) => func === this.functions.get(name)) ? this : this.withFunctions(functions);
  }
}

export function isNode(value: unknown): value is IRNode {
  return typeof value === "object" && value !== null && typeof (value as IRNode).kind === "string";
}

function nameOf(name: string | GlobalVar): string {
  if (typeof name === "string") return name;
  if (name?.kind === "globalVar") return name.name;
  throw new TypeError(`Expected a function's name or a GlobalVar, but got ${show(name)}`);
}

function lookUp<V>(what: string, values: ReadonlyMap<string, V>, name: string): V {
  const value = values.get(name);
  if (value === undefined) {
    throw new RangeError(`The module has no ${what} "${name}". ${suggest(name, [...values.keys()])}`);
  }
  return value;
}

function toMap<V>(what: string, named: Named<V>): Map<string, V> {
  const refuse = (found: unknown): never => {
    throw new TypeError(`A module takes each ${what} by name, as in { main: … }, but got ${show(found)}`);
  };
  if (typeof named !== "object" || named === null || isNode(named)) refuse(named);
  const map = new Map<string, V>();
  for (const entry of Symbol.iterator in named ? named : Object.entries(named)) {
    const [name, value] = Array.isArray(entry) ? entry : refuse(entry);
    checkName(`A module's ${what}`, name);
    if (!isNode(value)) throw new TypeError(`The ${what} "${name}" must be a node of IR, but is ${show(value)}`);
    if (map.has(name)) throw new TypeError(`A module cannot have two ${what}s called "${name}". Rename one`);
    map.set(name, value as V);
  }
  return map;
}
