import type { DType } from "../../tir/mod.ts";
import { type CallSite, FAILURE_VALUES, type FailureMessage } from "../runtime/image.ts";
import { i32, op, scalarConstant, scalarType, times } from "./instructions.ts";
import type { Import, Instr, ValueType } from "./module.ts";

const FAIL: Import = { name: "fail", params: ["i32", ...times(FAILURE_VALUES, () => "f64" as const)] };
const PARALLEL: Import = { name: "parallel", params: ["i32", "i32", "i32"] };

/** A scalar for a host function, or with a count, the address of a view. */
export interface Passed {
  readonly dtype: DType;
  readonly value: Instr;
  readonly count?: Instr;
}

/** A module's calls to the runtime. Only those that are made are imported. */
export class HostCalls {
  readonly imports = new Set<Import>();
  readonly failures: FailureMessage[] = [];
  readonly sites: CallSite[] = [];
  readonly #externs = new Map<string, Import>();
  readonly #failureNumbers = new Map<string, number>();
  /** That of the kernel which is being generated, for its messages. */
  kernelName = "";
  taskCount = 0;

  /** Ends the call. The message's text stays outside the module, and its values, all f64, are passed. */
  fail(parts: readonly (string | Instr)[]): Instr[] {
    const values = parts.filter((part) => typeof part !== "string");
    if (values.length > FAILURE_VALUES) throw new RangeError(`A message can show at most ${FAILURE_VALUES} values`);
    const message = [`Kernel "${this.kernelName}": `, ...parts].map((part) =>
      typeof part === "string" ? part : values.indexOf(part)
    );
    const key = JSON.stringify(message);
    if (!this.#failureNumbers.has(key)) this.#failureNumbers.set(key, this.failures.push(message) - 1);
    const padded = times(FAILURE_VALUES, (i) => values[i] ?? scalarConstant("float64", 0));
    return [this.#call(FAIL, [i32(this.#failureNumbers.get(key)!), ...padded]), op("unreachable")];
  }

  /** Calls one of the user's functions. Its name and any text stay outside the module. */
  extern(name: string, args: readonly (string | Passed)[], result?: Passed): Instr {
    const passed = [...args, result].filter((arg) => typeof arg === "object");
    const types = passed.flatMap(({ dtype, count }): ValueType[] => count ? ["i32", "i32"] : [scalarType(dtype)]);
    const key = types.join();
    if (!this.#externs.has(key)) this.#externs.set(key, { name: "extern", params: ["i32", ...types] });
    const described = args.map((arg) => typeof arg === "string" ? arg : { dtype: arg.dtype, isView: !!arg.count });
    const site = this.sites.push({ kernel: this.kernelName, name, args: described, result: result?.dtype }) - 1;
    const values = passed.flatMap(({ value, count }) => count ? [value, count] : [value]);
    return this.#call(this.#externs.get(key)!, [i32(site), ...values]);
  }

  parallel(task: number, closure: Instr, extent: Instr): Instr {
    return this.#call(PARALLEL, [i32(task), closure, extent]);
  }

  #call(callee: Import, args: readonly Instr[]): Instr {
    this.imports.add(callee);
    return { kind: "call", callee, args };
  }
}
