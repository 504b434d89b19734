import { Target } from "../targets/target.ts";
import { wasmOptions } from "../targets/wasm/options.ts";

/** What schedules plan for when the number of threads is left to the machine that loads the module. */
const TYPICAL_THREADS = 4;

/** A target to compile for, and the threads that the built module then asks for unless `load` is told otherwise. */
export interface BuildTarget {
  readonly target: Target;
  readonly threads: number | undefined;
}

/** A built module runs on other machines, so this machine's cores must not leak into it as a default. */
export function readBuildTarget(text: string): BuildTarget {
  const target = Target.from(text);
  const { threads } = wasmOptions(target);
  // A tag fixes every option, threads among them.
  const isChosen = text.split(/[\s="]/).some((word) => /^-*threads$/.test(word) || Target.tags().includes(word));
  return isChosen
    ? { target, threads }
    : { target: withOption(target, "threads", TYPICAL_THREADS), threads: undefined };
}

/** A kind that users registered may lack some of Wasm's options, and is then left as it is. */
export function withOption(target: Target, name: string, value: number | boolean): Target {
  return name in target.options ? target.with({ [name]: value }) : target;
}
