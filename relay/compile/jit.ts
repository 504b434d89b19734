// The VM with the compiler behind it, for operators whose shapes or settings come from data.

import { checkOptionNames } from "../../support/options.ts";
import type { PassContext } from "../../tir/mod.ts";
import { type Func, print, toModule } from "../ir/mod.ts";
import { dataOf, type Executable, type Jit, readValues, VirtualMachine } from "../runtime/mod.ts";
import { contextOf, type LoadOptions, type Place, placeFor } from "./compile.ts";
import { generate } from "./generate.ts";
import { optimize } from "./pipeline.ts";
import { Specializations } from "./specializations.ts";

/** For each deferred operator. A loop may give it a new shape in each round. */
const CAPACITY = 64;

export function startVm(executable: Executable, place: Place, context: PassContext): Promise<VirtualMachine> {
  const { machine, target } = place;
  const load = (func: Func): Promise<VirtualMachine> => {
    if (func.body.kind === "call" && func.body.attrs.needs) {
      throw new TypeError(`Cannot work out what to compile for ${print(func)}`);
    }
    const compiled = context.scope(() => generate(optimize(toModule(func), target), target, { executor: "vm" }));
    return startVm(compiled, place, context);
  };
  const caches = executable.deferred.map((func) =>
    new Specializations(func, { capacity: CAPACITY, mostElements: Infinity, load })
  );
  const jit: Jit = {
    call: (index, args) =>
      caches[index].use(
        args.map(dataOf),
        (tensors) => readValues(machine, tensors),
        (vm, tensors) => vm.invoke(tensors),
      ),
    dispose: () => caches.forEach((cache) => cache.dispose()),
  };
  return VirtualMachine.load(executable, machine, jit);
}

/**
 * Loads what `compileExecutable` or `loadExecutable` gave.
 *
 * @example
 * ```ts
 * import { relay, te } from "../../mod.ts";
 *
 * const x = relay.variable("x", [te.sizeVar("n")]);
 * const executable = relay.compileExecutable(relay.func([x], relay.op.sum(x)));
 * using vm = await relay.loadVm(executable);
 * console.log(relay.disassemble(executable), await vm.run({ x: { data: Float32Array.of(1, 2, 3), shape: [3] } }));
 * ```
 */
export async function loadVm(executable: Executable, options: LoadOptions = {}): Promise<VirtualMachine> {
  checkOptionNames("loadVm", options, ["device"]);
  if (!Array.isArray(executable?.functions)) {
    throw new TypeError("loadVm takes what compileExecutable or loadExecutable gave");
  }
  const context = contextOf({});
  return startVm(executable, await placeFor(executable.target, options), context);
}
