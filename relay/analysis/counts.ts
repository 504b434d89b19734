// How much of each thing a graph has.

import type { DType } from "../../tir/mod.ts";
import { isConstant } from "../evaluate/mod.ts";
import type { Call, Expr, KnownType, Program } from "../ir/mod.ts";
import { childrenOf, definitionOf, isBoundLate, isFused, isKnown, mapExtents } from "../ir/mod.ts";
import { dequantize, quantize } from "../ops/mod.ts";
import { type Dim, dim, mapSymbolic } from "../shape/mod.ts";
import { nodesOf, typesIn } from "./variables.ts";

function callsOf(program: Program): Call[] {
  return nodesOf(program).filter((node) => node.kind === "call");
}

/**
 * The multiply-adds of convolutions and matrix products, with each node counted once. Free extents are given by name.
 * Nodes whose shapes depend on data are left out.
 */
export function countMacs(program: Program, sizes: Readonly<Record<string, number>> = {}): number {
  const valueOf = ({ name }: { name: string }): number => {
    if (Object.hasOwn(sizes, name)) return sizes[name];
    throw new TypeError(`countMacs needs a value for the size "${name}", as in { "${name}": 100 }`);
  };
  const isLate = ({ args, type }: Call): boolean =>
    dim.symbolsIn([type, args.map((arg) => arg.type)]).some(isBoundLate);
  return macsOf(callsOf(program).filter((call) => !isLate(call)), dim.substitution(valueOf));
}

/** The same, given the value of each extent. */
export function macsAt(program: Program, valueOf: (extent: Dim) => Dim): number {
  return macsOf(callsOf(program), valueOf);
}

function macsOf(calls: readonly Call[], valueOf: (extent: Dim) => Dim): number {
  const sized = (type: KnownType): KnownType => mapExtents(type, valueOf);
  return calls.reduce((total, { op, args, attrs, type }) => {
    const { macs } = definitionOf(op);
    const types = args.map((arg) => arg.type);
    return macs && types.every(isKnown) && isKnown(type)
      ? total + Number(macs(types.map(sized), mapSymbolic(attrs, valueOf), sized(type)))
      : total;
  }, 0);
}

/** How many calls each operator has, the commonest first. */
export function operatorFrequencies(program: Program): Record<string, number> {
  return frequenciesOf(callsOf(program));
}

/** The same, of the float operators that read only dequantised values and constants, and whose result is quantised. */
export function fakeQuantizedOperators(program: Program): Record<string, number> {
  const calls = callsOf(program);
  const fed = new Set<Expr>();
  const inside = new Set<Expr>();
  for (const call of calls.filter(({ op }) => op !== quantize.op)) {
    const isFed = call.args.some((arg) => fed.has(arg)) && call.args.every((arg) => fed.has(arg) || isConstant(arg));
    if (isFed || call.op === dequantize.op) fed.add(call);
  }
  for (const call of calls.toReversed().filter(({ op }) => op !== dequantize.op)) {
    if (call.op === quantize.op || inside.has(call)) call.args.forEach((arg) => fed.has(arg) && inside.add(arg));
  }
  return frequenciesOf(calls.filter((call) => inside.has(call) && call.op !== dequantize.op));
}

function frequenciesOf(calls: readonly Call[]): Record<string, number> {
  const counts = new Map<string, number>();
  for (const { op } of calls) counts.set(op.name, (counts.get(op.name) ?? 0) + 1);
  return Object.fromEntries([...counts].sort(([, a], [, b]) => b - a));
}

/** The most calls of these operators on any one way from an input to an output. */
export function countLayers(
  program: Program,
  operators: readonly string[] = ["conv", "convTranspose", "dense", "matmul"],
): number {
  const depths = new Map<Expr, number>();
  let deepest = 0;
  for (const node of nodesOf(program)) {
    const own = isFused(node)
      ? depths.get(node.callee)!
      : Number(node.kind === "call" && operators.includes(node.op.name));
    depths.set(node, own + childrenOf(node).reduce((most, child) => Math.max(most, depths.get(child)!), 0));
    deepest = Math.max(deepest, depths.get(node)!);
  }
  return deepest;
}

/** The dtypes of all its tensors, sorted. */
export function dtypesInUse(program: Program): DType[] {
  return [...new Set(typesIn(program).flatMap((type) => "dtype" in type && type.dtype ? [type.dtype] : []))].sort();
}
