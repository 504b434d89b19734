// A 1×1 convolution, or a product with a batch of rows, is one plain matrix product. Seen as that, its tiles run on from
// one row of the picture into the next, so a small picture wastes no part of a tile, and more groups share a kernel.

import {
  apply,
  type Call,
  call,
  constant,
  definitionOf,
  type Expr,
  func,
  isCall,
  isFused,
  isKnown,
  postorder,
  variable,
  withChildren,
} from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { dotConv, packedDense, shapeOf, typeOf, wideningConv, WINDOW_DEFAULTS } from "../ops/mod.ts";
import { equalShapes, product, type Shape } from "../shape/mod.ts";

export function mergeRows(node: Expr): Expr | undefined {
  if (!isFused(node) || !isKnown(node.callee.body.type)) return undefined;
  const { params, body } = node.callee;
  const calls = postorder(body).filter((each) => each.kind === "call");
  const [core, ...others] = calls.filter((each) => definitionOf(each.op).pattern !== "elementwise");
  const leading = shapeOf(body).slice(0, -1);
  if (!core || others.length > 0 || leading.length < 2 || !isRowwise(core)) return undefined;
  if (
    calls.some((each) =>
      each.checks.length > 0 || each.args.some((arg, i) => arg === core.args[1] && (each !== core || i === 0))
    )
  ) {
    return undefined;
  }

  const mergedShape = (value: Expr): Shape | undefined => {
    const shape = shapeOf(value);
    if (core.op === packedDense.op && core.args.indexOf(value) > 0) return shape;
    if (value === core.args[1]) return shape.slice(-2);
    if (equalShapes(shape.slice(0, -1), leading)) return [product(leading), shape.at(-1)!];
    return shape.slice(0, -1).every((extent) => extent === 1) ? shape.slice(-1) : undefined;
  };
  const shapes = params.map(mergedShape);
  if (shapes.includes(undefined)) return undefined;
  const inputs = params.map((param, i) => variable(param.name, shapes[i]!, typeOf(param).dtype));
  const merged = new Map<Expr, Expr>(params.map((param, i) => [param, inputs[i]]));
  for (const each of calls) {
    const args = each.args.map((arg) => merged.get(arg)!);
    merged.set(
      each,
      each === core ? onRows(core, args) : call(each.op, args, each.attrs, each.name),
    );
  }
  const group = apply(
    func(inputs, merged.get(body)!, node.callee),
    node.args.map((arg, i) => reshaped(arg, shapes[i]!)),
  );
  return op.reshape(group, { shape: shapeOf(body) });
}

function onRows(core: Call, args: readonly Expr[]): Expr {
  if (core.op === packedDense.op) return withChildren(core, args);
  if (core.op !== dotConv.op && core.op !== wideningConv.op) return call(op.matmul.op, args, {}, core.name);
  return call(core.op, args, { ...core.attrs, ...WINDOW_DEFAULTS }, core.name);
}

/** Whether each row of its result is the same matrix times that row of its first operand. */
function isRowwise(core: Call): boolean {
  if (core.op === packedDense.op) return true;
  if (core.op === op.matmul.op) return shapeOf(core.args[1]).length === 2;
  if (!isCall(core, op.conv) && !isCall(core, dotConv) && !isCall(core, wideningConv)) return false;
  const { channelsLast, groups, strides, padding, paddingAfter } = core.attrs;
  return channelsLast && [groups, ...strides, ...shapeOf(core.args[1]).slice(0, -2)].every((each) => each === 1) &&
    [...padding, ...paddingAfter].every((width) => width === 0);
}

function reshaped(x: Expr, shape: Shape): Expr {
  if (equalShapes(shapeOf(x), shape)) return x;
  if (x.kind === "constant") return constant({ ...x.value, shape: shape as number[] });
  return isCall(x, op.reshape) && isKnown(x.args[0].type) && x.checks.length === 0
    ? reshaped(x.args[0], shape)
    : op.reshape(x, { shape });
}
