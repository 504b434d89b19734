// Passes: rewrites of a module that have a name, so that a context can choose among them and watch them.

import { IRModule, type IRNode, isNode } from "./module.ts";
import { checkName, checkOptionNames, resolveValue, show } from "../../support/options.ts";
import { OPT_LEVEL, PassContext } from "./pass_context.ts";
import { declarePass, type PassInfo } from "./pass_info.ts";

/**
 * A named rewrite, to be called on a module or on one function. It runs under the current {@link PassContext}. Called
 * by itself it runs whatever its level; in a sequence, the context decides.
 */
export interface Pass<F extends IRNode = IRNode> {
  <M extends IRModule<F>>(module: M): M;
  <G extends F>(func: G): G;
  /** Its name and level. */
  readonly info: PassInfo;
}

/** How a pass is named and when it runs. */
export interface PassOptions<F extends IRNode = IRNode> {
  /** How contexts and instruments refer to it. */
  readonly name: string;
  /** A sequence runs it at this opt level and above. By default 0. */
  readonly optLevel?: number;
  /** Whether correct code depends on it, so that it cannot be disabled or skipped. */
  readonly essential?: boolean;
  /** Passes that run just before it, whatever their level, unless nothing has changed since they last ran. */
  readonly requires?: readonly Pass<F>[];
  /** Whether no pass undoes its work, so that as a prerequisite it need run only once in a sequence. */
  readonly lasting?: boolean;
}

/** The options of {@link functionPass}. */
export interface FunctionPassOptions<F extends IRNode = IRNode> extends PassOptions<F> {
  /** The `kind` of the functions that it rewrites. A module's other functions stay as they are. By default, all. */
  readonly kind?: F["kind"];
}

/** What each pass that has run in this call last gave. */
type History = Map<Definition, IRModule>;

interface Definition {
  readonly info: PassInfo;
  readonly requires: readonly Definition[];
  readonly lasting: boolean;
  readonly kind?: string;
  run(module: IRModule, context: PassContext, history: History): IRModule;
}

const definitions = new WeakMap<object, Definition>();

const OPTION_NAMES = ["name", "optLevel", "essential", "requires", "lasting"];

/**
 * A pass that sees the whole module, and so may add and remove functions.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const stamp = tir.modulePass({ name: "stamp" }, (module, context) => module.withAttributes({ O: context.optLevel }));
 * console.log(stamp(new tir.IRModule()).attributes); // { O: 2 }
 * ```
 */
export function modulePass<F extends IRNode = IRNode, T extends IRNode = IRNode>(
  options: PassOptions<F>,
  rewrite: (module: IRModule<F, T>, context: PassContext) => IRModule<F, T>,
): Pass<F> {
  checkOptionNames("A module pass", options, OPTION_NAMES);
  checkRewrite(options.name, rewrite);
  return define(options, false, (module, context) => {
    const result = rewrite(module as IRModule<F, T>, context);
    if (result instanceof IRModule) return result;
    throw new TypeError(`The pass "${options.name}" must return an IRModule, but gave ${show(result)}`);
  });
}

/**
 * A pass that rewrites each function by itself.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const shout = tir.functionPass<tir.PrimFunc>({ name: "shout" }, (func) => ({ ...func, name: func.name + "!" }));
 * const X = te.placeholder([4]);
 * console.log(shout(te.createPrimFunc([X, te.compute([4], (i) => X(i))], "copy")).name); // copy!
 * ```
 */
export function functionPass<F extends IRNode = IRNode, T extends IRNode = IRNode>(
  options: FunctionPassOptions<F>,
  rewrite: (func: F, module: IRModule<F, T>, context: PassContext) => F,
): Pass<F> {
  checkOptionNames("A function pass", options, [...OPTION_NAMES, "kind"]);
  checkRewrite(options.name, rewrite);
  return define(options, false, (module, context) =>
    module.map((func, name) => {
      if (options.kind !== undefined && func.kind !== options.kind) return func;
      const result = rewrite(func as F, module as IRModule<F, T>, context);
      if (isNode(result) && result.kind === func.kind) return result;
      throw new TypeError(
        `The pass "${options.name}" must return a ${func.kind}, but for "${name}" gave ${show(result)}`,
      );
    }));
}

/**
 * A pass that runs, in order, those of `passes` that the context enables. It is essential if any of them is.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const toLoops = tir.sequential([tir.transform.lowerBlocks, tir.transform.simplify], { name: "toLoops" });
 * const X = te.placeholder([4]);
 * console.log(tir.print(toLoops(te.createPrimFunc([X, te.compute([4], (i) => X(i))]))));
 * ```
 */
export function sequential<F extends IRNode>(
  passes: readonly Pass<F>[],
  options: Partial<Pick<PassOptions<F>, "name" | "optLevel" | "requires">> = {},
): Pass<F> {
  checkOptionNames("A sequence", options, ["name", "optLevel", "requires"]);
  const steps = definitionsOf("A sequence", passes);
  const essential = steps.some(({ info }) => info.essential);
  const kind = steps.every((step) => step.kind === steps[0].kind) ? steps[0]?.kind : undefined;
  return define({ name: "sequential", ...options, essential, kind }, true, (module, context, history) =>
    steps.reduce(
      (input, step) => context.enables(step.info) ? runUnlessSkipped(step, input, context, history) : input,
      module,
    ));
}

/** A pass that runs `inner`, if the context enables it, in a way of its own. It is essential if `inner` is. */
export function wrapPass<F extends IRNode>(
  name: string,
  inner: Pass<F>,
  run: (module: IRModule<F>, inner: (module: IRModule<F>) => IRModule<F>) => IRModule<F>,
): Pass<F> {
  const [step] = definitionsOf(name, [inner]);
  return define(
    { name: `${name}(${step.info.name})`, essential: step.info.essential, kind: step.kind },
    true,
    (module, context) => context.enables(step.info) ? run(module as IRModule<F>, inner) : module,
  );
}

function define<F extends IRNode>(
  options: FunctionPassOptions<F>,
  isSequence: boolean,
  run: Definition["run"],
): Pass<F> {
  const { name, essential = false, lasting = false, kind } = options;
  checkName("A pass", name);
  const optLevel = resolveValue(`The optLevel of "${name}"`, OPT_LEVEL, options.optLevel ?? 0) as number;
  const info = Object.freeze({ name, optLevel, essential, isSequence });
  const requires = definitionsOf(`"requires" of "${name}"`, options.requires ?? []);
  const definition = { info, requires, lasting, kind, run };
  const pass = Object.assign((input: IRNode) => call(definition, input), { info });
  declarePass(info);
  definitions.set(pass, definition);
  return pass as Pass<F>;
}

function call(pass: Definition, input: IRNode): IRNode {
  const run = (module: IRModule): IRModule => runUnlessSkipped(pass, module, PassContext.current(), new Map());
  if (input instanceof IRModule) return run(input);
  const { kind, info } = pass;
  if (!isNode(input) || (kind !== undefined && input.kind !== kind)) {
    throw new TypeError(`The pass "${info.name}" takes an IRModule or a ${kind ?? "function"}, not ${show(input)}`);
  }
  const module = IRModule.of(input);
  const [name] = module.names;
  const result = run(module);
  if (result.functions.size === 1 && result.has(name)) return result.get(name);
  throw new TypeError(`The pass "${info.name}" adds or removes functions. Call it on a module: IRModule.of(func)`);
}

function runUnlessSkipped(pass: Definition, module: IRModule, context: PassContext, history: History): IRModule {
  const { info } = pass;
  const mayBeSkipped = !info.essential && !context.required.includes(info.name);
  const isSkipped = mayBeSkipped && context.instruments.some((watcher) => watcher.shouldRun?.(info, module) === false);
  return isSkipped ? module : runWithPrerequisites(pass, module, context, history);
}

function runWithPrerequisites(pass: Definition, module: IRModule, context: PassContext, history: History): IRModule {
  for (const needed of pass.requires) {
    if (needed.lasting ? history.has(needed) : history.get(needed) === module) continue;
    if (context.disabled.includes(needed.info.name)) {
      throw new RangeError(
        `The pass "${pass.info.name}" requires "${needed.info.name}", which is disabled. Disable both, or neither`,
      );
    }
    module = runWithPrerequisites(needed, module, context, history);
  }
  const result = runWatched(pass, module, context, history);
  history.set(pass, result);
  return result;
}

function runWatched({ info, run }: Definition, module: IRModule, context: PassContext, history: History): IRModule {
  const { instruments } = context;
  let result: IRModule;
  try {
    for (const instrument of instruments) instrument.before?.(info, module);
    result = run(module, context, history);
  } catch (error) {
    for (const instrument of instruments) instrument.failed?.(info, error);
    throw error;
  }
  for (const instrument of instruments) instrument.after?.(info, result);
  return result;
}

function definitionsOf(owner: string, passes: readonly object[]): Definition[] {
  if (!Array.isArray(passes)) throw new TypeError(`${owner} takes an array of passes, not ${show(passes)}`);
  return passes.map((pass) => {
    const definition = definitions.get(pass);
    if (definition) return definition;
    throw new TypeError(
      `${owner} takes passes, but got ${show(pass)}. ` +
        `Make a pass with functionPass or modulePass, and call one that takes options, as in stripMine(4)`,
    );
  });
}

function checkRewrite(name: string, rewrite: unknown): void {
  if (typeof rewrite !== "function") {
    throw new TypeError(`The pass ${show(name)} needs a function, not ${show(rewrite)}`);
  }
}
