// Ready-made ways to watch passes.

import { printModule } from "../core/core_families.ts";
import type { IRModule, IRNode } from "../core/module.ts";
import { checkOptionNames, show } from "../../support/options.ts";
import { modulePass, type Pass } from "../core/pass.ts";
import type { PassInstrument } from "../core/pass_context.ts";
import { optionalPassName, type PassInfo, passName, type PassRef } from "../core/pass_info.ts";
import { structuralEqual } from "../core/structural_equal.ts";

/** One run of one pass. */
export interface PassTiming {
  readonly name: string;
  /** With the passes that it ran. */
  readonly milliseconds: number;
  /** The passes that it ran, in order. */
  readonly inner: readonly PassTiming[];
}

/**
 * An instrument that times each pass.
 *
 * @example
 * ```ts
 * import { lower, te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([8]);
 * const timer = new tir.PassTimer();
 * lower(te.createPrimFunc([X, te.compute([8], (i) => X(i))]), { passContext: { instruments: [timer] } });
 * console.log(timer.report());
 * ```
 */
export class PassTimer implements PassInstrument {
  readonly #finished: PassTiming[] = [];
  readonly #running: { readonly pass: PassInfo; readonly start: number; readonly inner: PassTiming[] }[] = [];

  /** The outermost passes that have run, in order. */
  get timings(): readonly PassTiming[] {
    return [...this.#finished];
  }

  /** Starts a pass's clock. */
  before(pass: PassInfo): void {
    this.#running.push({ pass, start: performance.now(), inner: [] });
  }

  /** Stops a pass's clock. */
  after(pass: PassInfo): void {
    // Another instrument may have thrown before this one heard of the pass.
    if (this.#running.at(-1)?.pass !== pass) return;
    const { start, inner } = this.#running.pop()!;
    const siblings = this.#running.at(-1)?.inner ?? this.#finished;
    siblings.push({ name: pass.name, milliseconds: performance.now() - start, inner });
  }

  /** Stops the clock of a pass that threw. */
  failed(pass: PassInfo): void {
    this.after(pass);
  }

  /** A line for each pass, indented under the sequence that ran it. */
  report(): string {
    const lines = ({ name, milliseconds, inner }: PassTiming, indent: string): string[] => [
      `${milliseconds.toFixed(2).padStart(9)} ms  ${indent}${name}`,
      ...inner.flatMap((timing) => lines(timing, `${indent}  `)),
    ];
    return this.#finished.flatMap((timing) => lines(timing, "")).join("\n");
  }
}

/** Where text goes. */
export interface WriteOption {
  /** By default, `console.log`. */
  readonly write?: (text: string) => void;
}

/** The options of {@link printPasses}. */
export interface PrintPassesOptions extends WriteOption {
  /** The passes to print before, or "all". */
  readonly before?: readonly PassRef[] | "all";
  /** The passes to print after, or "all", or "changed" for each that gave something structurally different. */
  readonly after?: readonly PassRef[] | "all" | "changed";
}

/**
 * An instrument that prints the module round the passes that it names.
 *
 * @example
 * ```ts
 * import { lower, te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([8]);
 * const instruments = [tir.printPasses({ after: ["vectorizeLoops"] })];
 * lower(te.createPrimFunc([X, te.compute([8], (i) => X(i))]), { passContext: { instruments } });
 * ```
 */
export function printPasses(options: PrintPassesOptions = {}): PassInstrument {
  checkOptionNames("printPasses", options, ["before", "after", "write"]);
  const { before = [], write = console.log } = options;
  const { after = options.before ? [] : "changed" } = options;
  const printsBefore = selector(before);
  const printsAfter = selector(after === "changed" ? "all" : after);
  const inputs = new WeakMap<PassInfo, IRModule>();
  return {
    before(pass, module) {
      if (after === "changed") inputs.set(pass, module);
      if (printsBefore(pass)) write(titled(`before ${pass.name}`, module));
    },
    after(pass, module) {
      if (!printsAfter(pass) || (after === "changed" && structuralEqual(inputs.get(pass)!, module))) return;
      write(titled(`after ${pass.name}`, module));
    },
  };
}

/**
 * An instrument that skips these passes, even where they are called by themselves. Throws for an essential one.
 *
 * @example
 * ```ts
 * import { tir } from "../../mod.ts";
 *
 * const context = new tir.PassContext({ instruments: [tir.skipPasses(["partitionLoops"])] });
 * ```
 */
export function skipPasses(passes: readonly PassRef[]): PassInstrument {
  if (!Array.isArray(passes)) throw new TypeError(`skipPasses takes an array of passes or names, not ${show(passes)}`);
  const names = passes.map(optionalPassName);
  return { shouldRun: ({ name }) => !names.includes(name) };
}

/**
 * A pass that prints the module and leaves it as it is.
 *
 * @example
 * ```ts
 * import { te, tir } from "../../mod.ts";
 *
 * const X = te.placeholder([8]);
 * const passes = tir.sequential([tir.transform.lowerBlocks, tir.printIR("without blocks")]);
 * passes(te.createPrimFunc([X, te.compute([8], (i) => X(i))]));
 * ```
 */
export function printIR<F extends IRNode = IRNode>(title = "IR", options: WriteOption = {}): Pass<F> {
  checkOptionNames("printIR", options, ["write"]);
  const { write = console.log } = options;
  return modulePass<F>({ name: "printIR" }, (module) => {
    write(titled(title, module));
    return module;
  });
}

/** "all" leaves out sequences, which would only repeat what their first and last passes show. */
function selector(passes: readonly PassRef[] | "all"): (pass: PassInfo) => boolean {
  if (passes === "all") return ({ isSequence }) => !isSequence;
  if (!Array.isArray(passes)) {
    throw new TypeError(`Expected "all", or an array of passes or names, not ${show(passes)}`);
  }
  const names = passes.map(passName);
  return ({ name }) => names.includes(name);
}

function titled(title: string, module: IRModule): string {
  return `# ${title}\n${printModule(module)}\n`;
}
