// Loops, as functions that call themselves last.

import { sizeVariable } from "../../tir/mod.ts";
import { isConstant, knownIntegers } from "../evaluate/mod.ts";
import {
  allNodes,
  anyType,
  apply,
  constant,
  construct,
  dataType,
  elementsOf,
  type Expr,
  ifThenElse,
  isKnown,
  item,
  join,
  letExpr,
  List,
  list,
  mapExtents,
  recursive,
  sameType,
  tuple,
  tupleType,
  type Type,
  variable,
} from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { range } from "../ops/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";

/** What one round gives: the state for the next, and a tensor for each output. */
export interface Round {
  readonly state: readonly Expr[];
  readonly outputs: readonly Expr[];
}

export interface Loop {
  readonly initial: readonly Expr[];
  /** Whether there is another round. `counter` is an int64 scalar. */
  test(counter: Expr, state: readonly Expr[]): Expr;
  step(counter: Expr, state: readonly Expr[]): Round;
  /** How many rounds there are, if that is known. */
  readonly length?: Dim;
}

/** Up to this many rounds are written out, which spares the VM, and lets each round's work fuse with the next. */
const MAX_UNROLLED = 4;

/** The last state, and each output stacked along a new first axis. */
export function runLoop(loop: Loop): Round {
  const { length } = loop;
  return (typeof length === "number" && length > 0 && length <= MAX_UNROLLED && unrolled(loop, length)) ||
    rolled(loop);
}

function unrolled({ initial, step }: Loop, length: number): Round | undefined {
  const rounds: Round[] = [];
  for (const i of range(length)) rounds.push(step(constant(i, "int64"), rounds.at(-1)?.state ?? initial));
  if (!rounds.every(({ outputs }) => outputs.every(({ type }) => isKnown(type)))) return undefined;
  const outputs = rounds[0].outputs.map((_, i) =>
    op.concat(rounds.map((round) => op.expandDims(round.outputs[i], { axes: [0] })))
  );
  return { state: rounds.at(-1)!.state, outputs };
}

function rolled({ initial, test, step, length }: Loop): Round {
  const counter = variable("i", [], "int64");
  // Sizes are numbered in order of creation.
  const firstOwn = sizeVariable("mark").id;
  // Where a round changes a type, what it changes is forgotten, until no round does.
  for (let types = initial.map(({ type }) => type), isFirst = true;; isFirst = false) {
    const state = types.map((type, i) => variable(`state${i}`, type));
    const round = step(counter, state);
    const widened = types.map((type, i) => {
      const guess = isFirst && isEmptyList(initial[i]) ? guessListType(round.state[i], firstOwn) : undefined;
      return guess ?? join(type, round.state[i].type) ??
        anyType;
    });
    if (!widened.every((type, i) => sameType(type, types[i]))) {
      types = widened;
      continue;
    }
    const elements = round.outputs.map((output) => outsideType(output, firstOwn));
    const lists = elements.map((type, i) => variable(`outputs${i}`, dataType("List", type)));
    const longer = lists.map((before, i) => construct(List, "Cons", [round.outputs[i], before]));
    const kept = [...state, ...lists];
    const looping = recursive(
      [counter, ...kept],
      tupleType(kept.map(({ type }) => type)),
      (self) =>
        ifThenElse(test(counter, state), apply(self, [op.add(counter, 1), ...round.state, ...longer]), tuple(kept)),
    );
    const result = apply(looping, [constant(0, "int64"), ...initial, ...elements.map((type) => list([], type))]);
    const stacked = (i: number): Expr =>
      op.stack(item(result, state.length + i), length === undefined ? { binds: sizeVariable("rounds") } : { length });
    return { state: state.map((_, i) => item(result, i)), outputs: lists.map((_, i) => stacked(i)) };
  }
}

const isEmptyList = (value: Expr): boolean => elementsOf(value)?.length === 0;

/** An empty list fits any type, so it takes that of what the round adds to lists. The next round tests the guess. */
function guessListType(next: Expr, firstOwn: number): Type | undefined {
  const added = allNodes(next).flatMap((node) =>
    node.kind === "construct" && node.tag === "Cons" ? [node.fields[0]] : []
  );
  const [first, ...others] = added.map((element) => outsideType(element, firstOwn));
  return first && dataType("List", others.reduce((a, b) => join(a, b) ?? anyType, first));
}

/** Without the sizes that a round reads from data. */
function outsideType({ type }: Expr, firstOwn: number): Type {
  return mapExtents(type, (extent) => dim.symbolsOf(extent).some(({ id }) => id >= firstOwn) ? null : extent);
}

/** Names values that a loop only reads, so that they are computed before it and not in each round. */
export function withInvariants(values: readonly Expr[], body: (values: Expr[]) => readonly Expr[]): Expr[] {
  const isFree = (value: Expr): boolean =>
    value.kind === "variable" || isConstant(value) || isEmptyList(value) || knownIntegers(value) !== undefined;
  const names = values.map((value) => isFree(value) ? undefined : variable("invariant", value.type));
  const results = body(values.map((value, i) => names[i] ?? value));
  const whole = names.reduceRight<Expr>(
    (inner, name, i) => name ? letExpr(name, values[i], inner) : inner,
    tuple(results),
  );
  return results.map((_, i) => item(whole, i));
}
