// Writes a fused loop's kernel from its plan. Each group is lowered on its own and inlined afterwards, so it runs the
// very code that it would as a kernel, and no pass has to see through the loop.

import { LruCache } from "../../support/lru_cache.ts";
import type { Target } from "../../targets/mod.ts";
import type { Assert, Buffer, Condition, Index, PrimFunc, Stmt, Var } from "../../tir/mod.ts";
import {
  bind,
  buffer,
  constant,
  constantValue,
  elementCount,
  forLoop,
  ifStmt,
  inlineLowered,
  int32,
  load,
  seq,
  sizeVariable,
  store,
  variable,
  whileLoop,
} from "../../tir/mod.ts";
import { serialOf } from "../ir/mod.ts";
import type { LoopPlan, PlannedCall, PlannedExtent, PlannedTensor, TensorRef } from "./loop_plan.ts";
import { type Lowerable, lowerable } from "./lowerable.ts";

const MAX_KERNELS = 256;
const kernels = new LruCache<Lowerable>(MAX_KERNELS);

/** Its parameters are the plan's inputs, then the shape `[0, ...sizes]` if there are any, and then the outputs. */
export function loopKernelOf(plan: LoopPlan, target: Target): Lowerable {
  // Each group's kernel is already particular to the target and the pass context.
  const key = JSON.stringify(plan, (name, value) => name === "kernel" ? serialOf(value) : value);
  return kernels.get(key, () => lowerable(() => new LoopWriter(plan).func(), target));
}

export function clearLoopKernels(): void {
  kernels.clear();
}

class LoopWriter {
  readonly #sizes: readonly Index[];
  readonly #round = variable("round");
  readonly #lowered = new Map<Lowerable, PrimFunc>();
  /** For each tensor, the buffer with its shape and its flat view. A temporary is only flat. */
  readonly #whole: readonly Buffer[];
  readonly #flat: readonly Buffer[];
  /** Where this round's row starts, in each stacked output. */
  readonly #rowStarts = new Map<number, Var<"int32">>();
  readonly #scratch: Buffer[];

  constructor(private readonly plan: LoopPlan) {
    this.#sizes = Array.from({ length: plan.sizeCount }, (_, i) => sizeVariable(`n${i}`));
    const storage = this.#storageTypes();
    this.#whole = plan.tensors.map(({ role, dtype, shape }, i) => ({
      ...buffer(`${role}${i}`, dtype, this.#shape(shape)),
      ...storage.get(i),
    }));
    this.#flat = this.#whole.map((whole, i) => ({
      ...whole,
      shape: [elementCount(whole)],
      ...plan.tensors[i].role !== "temporary" && { viewOf: whole },
    }));
    this.#scratch = this.#withRole("temporary", this.#flat);
  }

  func(): PrimFunc {
    const outputs = this.plan.outputs.map((tensor) => this.#whole[tensor]);
    const carrier = this.#sizes.length > 0 ? [buffer("sizes", "float32", [0, ...this.#sizes])] : [];
    const checks = this.#withRole("temporary", this.#whole).flatMap(countCheck);
    const body = seq([...checks, this.#inline(this.plan.start), this.#loop()]);
    return {
      kind: "primFunc",
      name: "loop",
      params: [...this.#withRole("input", this.#whole), ...carrier, ...outputs],
      outputs,
      scratch: this.#scratch,
      preconditions: [],
      indicesGuarded: true,
      body,
    };
  }

  #loop(): Stmt {
    const { control } = this.plan;
    const round = this.#inline(this.plan.round);
    if ("rounds" in control) {
      const rowStarts = Array.from(this.#rowStarts, ([tensor, start]) => bind(start, this.#rowStartIn(tensor)));
      return forLoop(this.#round, this.#shape([control.rounds])[0], seq([...rowStarts, round]));
    }
    const goesOn = buffer("goesOn", "bool", [1]);
    this.#scratch.push(goesOn);
    const flag = load(this.#flat[control.flag.tensor], [int32(0)]) as Condition;
    const isOn = load(goesOn, [int32(0)]);
    const test = [this.#inline(control.calls), store(goesOn, [0], control.goesOnIf ? flag : flag.not())];
    return seq([store(goesOn, [0], constant(1, "bool")), whileLoop(isOn, seq([...test, ifStmt(isOn, round)]))]);
  }

  /** Lowering keeps some dtypes in others, as float16 in uint16. Each tensor follows the kernels that take it. */
  #storageTypes(): Map<number, Pick<Buffer, "dtype" | "encodes">> {
    const { start, round, control } = this.plan;
    const types = new Map<number, Pick<Buffer, "dtype" | "encodes">>();
    for (const { kernel, args } of [...start, ...round, ..."calls" in control ? control.calls : []]) {
      this.#lower(kernel).params.forEach(({ dtype, encodes }, i) => {
        if (encodes && args[i].at) types.set(args[i].at.tensor, { dtype, encodes });
      });
    }
    return types;
  }

  #lower(kernel: Lowerable): PrimFunc {
    if (!this.#lowered.has(kernel)) this.#lowered.set(kernel, kernel.lowered());
    return this.#lowered.get(kernel)!;
  }

  #inline(calls: readonly PlannedCall[]): Stmt {
    return seq(calls.map(({ kernel, args }) => {
      const given = args.map(({ at, shape }) => ({ shape: this.#shape(shape), ...at && this.#memoryAt(at) }));
      const { body, scratch } = inlineLowered(this.#lower(kernel), given);
      this.#scratch.push(...scratch);
      return body;
    }));
  }

  #memoryAt({ tensor, isRow }: TensorRef): { memory: Buffer; offset?: Index } {
    if (!isRow) return { memory: this.#flat[tensor] };
    if (!this.#rowStarts.has(tensor)) this.#rowStarts.set(tensor, variable("rowStart"));
    return { memory: this.#flat[tensor], offset: this.#rowStarts.get(tensor) };
  }

  #rowStartIn(tensor: number): Index {
    return this.#whole[tensor].shape.slice(1).reduce((count, extent) => count.mul(extent), this.#round);
  }

  #withRole(role: PlannedTensor["role"], buffers: readonly Buffer[]): Buffer[] {
    return buffers.filter((_, i) => this.plan.tensors[i].role === role);
  }

  #shape(shape: readonly PlannedExtent[]): Index[] {
    return shape.map((extent) => typeof extent === "number" ? int32(extent) : this.#sizes[extent.size]);
  }
}

/** The runtime checks how many elements a parameter has, but never sees a temporary. */
function countCheck({ shape }: Buffer): Assert[] {
  const count = [int32(1), ...shape].map((extent) => extent.cast("float64")).reduce((a, b) => a.mul(b));
  const condition = count.lt(2 ** 31);
  const message = ["A tensor in a loop would have ", count, " elements, and the limit is 2^31"];
  return constantValue(condition) ? [] : [{ kind: "assert", condition, message }];
}
