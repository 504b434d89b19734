import type { FailureMessage } from "./image.ts";

/** A kernel's `parallel` import. */
export type Parallel = (task: number, closure: number, extent: number) => void;

/** All that a thread needs to instantiate a kernel. */
export interface Program {
  readonly name: string;
  readonly module: WebAssembly.Module;
  readonly memory: WebAssembly.Memory;
  readonly failures: readonly FailureMessage[];
}

/** Workers get this function as source text, so it may refer to nothing outside itself. */
export function importsOf({ name, memory, failures }: Program, parallel: Parallel): WebAssembly.Imports {
  return {
    weft: {
      memory,
      parallel,
      fail(message: number, ...values: number[]): never {
        const parts = failures[message].map((part) => typeof part === "number" ? values[part] : part);
        throw new RangeError(`Kernel "${name}": ${parts.join("")}`);
      },
    },
  };
}
