// Recurrences along the first axis.

import type { Buffer, DType, Expr, For, Index, Stmt, Var } from "../tir/mod.ts";
import {
  allocate,
  Analyzer,
  buffer,
  dissolveBlocks,
  forLoop,
  int32,
  load,
  mapChildrenIn,
  mapOperandsIn,
  nest,
  print,
  redirectAccesses,
  sameExprs,
  seq,
  store,
  substitute,
  variable,
} from "../tir/mod.ts";
import { checkName, checkOptionNames } from "../support/options.ts";
import { printShape } from "./shape.ts";
import { defineStage, inputsOf, producerOf, type Stage, stagesBehind } from "./stage.ts";
import { stageToLoops } from "./stage_to_loops.ts";
import { bufferOf, type Computed, type Placeholder, type Tensor, tensorOf } from "./tensor.ts";

/** Options of {@link scan}. */
export interface ScanOptions {
  /** Names the tensor and its block. Several results are called `name_0`, `name_1`, … By default, "scan". */
  readonly name?: string;
}

/**
 * A tensor whose first axis is time. Its first steps are `init`. Each later step is that step of `update`, which reads
 * the earlier steps from the placeholder `state`, itself or through other computes.
 *
 * @example
 * ```ts
 * import { te } from "../mod.ts";
 *
 * const X = te.placeholder([te.sizeVar("steps"), 8]);
 * const state = te.placeholder(X.shape, { name: "state" });
 * const init = te.compute([1, 8], (_, i) => X(0, i));
 * const update = te.compute(X.shape, (t, i) => state(t.sub(1), i).add(X(t, i)));
 * const cumulativeSum = te.scan(init, update, state);
 * ```
 */
export function scan<Rank extends number, D extends DType>(
  init: Tensor<Rank, D>,
  update: Tensor<Rank, D>,
  state: Placeholder<Rank, D>,
  options?: ScanOptions,
): Computed<Rank, D>;
/** Several recurrences that may read each other's states. */
export function scan<const States extends readonly Placeholder[]>(
  init: readonly Tensor[],
  update: readonly Tensor[],
  state: States,
  options?: ScanOptions,
): { -readonly [K in keyof States]: Computed<States[K]["rank"], States[K]["dtype"]> };
export function scan(init: unknown, update: unknown, state: unknown, options: ScanOptions = {}): Tensor | Tensor[] {
  checkOptionNames("scan", options, ["name"]);
  const { name = "scan" } = options;
  checkName("A scan", name);
  const [inits, updates, states] = Object.entries({ init, update, state }).map(([role, tensors]) =>
    [tensors].flat().map((tensor) => bufferOf(tensor, `The ${role} of "${name}"`))
  );
  checkShapes(name, inits, updates, states);
  const isTuple = Array.isArray(state);
  const outputs = states.map(({ dtype, shape }, i) => buffer(isTuple ? `${name}_${i}` : name, dtype, shape));

  const steps = states[0].shape[0];
  const given = inits[0].shape[0];
  const time = variable("t");
  const cell = cellOf(updates, states);
  const temporaries = new Map<Buffer, Buffer>(
    cell.flatMap((stage) => stage.outputs).filter((made) => !updates.includes(made))
      .map((made) => [made, buffer(made.name, made.dtype, made.shape.slice(1))]),
  );
  const body = seq(cell.map((stage) => oneStep(name, stage, time, states[0])));
  checkCausal(name, body, time, states, cell);
  const step = redirectAccesses(body, ({ buffer, indices }) => {
    const result = outputs[states.indexOf(buffer)] ?? outputs[updates.indexOf(buffer)];
    if (result) return { buffer: result, indices };
    return temporaries.has(buffer) ? { buffer: temporaries.get(buffer)!, indices: indices.slice(1) } : undefined;
  });
  const allocated = [...temporaries.values()].reduce<Stmt>((inner, temporary) => allocate(temporary, inner), step);
  const start = outputs.map((output, i) => copy(inits[i], output, given.min(steps)));
  defineStage({ name, outputs, body: seq([...start, { ...forLoop(time, steps.sub(given), allocated), min: given }]) });
  return isTuple ? outputs.map(tensorOf) : tensorOf(outputs[0]);
}

function checkShapes(name: string, inits: Buffer[], updates: Buffer[], states: Buffer[]): void {
  if (states.length === 0 || inits.length !== states.length || updates.length !== states.length) {
    throw new TypeError(`"${name}" needs one init and one update for each state`);
  }
  if (new Set([...updates, ...states]).size < 2 * states.length) {
    throw new TypeError(`"${name}" lists a tensor twice. Give each state a placeholder and an update of its own`);
  }
  states.forEach((state, i) => {
    if (producerOf(state) || state.shape.length === 0 || !producerOf(updates[i])) {
      throw new TypeError(`A state of "${name}" must be a placeholder with a time axis, and its update a te.compute`);
    }
    const ensure = ({ name: part, dtype, shape }: Buffer, steps: Index = int32(1)): void => {
      const wanted = [steps, ...state.shape.slice(1)];
      if (dtype === state.dtype && sameExprs(shape, wanted)) return;
      throw new TypeError(
        `In "${name}", "${part}" is ${dtype}${printShape(shape)}, but must be ${state.dtype}${printShape(wanted)}`,
      );
    };
    [state, updates[i]].forEach((part) => ensure(part, states[0].shape[0]));
    ensure(inits[i], inits[0].shape[0]);
  });
}

/** The stages that run in each step: the updates, and all between them and the states. */
function cellOf(updates: readonly Buffer[], states: readonly Buffer[]): Stage[] {
  const varying = new Set([...states, ...updates]);
  return stagesBehind(updates).filter((stage) => {
    const varies = [...inputsOf(stage), ...stage.outputs].some((used) => varying.has(used));
    if (varies) stage.outputs.forEach((output) => varying.add(output));
    return varies;
  });
}

/** The stage's loops at one time. Its last spatial loop goes innermost, as a vector. */
function oneStep(name: string, stage: Stage, time: Var<"int32">, state: Buffer): Stmt {
  if ("body" in stage || !sameExprs(stage.outputs[0].shape.slice(0, 1), state.shape.slice(0, 1))) {
    throw new TypeError(
      `In "${name}", "${stage.name}" depends on a state, so it must be a te.compute whose first axis is time, ` +
        `of extent ${print(state.shape[0])}`,
    );
  }
  const loops: For[] = [];
  let block = stageToLoops(stage, stage.name);
  for (; block.kind === "for"; block = block.body) loops.push(block);
  const lanes = stage.axes.length > 1 ? loops.splice(stage.axes.length - 1, 1) : [];
  const inner = [...loops.slice(1), ...lanes.map((loop): For => ({ ...loop, mode: "vectorized" }))];
  return substitute(dissolveBlocks(nest(inner, block)), new Map([[loops[0].variable, time]]));
}

/** A step may read the states' past, and the present of its own stages. */
function checkCausal(
  name: string,
  step: Stmt,
  time: Var<"int32">,
  states: readonly Buffer[],
  cell: readonly Stage[],
): void {
  const made = new Set(cell.flatMap((stage) => stage.outputs));
  const visit = (stmt: Stmt, known: Analyzer): Stmt => mapChildrenIn(stmt, known, visit, check);

  function check(expr: Expr, known: Analyzer): Expr {
    if (expr.kind === "load" && states.includes(expr.buffer) && !known.canProve(expr.indices[0].lt(time))) {
      throw new TypeError(`"${name}" reads ${print(expr)} in step t. A state can be read only at an earlier step`);
    }
    if (expr.kind === "load" && made.has(expr.buffer) && !known.canProveEqual(expr.indices[0], time)) {
      throw new TypeError(`"${name}" reads ${print(expr)} in step t. To read another step of it, make it a state`);
    }
    return mapOperandsIn(expr, known, check);
  }
  visit(step, new Analyzer().withRange(time, int32(0), states[0].shape[0]));
}

function copy(from: Buffer, to: Buffer, steps: Index): Stmt {
  const axes = to.shape.map((_, axis) => variable(`i${axis}`));
  const body: Stmt = store(to, axes, load(from, axes));
  return axes.reduceRight<Stmt>((inner, i, axis) => forLoop(i, axis === 0 ? steps : to.shape[axis], inner), body);
}
