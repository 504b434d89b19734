// Holds WebGPU to the interpreter on one program of the suite. Deno and Chromium both run this file.

import { type Kernel, tir } from "../../mod.ts";
import { someStmt } from "../../tir/traverse.ts";
import type { Program } from "./programs.ts";
import { assertTensorsClose } from "./tensors.ts";

/** What the refusal of this function must name, if WebGPU cannot run it. */
export function unsupportedIn(func: tir.PrimFunc): string | undefined {
  if (tir.print(func).includes("float64")) return "is float64";
  return someStmt(func.body, ({ kind }) => kind === "hostCall") ? "calls the host function" : undefined;
}

/** The kernels are named by how they were built. */
export async function assertAgree(program: Program, kernels: Readonly<Record<string, Kernel>>): Promise<void> {
  for (const inputs of program.cases()) {
    const expected = tir.interpret(program.func(), ...inputs);
    for (const [name, kernel] of Object.entries(kernels)) {
      assertTensorsClose(await kernel.run(...inputs), expected, program.tolerance, name);
    }
  }
}
