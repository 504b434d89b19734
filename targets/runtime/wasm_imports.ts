import type { FailureMessage } from "./image.ts";

/** A kernel's `parallel` import. */
export type Parallel = (task: number, closure: number, extent: number) => void;

/** A kernel's `extern` import. */
export type Extern = (site: number, ...values: (number | bigint)[]) => void;

/** All that a thread needs to instantiate a kernel. */
export interface InstanceParts {
  readonly module: WebAssembly.Module;
  readonly memory: WebAssembly.Memory;
  readonly failures: readonly FailureMessage[];
}

/** Workers get this function as source text, so it may refer to nothing outside itself. */
export function importsOf(
  { memory, failures }: InstanceParts,
  parallel: Parallel,
  extern?: Extern,
): WebAssembly.Imports {
  return {
    weft: {
      memory,
      parallel,
      extern: extern ?? ((): never => {
        throw new Error("Only the calling thread has the host's functions");
      }),
      fail(message: number, ...values: number[]): never {
        const parts = failures[message].map((part) => typeof part === "number" ? values[part] : part);
        throw new RangeError(parts.join(""));
      },
    },
  };
}
