// Holds WebGPU to the interpreter on one program of the suite. Deno and Chromium both run this file.

import { type Kernel, tir } from "../../mod.ts";
import { someStmt } from "../../tir/traverse.ts";
import type { Program } from "./programs.ts";
import { assertTensorsClose, tensorOf, valuesOf } from "./tensors.ts";

/** What the refusal of this function must name, if WebGPU cannot run it. */
export function unsupportedIn(func: tir.PrimFunc): string | undefined {
  if (tir.print(func).includes("float64")) return "is float64";
  return someStmt(func.body, ({ kind }) => kind === "hostCall") ? "calls the host function" : undefined;
}

/** The kernels are named by how they were built. */
export async function assertAgree(program: Program, kernels: Readonly<Record<string, Kernel>>): Promise<void> {
  for (const inputs of program.cases()) {
    const expected = tir.interpret(program.func(), ...inputs);
    const ifFlushed = inputs.some(hasSubnormals) ? tir.interpret(program.func(), ...inputs.map(flushed)) : undefined;
    for (const [name, kernel] of Object.entries(kernels)) {
      const actual = await kernel.run(...inputs);
      const allowed = ifFlushed ? expected.map((exact, i) => allowedFor(actual[i], exact, ifFlushed[i])) : expected;
      assertTensorsClose(actual, allowed, program.tolerance, name);
    }
  }
}

// WGSL lets a GPU take any subnormal float32 operand or result for zero. Chromium's adapter does, and Deno's does not.

function isSubnormal(value: tir.Scalar, { dtype }: tir.HostTensor): boolean {
  return (dtype === "float32" || dtype === "bfloat16") && value !== 0 && Math.abs(Number(value)) < 2 ** -126;
}

function hasSubnormals(tensor: tir.HostTensor): boolean {
  return valuesOf(tensor).some((value) => isSubnormal(value, tensor));
}

function flushed(tensor: tir.HostTensor): tir.HostTensor {
  return tensorOf(valuesOf(tensor).map((value) => isSubnormal(value, tensor) ? 0 : value), tensor.shape, tensor.dtype);
}

/** The exact answer, except where flushing explains what was found. */
function allowedFor(actual: tir.HostTensor, exact: tir.HostTensor, ifFlushed: tir.HostTensor): tir.HostTensor {
  const [found, ...answers] = [actual, exact, ifFlushed].map((tensor) => valuesOf(flushed(tensor)));
  const isExplained = (i: number): boolean => answers.some((it) => it[i] === found[i] || Object.is(it[i], found[i]));
  const own = valuesOf(actual);
  return tensorOf(valuesOf(exact).map((value, i) => isExplained(i) ? own[i] : value), exact.shape, exact.dtype);
}
