// Random statements for the body of an extern's loop, and the source round them.

import type { DType } from "../../../tir/dtype.ts";
import { bounded, convert, type Term } from "./terms.ts";
import { condition, tree } from "./trees.ts";
import type { Value, Writer } from "./writer.ts";

/** What one iteration can read and write. */
export interface Iteration {
  readonly leaves: readonly Term[];
  /** The name of a variable of its own. */
  readonly variable: string;
  /** That of the variable. */
  readonly dtype: DType;
  /** Writes a term to an element that no other iteration touches. */
  store(value: Term): string;
}

type Statement = (w: Writer, iteration: Iteration, depth: number) => string;

export function braced(...statements: readonly string[]): string {
  return `{\n${statements.join("\n").replace(/^/gm, "  ")}\n}`;
}

export function loop(range: string, index: string, body: readonly string[], mode = "serial"): string {
  return `ir.for(${range}, (${index}) => ${braced(...body)}, { name: "${index}", mode: "${mode}" });`;
}

/** Loops over each of the extents, with the first in `outerMode`. */
export function loopNest(
  extents: readonly string[],
  at: readonly string[],
  body: string[],
  outerMode = "serial",
): string[] {
  return extents.reduceRight(
    (inner, extent, axis) => [loop(extent, at[axis], inner, axis ? "serial" : outerMode)],
    body,
  );
}

/** Defines a tensor by statements that write `Y`. */
export function extern(w: Writer, shape: readonly string[], dtype: DType, body: readonly string[]): Value {
  const definition = (name: string) =>
    `te.extern([${shape}], (Y, ir) => ${braced(...body)}, { dtype: "${dtype}", name: "${name}" })`;
  return w.define(shape, Infinity, definition, dtype);
}

function value(w: Writer, { leaves, dtype }: Iteration): string {
  return bounded(tree(w, leaves, dtype, w.pick([1, 1, 2])), dtype);
}

/** An int32 from 0 to `mask` that differs from lane to lane. */
function smallCount(w: Writer, { leaves }: Iteration, mask: number): string {
  return `${convert(w.pick(leaves), "int32")}.and(${mask})`;
}

function withLeaf(iteration: Iteration, text: string, dtype: DType): Iteration {
  return { ...iteration, leaves: [{ text, dtype }, ...iteration.leaves] };
}

const update: Statement = (w, iteration) => {
  const { variable, dtype } = iteration;
  const next = `${variable}().${w.pick(["add", "sub", "max"])}(${value(w, iteration)})`;
  return `${variable}.set(${w.oneIn(4) ? value(w, iteration) : bounded(next, dtype)});`;
};

const store: Statement = (w, iteration) => iteration.store({ text: value(w, iteration), dtype: iteration.dtype });

/** The square of an integer is 0 or 1 modulo 4, which holds but is hard to prove. */
const assertion: Statement = (w, { leaves }) => {
  const root = convert(w.pick(leaves), "int32");
  return `ir.assert(${root}.mul(${root}).and(3).lt(2), "No square of ", ${root});`;
};

const branch: Statement = (w, iteration, depth) => {
  const test = condition(w, iteration.leaves, 1);
  // This holds only in the lanes that take the branch.
  const opening = w.oneIn(4) ? [`ir.assert(${test}, "A lane that is off was asserted");`] : [];
  const taken = braced(...opening, ...statements(w, iteration, depth));
  const otherwise = w.oneIn(2) ? `, () => ${braced(...statements(w, iteration, depth))}` : "";
  return `ir.if(${test}, () => ${taken}${otherwise});`;
};

const whileLoop: Statement = (w, iteration, depth) => {
  const left = w.freshName("left");
  const start = `const ${left} = ir.variable(${smallCount(w, iteration, 7)});`;
  const earlyExit = w.oneIn(2) ? `.and(${condition(w, iteration.leaves, 0)})` : "";
  const body = statements(w, withLeaf(iteration, `${left}()`, "int32"), depth);
  const step = `${left}.set(${left}().${w.pick(["sub(1)", "shiftRight(1)"])});`;
  return `${start}\nir.while(${left}().gt(0)${earlyExit}, () => ${braced(...body, step)});`;
};

const innerLoop: Statement = (w, iteration, depth) => {
  const index = w.freshName("r");
  const end = smallCount(w, iteration, 7);
  const range = w.pick([end, "3", `[${smallCount(w, iteration, 3)}, ${end}]`]);
  return loop(range, index, statements(w, withLeaf(iteration, index, "int32"), depth));
};

/** What it names must keep its value across the update. */
const binding: Statement = (w, iteration, depth) => {
  const name = w.freshName("t");
  const definition = `const ${name} = ir.let(${value(w, iteration)});`;
  const rest = statements(w, withLeaf(iteration, name, iteration.dtype), depth);
  return [definition, update(w, iteration, depth), ...rest].join("\n");
};

const localBuffer: Statement = (w, iteration, depth) => {
  const name = w.freshName("L");
  const index = () => w.oneIn(2) ? smallCount(w, iteration, 3) : `${w.pick([0, 1, 3])}`;
  const write = () => `${name}.set([${index()}], ${value(w, iteration)});`;
  const opening = [`const ${name} = ir.local([4], { dtype: "${iteration.dtype}" });`, write(), write()];
  const reading = { ...iteration, leaves: [{ text: `${name}(${index()})`, dtype: iteration.dtype }] };
  return [...opening, update(w, reading, depth)].join("\n");
};

const SIMPLE = [update, update, store, update, assertion];
const COMPOUND = [update, branch, branch, branch, whileLoop, whileLoop, innerLoop, binding, localBuffer, store];

/** One or two statements, which nest up to `depth` deep. */
export function statements(w: Writer, iteration: Iteration, depth: number): string[] {
  const draw = () => w.pick(depth > 0 ? COMPOUND : SIMPLE)(w, iteration, depth - 1);
  return w.oneIn(3) ? [draw(), draw()] : [draw()];
}
