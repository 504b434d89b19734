// What can be said of a value before the graph runs. Models work out their shapes with small integer tensors, whose
// elements are followed here as arithmetic on sizes, by reading each operator's own compute.

import type { HostOutput } from "../../targets/runtime/mod.ts";
import { bufferOf, placeholder, producerOf } from "../../te/mod.ts";
import type { Buffer, Expr as Scalar, Index, Var } from "../../tir/mod.ts";
import {
  constant,
  constantValue,
  flatIndex,
  int32,
  isFloat,
  isInt,
  MAX_EXTENT,
  operandsOf,
  readElement,
  rewriteExpr,
  substitute,
  unflatIndex,
  withOperands,
} from "../../tir/mod.ts";
import { type Call, childrenOf, definitionOf, type Expr, isStatic, type KnownType, postorder } from "../ir/mod.ts";
import { hostTarget, implementationOf, resultsOf } from "../kernels/mod.ts";
import * as op from "../ops/api.ts";
import { reshape } from "../ops/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { evaluate } from "./interpreter.ts";

/** Longer than any shape, or any list of pads. */
const MAX_ELEMENTS = 64;

const constancy = new WeakMap<Expr, boolean>();

/** Whether a node is made from constants alone, by operators that can be run now. */
export function isConstant(root: Expr): boolean {
  const mayBe = (node: Expr): boolean =>
    isStatic(node.type) &&
    (node.kind === "call"
      ? (definitionOf(node.op).pattern !== "builtin" || node.op === reshape.op) &&
        dim.symbolicIn(node.attrs).length === 0
      : ["constant", "tuple", "item"].includes(node.kind));
  if (constancy.has(root)) return constancy.get(root)!;
  for (const node of postorder(root, (node) => !constancy.has(node) && mayBe(node) ? childrenOf(node) : [])) {
    if (!constancy.has(node)) {
      constancy.set(
        node,
        mayBe(node) && childrenOf(node).every((child) => constancy.get(child)),
      );
    }
  }
  return constancy.get(root)!;
}

const tensors = new WeakMap<Expr, HostOutput>();

/** The value of a tensor that is constant. */
export function constantValueOf(expr: Expr): HostOutput | undefined {
  if (expr.type.kind !== "tensorType" || !isConstant(expr)) return undefined;
  if (!tensors.has(expr)) tensors.set(expr, evaluate(expr) as HostOutput);
  return tensors.get(expr);
}

/** The value of a constant of one element. */
export function scalarOf(expr: Expr): number | undefined {
  const isOne = expr.type.kind === "tensorType" && expr.type.shape.every((extent) => extent === 1);
  const tensor = isOne ? constantValueOf(expr) : undefined;
  return tensor && Number(readElement(tensor.data, tensor.dtype, 0));
}

const followed = new WeakMap<Expr, readonly Dim[] | undefined>();

/** The elements of a tensor of integers or bools, in terms of sizes. Those beyond ±2³⁰ are brought to that. */
export function knownIntegers(root: Expr): readonly Dim[] | undefined {
  const isSmall = ({ type }: Expr): boolean =>
    type.kind === "tensorType" && !isFloat(type.dtype) && isStatic(type) &&
    Number(dim.product(type.shape as Dim[])) <= MAX_ELEMENTS;
  const isFollowed = (node: Expr): node is Call => node.kind === "call" && isSmall(node) && !isConstant(node);
  for (
    const node of postorder(
      root,
      (node) => !followed.has(node) && isFollowed(node) && node.op !== op.shapeOf.op ? node.args : [],
    )
  ) {
    if (followed.has(node)) continue;
    if (isFollowed(node)) followed.set(node, follow(node));
    else followed.set(node, node === root || isSmall(node) ? integersOf(node) : undefined);
  }
  return followed.get(root);
}

function integersOf(expr: Expr): Dim[] | undefined {
  const tensor = constantValueOf(expr);
  return tensor &&
    Array.from({ length: tensor.data.length }, (_, i) => clamp(readElement(tensor.data, tensor.dtype, i)));
}

function clamp(value: number | bigint): number {
  return Math.max(-MAX_EXTENT, Math.min(MAX_EXTENT, Math.trunc(Number(value))));
}

function follow(call: Call): readonly Dim[] | undefined {
  const given = call.args.map((arg) => followed.get(arg));
  if (call.op === reshape.op) return given[0];
  const implementation = given.every(Boolean) && implementationOf(call, hostTarget());
  if (!implementation) return undefined;
  const args = call.args.map(({ type }) =>
    placeholder((type as KnownType).shape, { dtype: (type as KnownType).dtype })
  );
  const inputs = new Map(args.map((arg, i) => [bufferOf(arg, ""), given[i]!]));
  const [result] = [implementation.compute(args, call.attrs, ...resultsOf("known", [call.type as KnownType]))].flat();
  const output = bufferOf(result, "");
  try {
    return Array.from(
      { length: Number(dim.product((call.type as KnownType).shape)) },
      (_, i) => dim.toDim(narrowed(elementOf(output, unflatIndex(output, int32(i)), inputs)).cast("int32")),
    );
  } catch (error) {
    if (error instanceof Unknown) return undefined;
    throw error;
  }
}

class Unknown extends Error {}

function elementOf(buffer: Buffer, at: readonly Index[], inputs: ReadonlyMap<Buffer, readonly Dim[]>): Scalar {
  const place = at.map((index) => index.kind === "checkedIndex" ? index.index.cast("int32") : index);
  const stage = producerOf(buffer);
  if (!stage || "body" in stage) {
    const known = inputs.get(buffer)?.[constantValue(flatIndex(buffer, place)) ?? -1];
    if (known === undefined) throw new Unknown();
    return int32(known).cast(buffer.dtype);
  }
  const valueAt = (formula: Scalar, values: ReadonlyMap<Var, Scalar>): Scalar =>
    rewriteExpr(
      substitute(formula, values),
      (node) => node.kind === "load" ? elementOf(node.buffer, node.indices, inputs) : node,
    );
  const point = new Map<Var, Scalar>(stage.axes.map(({ variable }, axis) => [variable, place[axis]]));
  const { reduction, values: [formula] } = stage;
  if (!reduction) return valueAt(formula, point);
  const { axes: [k, ...others], combiner: { left, right, results }, identities } = reduction;
  if (!k || others.length > 0 || results.length > 1) throw new Unknown();
  return Array.from(
    { length: constantValue(k.extent)! },
    (_, i) => valueAt(formula, new Map(point).set(k.variable, int32(i))),
  )
    .reduce((total, value) => substitute(results[0], new Map([[left[0], total], [right[0], value]])), identities[0]);
}

/** The same arithmetic in int32, which holds any extent. */
function narrowed(expr: Scalar): Scalar {
  if (isFloat(expr.dtype) || expr.kind === "let") throw new Unknown();
  if (expr.kind === "const") return isInt(expr.dtype) ? constant(clamp(expr.value), "int32") : expr;
  if (expr.kind !== "cast") return withOperands(expr, operandsOf(expr).map(narrowed));
  if (!["bool", "int32", "int64"].includes(expr.dtype)) throw new Unknown();
  return narrowed(expr.value).cast(expr.dtype === "bool" ? "bool" : "int32");
}
