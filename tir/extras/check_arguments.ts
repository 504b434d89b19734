// The checked calling convention. The function takes inputs of any extents, and checks them in its own code, so that
// its caller has nothing to solve or compare:
//
//   func f(A: float32[n + 2, 4], …):       func f(A: float32[A_0, A_1], …):
//                                            require 0 <= A_0 - 2
//                                            require A_1 == 4

import { freeVariables } from "../analysis/uses.ts";
import { Analyzer } from "../arith/analyzer.ts";
import { linearIn } from "../arith/polynomial.ts";
import { sizeVariable } from "../build_expr.ts";
import type { Buffer, Expr, Index, Var } from "../expr.ts";
import { print } from "../printer.ts";
import type { Assert, PrimFunc } from "../stmt.ts";
import { redirectAccesses, substitute, type Substitution } from "../substitute.ts";
import { rewriteStmt } from "../traverse.ts";

/** One axis of an input: the extent that it must have, and the size that holds the extent that it has. */
interface Axis {
  readonly wanted: Index;
  readonly found: Var<"int32">;
  readonly subject: string;
}

/** Gives each axis of each input a size of its own, and requires what the shapes said of them. */
export function checkArguments(func: PrimFunc): PrimFunc {
  const inputs = func.params.filter((param) => !func.outputs.includes(param));
  const open = new Map(inputs.map((input) => [input, withOwnSizes(input)]));
  const axes = inputs.flatMap((input) =>
    input.shape.map((wanted, axis): Axis => ({
      wanted,
      found: open.get(input)!.shape[axis] as Var<"int32">,
      subject: `Axis ${axis} of input "${input.name}" of "${func.name}"`,
    }))
  );
  const { sizes, checks } = solve(axes);

  const rewritten = new Map<Buffer, Buffer>();
  /** The body sees an input through a view, whose shape keeps the constants that the checks confirm. */
  function inNewSizes(buffer: Buffer): Buffer {
    if (!rewritten.has(buffer)) {
      const viewOf = open.get(buffer.viewOf ?? buffer) ?? (buffer.viewOf && inNewSizes(buffer.viewOf));
      const shape = buffer.shape.map((extent) => substitute(extent, sizes));
      rewritten.set(buffer, { ...buffer, shape, ...viewOf && { viewOf } });
    }
    return rewritten.get(buffer)!;
  }
  const body = rewriteStmt(
    redirectAccesses(substitute(func.body, sizes), (access) => ({ ...access, buffer: inNewSizes(access.buffer) })),
    { stmt: (stmt) => stmt.kind === "allocate" ? { ...stmt, buffer: inNewSizes(stmt.buffer) } : stmt },
  );
  return {
    ...func,
    params: func.params.map((param) => open.get(param) ?? inNewSizes(param)),
    outputs: func.outputs.map(inNewSizes),
    scratch: func.scratch.map(inNewSizes),
    preconditions: [...checks, ...func.preconditions.map((check) => substitute(check, sizes) as Assert)],
    body,
  };
}

function withOwnSizes(input: Buffer): Buffer {
  return { ...input, shape: input.shape.map((_, axis) => sizeVariable(`${input.name}_${axis}`)) };
}

/** Works out each size from an extent that is linear in it and has no other unknown. Bare sizes go first. */
function solve(axes: readonly Axis[]): { sizes: Substitution; checks: Assert[] } {
  const sizes = new Map<Var, Expr>();
  const checks: Assert[] = [];
  const ordered = axes.toSorted((a, b) => Number(b.wanted.kind === "var") - Number(a.wanted.kind === "var"));
  function ensure(condition: Expr<"bool">, { subject, wanted, found }: Axis, detail: Assert["message"]): void {
    const message = [`${subject} must have extent ${print(wanted)}`, ...detail, ", but has ", found];
    if (!new Analyzer().canProve(condition)) checks.push({ kind: "assert", condition, message });
  }

  for (let known = -1; known < sizes.size;) {
    known = sizes.size;
    for (const axis of ordered) {
      const [size, another] = [...freeVariables(axis.wanted)].filter((size) => !sizes.has(size));
      const line = size && !another ? linearIn(axis.wanted, size) : undefined;
      if (!line) continue;
      const value = substitute(axis.found.sub(line.rest).floorDiv(line.stride), sizes);
      sizes.set(size, value);
      ensure(value.ge(0), axis, [` for some ${size.name} of 0 or more`]);
    }
  }
  for (const axis of axes) {
    const extent = substitute(axis.wanted, sizes);
    ensure(axis.found.eq(extent), axis, extent.kind === "const" ? [] : [" = ", extent]);
  }
  return { sizes, checks };
}
