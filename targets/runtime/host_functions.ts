// A kernel's calls to JavaScript.

import { scalarTypeOf } from "../../support/typed_arrays.ts";
import type { DType, HostFunctions, HostValue } from "../../tir/mod.ts";
import { arrayClassOf } from "./host_tensor.ts";
import type { WasmCode } from "./image.ts";
import type { WasmHeap } from "./wasm_heap.ts";
import type { Extern } from "./wasm_imports.ts";

/** Finds every function now, so that a missing one is an error at load and not halfway through a call. */
export function linkHostFunctions({ callSites = [] }: WasmCode, functions: HostFunctions, heap: WasmHeap): Extern {
  const callees = callSites.map(({ kernel, name }) => {
    const found = Object.hasOwn(functions, name) ? functions[name] : name === "trace" && console.log;
    if (typeof found === "function") return found as (...args: HostValue[]) => unknown;
    throw new TypeError(`Kernel "${kernel}" calls "${name}". Give it, as in { functions: { ${name} } }`);
  });

  return (site, ...values) => {
    const { name, args, result } = callSites[site];
    const view = (dtype: DType) =>
      new (arrayClassOf(dtype))(heap.memory.buffer, values.shift() as number >>> 0, values.shift() as number);
    const passed = args.map((arg) => {
      if (typeof arg === "string") return arg;
      return arg.isView ? view(arg.dtype) : fromWasm(values.shift()!, arg.dtype);
    });
    const returned = heap.whileLent(() => callees[site](...passed));
    if (returned instanceof Promise) throw new TypeError(`Host function "${name}" is async, but a kernel cannot wait`);
    if (!result) return;
    const wanted = scalarTypeOf(result);
    const found: string = typeof returned;
    if (found !== wanted) throw new TypeError(`Host function "${name}" must return a ${wanted}, but gave ${found}`);
    view(result)[0] = returned as number | bigint;
  };
}

/** Wasm hands every integer over as signed. */
function fromWasm(value: number | bigint, dtype: DType): HostValue {
  if (dtype === "uint64") return BigInt.asUintN(64, value as bigint);
  if (dtype === "uint32") return value as number >>> 0;
  return dtype === "bool" ? value !== 0 : value;
}
