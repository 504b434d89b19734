// What a target can run, and what to do about the rest.

import { backendOf, Target } from "../../targets/mod.ts";
import { allNodes, type Call, definitionOf, type Expr, rewrite } from "../ir/mod.ts";
import { hostTarget, implementationOf } from "../kernels/mod.ts";
import { isPlainCall } from "./canonicalize.ts";

function currentTarget(): Target {
  return Target.current() ?? hostTarget();
}

function isLacking(expr: Expr): expr is Call {
  return isPlainCall(expr) && definitionOf(expr.op).pattern !== "builtin" && !implementationOf(expr, currentTarget());
}

/** A decomposition may itself use operators that the target lacks. One that never ends is left to be reported. */
const MAX_ROUNDS = 8;

/** Decomposes the calls that `applies` picks, and then those among their parts. */
export function decomposeAll(root: Expr, applies: (call: Call) => boolean): Expr {
  for (let round = 0, before; round < MAX_ROUNDS && before !== root; round++) {
    before = root;
    root = rewrite(root, (node) => {
      const decompose = isPlainCall(node) && definitionOf(node.op).decompose;
      return decompose && applies(node) ? decompose(node.args, node.attrs) : undefined;
    });
  }
  return root;
}

export function decomposeUnsupported(root: Expr): Expr {
  return decomposeAll(root, isLacking);
}

function needsFloat64(expr: Expr): expr is Call {
  return isPlainCall(expr) && definitionOf(expr.op).pattern !== "builtin" &&
    [expr, ...expr.args].some(({ type }) => type.kind === "tensorType" && type.dtype === "float64");
}

export function checkSupported(root: Expr): Expr {
  const target = currentTarget();
  const nodes = allNodes(root);
  const describe = (calls: readonly Call[], advice: string): string[] => {
    const places = new Set(calls.map(({ op, name }) => name ? `${op.name} at node "${name}"` : op.name));
    return places.size === 0 ? [] : [`${[...places].join(", ")}. ${advice}`];
  };
  const faults = [
    ...describe(nodes.filter(isLacking), "Give each a compute or a decomposition"),
    ...describe(
      backendOf(target).traits?.hasFloat64 === false ? nodes.filter(needsFloat64) : [],
      'It has no float64: use float32, or "wasm"',
    ),
  ];
  if (faults.length === 0) return root;
  throw new TypeError(`The target "${target.kind}" cannot run ${faults.join(". Nor can it run ")}`);
}
