// Calls from the interpreter to the host's functions.

import { scalarTypeOf } from "../../support/typed_arrays.ts";
import { flatIndex } from "../buffer.ts";
import type { DType, Scalar } from "../dtype.ts";
import type { HostValue } from "../host_function.ts";
import { arrayOf, readElement } from "../host_tensor.ts";
import type { HostArgument, HostCall, Pointer } from "../stmt.ts";
import { evaluator } from "./expressions.ts";
import { type Environment, known, outOfScope } from "./memory.ts";

/** An argument for one call, and what to do once the call is over. */
interface Passed {
  readonly value: HostValue;
  readonly finish?: () => void;
}

export function hostCaller({ name, args, result }: HostCall, env: Environment): () => void {
  const callee = env.hostFunction(name) as (...values: HostValue[]) => unknown;
  const passers = args.map((arg) => passer(arg, env));
  const target = result && viewer(result, env);
  return () => {
    const passed = passers.map((pass) => pass());
    const returned = callee(...passed.map(({ value }) => value));
    if (returned instanceof Promise) throw new TypeError(`Host function "${name}" is async, but a kernel cannot wait`);
    for (const { finish } of passed) finish?.();
    if (!target) return;
    const { value, finish } = target();
    (value as { [offset: number]: Scalar })[0] = toResult(name, returned, result.buffer.dtype);
    finish!();
  };
}

function passer(arg: HostArgument, env: Environment): () => Passed {
  if (typeof arg === "string") return () => ({ value: arg });
  if (arg.kind === "pointer") return viewer(arg, env);
  const evaluate = evaluator(arg, env);
  return () => {
    const value = known(evaluate(), "An argument");
    return { value: arg.dtype === "bool" ? value !== 0 : value };
  };
}

/** The interpreter keeps no typed arrays, so a view is a copy that is copied back. */
function viewer({ buffer, indices, count, isWritable }: Pointer, env: Environment): () => Passed {
  const cell = env.cell(buffer);
  const bounds = [flatIndex(buffer, indices), count].map((bound) => evaluator(bound, env));
  return () => {
    const storage = cell.current ?? outOfScope(buffer);
    const [first, length] = bounds.map((bound) => Number(known(bound(), "A pointer")));
    const value = arrayOf(buffer.dtype, length, (i) => known(storage.read([first + i], 0), "A pointer's view"));
    const finish = (): void => {
      for (let i = 0; isWritable && i < length; i++) storage.write([first + i], 0, readElement(value, buffer.dtype, i));
    };
    return { value, finish };
  };
}

function toResult(name: string, returned: unknown, dtype: DType): Scalar {
  const wanted = scalarTypeOf(dtype);
  const found: string = typeof returned;
  if (found !== wanted) throw new TypeError(`Host function "${name}" must return a ${wanted}, but gave ${found}`);
  return dtype === "bool" ? Number(returned) : returned as Scalar;
}
