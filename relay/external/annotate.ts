// Which calls go to which back end.

import { sequential } from "../../tir/mod.ts";
import { unconditionalValues } from "../analysis/mod.ts";
import { isConstant } from "../evaluate/mod.ts";
import { type Call, type Expr, func, isStatic, type Module } from "../ir/mod.ts";
import { symbolicIn } from "../shape/mod.ts";
import * as pass from "../transform/api.ts";
import { decomposeAll, inlined } from "../transform/mod.ts";
import type { NamedBackend } from "./backend.ts";

export interface Annotation {
  /** After lowering. */
  readonly module: Module;
  /** The values that one region can hand to another. */
  readonly movable: ReadonlySet<Expr>;
  /** A position among the back ends. */
  readonly owners: ReadonlyMap<Expr, number>;
}

const FOLD = sequential([pass.foldSmallConstants, pass.foldPatterns], { name: "relay.foldForBackends" });

const isStaticTensor = ({ type }: Expr): boolean => type.kind === "tensorType" && isStatic(type);

function canBeOffered(node: Expr): node is Call {
  return node.kind === "call" && [node, ...node.args].every(isStaticTensor) && symbolicIn(node.attrs).length === 0;
}

export function annotate(given: Module, backends: readonly NamedBackend[]): Annotation {
  const module = inlined(FOLD(given));
  const source = module.get("main");
  const main = func(source.params, lowered(source.body, backends), source);
  const computed = [...unconditionalValues(main)].filter((node) => isStaticTensor(node) && !isConstant(node));
  const movable = new Set([...main.params, ...computed]);
  const owners = new Map<Expr, number>();
  for (const node of movable) {
    const isOpen = canBeOffered(node) && node.args.every((arg) => movable.has(arg) || isConstant(arg));
    const owner = isOpen ? backends.findIndex(({ backend }) => backend.supports(node)) : -1;
    if (owner >= 0) owners.set(node, owner);
  }
  return { module: module.with("main", main), movable, owners };
}

/** Decomposes each operator that no back end wants as it is. */
function lowered(root: Expr, backends: readonly NamedBackend[]): Expr {
  const isKept = (call: Call): boolean =>
    canBeOffered(call) && backends.some(({ backend }) => backend.supports(call) && !backend.shouldLower?.(call));
  return decomposeAll(root, (call) => !isKept(call));
}
