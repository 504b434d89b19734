// What the graph tests are held to.

import { relay } from "../../mod.ts";
import { withoutCompiling } from "../../relay/kernels/run_now.ts";

/** Like `relay.interpret`, which compiles its large operators, but with each of them on the TIR interpreter. */
export function oracle(program, ...inputs) {
  return withoutCompiling(() => relay.interpret(program, ...inputs));
}
