// Plans a fused loop's kernel: which group runs when, and on which memory.
//
// A state lives in one tensor, which is the kernel's output if the loop gives it. A round computes into temporaries,
// and then copies the next states in. A value that is stacked is computed straight into its row.

import type { DType, Index } from "../../tir/mod.ts";
import type { Expr, Func, FusedCall, KnownType, Tuple, Type, Variable } from "../ir/mod.ts";
import { apply, func, isCall, isFused, postorder, Scopes, variable } from "../ir/mod.ts";
import { broadcastTo, reshape, shapeOf, stack, typeOf } from "../ops/mod.ts";
import { type Dim, dim, type Shape } from "../shape/mod.ts";
import { resultTypes } from "./lower_group.ts";
import type { BoundKernel, Lowerable } from "./lowerable.ts";
import { type Carried, type TailLoop, tailLoopOf } from "./tail_loop.ts";

/** A number, or a position among the plan's sizes. */
export type PlannedExtent = number | { readonly size: number };

/** One of the kernel's buffers. */
export interface PlannedTensor {
  readonly role: "input" | "output" | "temporary";
  readonly dtype: DType;
  readonly shape: readonly PlannedExtent[];
}

/** A tensor of the plan, or this round's row of one. */
export interface TensorRef {
  readonly tensor: number;
  readonly isRow?: boolean;
}

/** One inlined kernel. An argument that only carries sizes is nowhere. */
export interface PlannedCall {
  readonly kernel: Lowerable;
  readonly args: readonly { readonly at?: TensorRef; readonly shape: readonly PlannedExtent[] }[];
}

/** It names none of the model's sizes, so loops of the same structure have equal plans. */
export interface LoopPlan {
  readonly sizeCount: number;
  readonly tensors: readonly PlannedTensor[];
  /** The tensors that are outputs, in order. */
  readonly outputs: readonly number[];
  readonly start: readonly PlannedCall[];
  readonly round: readonly PlannedCall[];
  /** It runs a number of rounds, or for as long as the `calls` leave `goesOnIf` in `flag`. */
  readonly control:
    | { readonly rounds: PlannedExtent }
    | { readonly calls: readonly PlannedCall[]; readonly flag: TensorRef; readonly goesOnIf: boolean };
}

/** A value is in one tensor, or is a tuple. */
type Located = TensorRef | readonly Located[];

/** The plan, and the kernel's inputs: its tensors, and then the extents that its sizes stand for. */
export function planLoop(
  { callee, args }: FusedCall,
  bindGroup: (group: FusedCall) => BoundKernel,
): { plan: LoopPlan; args: BoundKernel["args"] } {
  const planner = new LoopPlanner(callee, bindGroup);
  const plan = planner.plan();
  const inputs = planner.inputs.map((input) => args[callee.params.indexOf(input as Variable)] ?? input);
  return { plan, args: plan.sizeCount > 0 ? [...inputs, planner.extents] : inputs };
}

class LoopPlanner {
  /** The function's parameters and constants that the kernel takes. */
  readonly inputs: Expr[] = [];
  readonly extents: Index[] = [];
  readonly #scopes: Scopes;
  readonly #tensors: PlannedTensor[] = [];
  readonly #located = new Map<Expr, Located>();
  /** The rows that values are to be computed into. */
  readonly #rows = new Map<Expr, TensorRef>();
  readonly #calls: PlannedCall[] = [];

  constructor(private readonly source: Func, private readonly bindGroup: (group: FusedCall) => BoundKernel) {
    this.#scopes = new Scopes(source);
  }

  plan(): LoopPlan {
    const results = (this.source.body as Tuple).fields;
    const loop = postorder(results[0]).map((node) => tailLoopOf(node, this.#scopes)).findLast(Boolean)!;
    const outputs = new Map(results.map((result) => [carriedFor(result, loop), this.#tensor("output", result.type)]));
    const states = loop.carried.filter(({ kind }) => kind === "state");
    const lists = [...outputs.keys()].filter(({ kind }) => kind === "list");
    const rowOf = (list: Carried): TensorRef => ({ ...outputs.get(list)!, isRow: true });

    for (const state of states) {
      this.#located.set(state.param, outputs.get(state) ?? this.#tensor("temporary", state.param.type));
      this.#copy(state.initial, this.#locate(state.param));
    }
    const start = this.#calls.splice(0);
    for (const list of lists) this.#rows.set(this.#ownerOf(list.next), rowOf(list));
    const control = this.#control(loop, results.find((result) => isCall(result, stack)));
    for (const list of lists) this.#copy(list.next, rowOf(list));
    this.#advance(states);
    return {
      sizeCount: this.extents.length,
      tensors: this.#tensors,
      outputs: [...outputs.values()].map(({ tensor }) => tensor),
      start,
      round: this.#calls,
      control,
    };
  }

  /** A stack says how many rounds there are, and then the test need not run. */
  #control({ test, goesOnIf }: TailLoop, stacked: Expr | undefined): LoopPlan["control"] {
    if (stacked) return { rounds: this.#extent(shapeOf(stacked)[0]) };
    const flag = this.#locate(test);
    return { calls: this.#calls.splice(0), flag, goesOnIf };
  }

  /** All states change at once, so one that takes another's value reads it from a copy. */
  #advance(states: readonly Carried[]): void {
    const homes = states.map(({ param }) => this.#locate(param));
    const sources = states.map(({ next }, i) => {
      const from = this.#locate(next);
      if (from === homes[i] || !homes.includes(from)) return from;
      const saved = this.#tensor("temporary", next.type);
      this.#copy(next, saved);
      return saved;
    });
    states.forEach(({ next }, i) => this.#copy(next, homes[i], sources[i]));
  }

  #copy(value: Expr, to: TensorRef, from: TensorRef = this.#locate(value)): void {
    if (from.tensor === to.tensor) return;
    const flat = variable("p0", [dim.product(shapeOf(value))], typeOf(value).dtype);
    const body = broadcastTo(flat, { shape: shapeOf(flat) });
    const { kernel } = this.bindGroup(apply(func([flat], body, { attrs: { primitive: true } }), [flat]) as FusedCall);
    this.#calls.push({ kernel, args: [from, to].map((at) => ({ at, shape: this.#shape(shapeOf(flat)) })) });
  }

  /** The node whose memory a value is in. */
  #ownerOf(value: Expr): Expr {
    const node = this.#scopes.resolve(value);
    return isCall(node, reshape) ? this.#ownerOf(node.args[0]) : node;
  }

  #locate(value: Expr): TensorRef {
    return this.#compute(value) as TensorRef;
  }

  /** Adds the calls that make a value, unless they are there already. */
  #compute(value: Expr): Located {
    const node = this.#ownerOf(value);
    if (!this.#located.has(node)) this.#located.set(node, this.#visit(node));
    return this.#located.get(node)!;
  }

  #visit(node: Expr): Located {
    if (isFused(node)) return this.#launch(node);
    if (node.kind === "tuple") return node.fields.map((field) => this.#compute(field));
    if (node.kind === "item") return (this.#compute(node.tuple) as Located[])[node.index];
    this.inputs.push(node);
    return this.#tensor("input", node.type);
  }

  #launch(group: FusedCall): Located {
    const { kernel, args } = this.bindGroup(group);
    const inputs = args.map((arg) =>
      "kind" in arg ? { at: this.#locate(arg), shape: this.#shape(shapeOf(arg)) } : { shape: this.#shape([0, ...arg]) }
    );
    const outputs = resultTypes(group.type).map((type) => ({
      at: this.#rows.get(group) ?? this.#tensor("temporary", type),
      shape: this.#shape(type.shape),
    }));
    this.#calls.push({ kernel, args: [...inputs, ...outputs] });
    return group.type.kind === "tupleType" ? outputs.map(({ at }) => at) : outputs[0].at;
  }

  #tensor(role: PlannedTensor["role"], type: Type): TensorRef {
    const { shape, dtype } = type as KnownType;
    return { tensor: this.#tensors.push({ role, dtype, shape: this.#shape(shape) }) - 1 };
  }

  #shape(shape: Shape): PlannedExtent[] {
    return shape.map((extent) => this.#extent(extent));
  }

  #extent(extent: Dim): PlannedExtent {
    if (typeof extent === "number") return extent;
    const known = this.extents.findIndex((other) => dim.equal(other, extent));
    return { size: known >= 0 ? known : this.extents.push(extent) - 1 };
  }
}

/** The parameter that one of a fused loop's results comes from. */
function carriedFor(result: Expr, { results }: TailLoop): Carried {
  const field = isCall(result, stack) ? result.args[0] : result;
  return results[field.kind === "item" ? field.index : 0];
}
