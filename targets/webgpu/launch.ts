// What the GPU's passes share: which loops are bound, what the host can work out, and where a kernel begins.

import type { Block, Expr, For, PrimFunc, Stmt, Var } from "../../tir/mod.ts";
import { mapChildren, sizeVariables, someExpr, someStmt } from "../../tir/mod.ts";

export const BLOCK_AXES = ["blockIdx.x", "blockIdx.y", "blockIdx.z"] as const;
export const WORKGROUP_AXES = ["threadIdx.x", "threadIdx.y", "threadIdx.z"] as const;

export type WorkgroupAxis = typeof WORKGROUP_AXES[number];

export type ThreadLoop = For & { readonly mode: WorkgroupAxis };

export function isBlockLoop(stmt: Stmt): stmt is For & { readonly mode: typeof BLOCK_AXES[number] } {
  return stmt.kind === "for" && stmt.mode.startsWith("blockIdx.");
}

export function isThreadLoop(stmt: Stmt): stmt is ThreadLoop {
  return stmt.kind === "for" && stmt.mode.startsWith("threadIdx.");
}

export function hasBlockLoop(stmt: Stmt): boolean {
  return someStmt(stmt, isBlockLoop);
}

export function hasThreadLoop(stmt: Stmt): boolean {
  return someStmt(stmt, isThreadLoop);
}

/** Makes the chosen loops serial, which is right for any loop. */
export function serialize(stmt: Stmt, isChosen: (loop: For) => boolean): Stmt {
  const inner = mapChildren(stmt, (child) => serialize(child, isChosen));
  return stmt.kind === "for" && isChosen(stmt) ? { ...inner as For, mode: "serial" } : inner;
}

const HOST_OPS: readonly string[] = ["add", "sub", "mul", "div", "mod", "floorDiv", "floorMod", "min", "max"];

/** A test of whether the host can work a number out from the arguments' shapes. */
export function hostKnows(func: PrimFunc): (expr: Expr) => boolean {
  const sizes = new Set<Var>(sizeVariables(func));
  const isKnown = (expr: Expr): boolean =>
    expr.kind === "const" || (expr.kind === "var" && sizes.has(expr)) ||
    (expr.kind === "binary" && HOST_OPS.includes(expr.op)) || (expr.kind === "unary" && expr.op === "neg");
  return (expr) => !someExpr(expr, (node) => !isKnown(node));
}

/** Rewrites each kernel. After `outlineKernels`, the outermost blocks are the kernels, and all else is the host's. */
export function mapKernels(func: PrimFunc, rewrite: (kernel: Block) => Stmt): PrimFunc {
  const visit = (stmt: Stmt): Stmt => stmt.kind === "block" ? rewrite(stmt) : mapChildren(stmt, visit);
  return { ...func, body: visit(func.body) };
}
