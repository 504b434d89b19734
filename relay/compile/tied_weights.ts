// A language model looks its tokens up in the same matrix by which it scores the next one. The product wants that matrix
// packed in panels, so the lookup is made to read the panels too, and the plain matrix is not stored.

import { type HostOutput, sameShape } from "../../targets/runtime/mod.ts";
import type { Constant, Expr, Func, FusedCall, Module } from "../ir/mod.ts";
import { apply, childrenOf, constant, func, isCall, isFused, postorder, rewrite, variable } from "../ir/mod.ts";
import { fromPanels, take } from "../ops/mod.ts";

/** A smaller table is not worth comparing. */
const MIN_TABLE_BYTES = 2 ** 16;

/** `packedFor` gives the constants that a call's kernel takes, in their own layouts. */
export function shareTiedWeights(module: Module, packedFor: (call: FusedCall) => readonly Constant[]): Module {
  const main = module.get("main");
  const calls = postorder(main).filter(isFused);
  const found = new Map<HostOutput["data"], Constant | undefined>();

  function panelsOf({ value: table }: Constant): Constant | undefined {
    if (!found.has(table.data)) {
      const transposed = table.shape.toReversed();
      const products = calls.filter(({ args }) => args.some((arg) => hasShape(arg, transposed)));
      found.set(
        table.data,
        products.flatMap(packedFor).map(withStreams).find(({ value }) => holdsInPanels(value, table)),
      );
    }
    return found.get(table.data);
  }

  function shared(node: Expr): Expr | undefined {
    if (!isFused(node)) return undefined;
    const position = node.args.findIndex((_, i) => isTable(node, i));
    const panels = position < 0 ? undefined : panelsOf(node.args[position] as Constant);
    return panels && readingPanels(node, position, panels);
  }

  return module.with("main", rewrite(main, shared) as Func);
}

function hasShape(node: Expr, shape: readonly number[]): boolean {
  return node.kind === "constant" && sameShape(node.value.shape, shape);
}

/** Whether the argument is a large matrix, of which the group only looks up rows. */
function isTable({ callee, args }: FusedCall, position: number): boolean {
  const arg = args[position];
  if (arg.kind !== "constant" || arg.value.shape.length !== 2 || arg.value.data.byteLength < MIN_TABLE_BYTES) {
    return false;
  }
  const param = callee.params[position];
  const users = postorder(callee.body).filter((node) => childrenOf(node).includes(param));
  return users.every((user) => isCall(user, take) && user.attrs.axis === 0 && user.args[1] !== param);
}

function withStreams(packed: Constant): Constant {
  const { value } = packed;
  return value.shape.length === 3 ? constant({ ...value, shape: [1, ...value.shape] }) : packed;
}

/** It compares every element, so it holds whatever a schedule chose, and for a file that has the matrix twice. */
function holdsInPanels(packed: HostOutput, table: HostOutput): boolean {
  const [rows, columns] = table.shape;
  const [streams, , , width] = packed.shape;
  const perStream = Math.ceil(rows / width / streams);
  if (packed.dtype !== table.dtype || !sameShape(packed.shape, [streams, perStream, columns, width])) return false;
  for (let row = 0; row < rows; row++) {
    const panel = Math.floor(row / width);
    const start = (panel % streams * perStream + Math.floor(panel / streams)) * columns * width + row % width;
    for (let column = 0; column < columns; column++) {
      if (!Object.is(packed.data[start + column * width], table.data[row * columns + column])) return false;
    }
  }
  return true;
}

function readingPanels(call: FusedCall, position: number, panels: Constant): Expr {
  const { params, body } = call.callee;
  const old = params[position];
  const param = variable(old.name, panels.type.shape, panels.type.dtype);
  const table = fromPanels(param, { rows: (call.args[position] as Constant).value.shape[0] });
  const callee = func(
    params.with(position, param),
    rewrite(body, (node) => node === old ? table : undefined),
    call.callee,
  );
  return apply(callee, call.args.with(position, panels));
}
