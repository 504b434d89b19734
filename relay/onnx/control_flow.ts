// The operators that hold graphs. Their own steps are ONNX nodes too, so they work whatever is known of their inputs.

import { MAX_EXTENT, sizeVariable } from "../../tir/mod.ts";
import { knownIntegers, unlessTaken } from "../evaluate/mod.ts";
import { anyType, constant, type Expr, ifThenElse, isKnown, item, list, tuple, variable } from "../ir/mod.ts";
import * as op from "../ops/api.ts";
import { ensure, range } from "../ops/mod.ts";
import { type Dim, dim } from "../shape/mod.ts";
import { emit, MOVE_FIRST_AXIS } from "./convert.ts";
import { type Round, runLoop, withInvariants } from "./loops.ts";
import type { Node } from "./node.ts";

/** Imports the graph in one of the node's attributes, with these as its inputs. */
export type Subgraphs = (attribute: string, inputs: readonly Expr[]) => Expr[];

const int = (value: number): Expr => constant(value, "int64");
const asScalar = (x: Expr): Expr => emit("Reshape", [x, constant([], "int64")]);
const extentOf = (x: Expr, axis: number): Expr => emit("Gather", [emit("Shape", [x]), int(axis)]);

function branch(node: Node, graph: Subgraphs): Expr[] {
  const [known] = knownIntegers(node.x) ?? [];
  if (typeof known === "number") return graph(known ? "then_branch" : "else_branch", []);
  const [whenTrue, whenFalse] = ["then_branch", "else_branch"].map((name) => unlessTaken(() => tuple(graph(name, []))));
  const result = ifThenElse(node.x, whenTrue, whenFalse);
  return range(node.outputCount).map((i) => item(result, i));
}

/** Exporters write a for loop with a condition that starts true, and that the body hands on. */
function staysTrue(condition: Expr | undefined, carried: readonly Expr[], graph: Subgraphs): boolean {
  const isTrue = (flag: Expr): boolean => knownIntegers(flag)?.[0] === 1;
  if (!condition) return true;
  const anyState = carried.map(() => variable("state", anyType));
  return isTrue(condition) && isTrue(graph("body", [variable("i", [], "int64"), constant(true), ...anyState])[0]);
}

/** Gives a trip count a size before the loop starts, so that stacked outputs can be allocated whole. */
function withTripCount(limit: Expr, run: (limit: Expr, length: Dim) => Expr[]): Expr[] {
  const [known] = knownIntegers(limit) ?? [];
  if (known !== undefined) return run(limit, dim.max(known, 0));
  const rounds = sizeVariable("rounds");
  // A count past the greatest extent stays past it, and is refused.
  const count = op.cast(op.clip(limit, { min: 0, max: MAX_EXTENT + 1 }), { dtype: "int32" });
  return withInvariants([op.bindSize(limit, count, { binds: rounds })], ([bound]) => run(bound, rounds));
}

function loop(node: Node, graph: Subgraphs): Expr[] {
  const [limit, condition] = [node.inputs[0], node.inputs[1]].map((input) => input && asScalar(input));
  const carried = node.inputs.slice(2).map((_, i) => node.input(i + 2));
  const run = (limit: Expr | undefined, length?: Dim): Expr[] => {
    const { state, outputs } = runLoop({
      length,
      initial: [condition ?? constant(true), ...carried],
      test: (counter, [goesOn]) => limit ? emit("And", [emit("Less", [counter, limit]), goesOn]) : goesOn,
      step(counter, state) {
        const [goesOn, ...rest] = graph("body", [counter, ...state]);
        ensure(rest.length >= carried.length, "its body gives too few values");
        // With no condition as an input, the body's is ignored.
        return {
          state: [condition ? asScalar(goesOn) : state[0], ...rest.slice(0, carried.length)],
          outputs: rest.slice(carried.length),
        };
      },
    });
    return [...state.slice(1), ...outputs];
  };
  const stacksOutputs = node.outputCount > carried.length;
  const isCounted = limit && isKnown(limit.type) && stacksOutputs && staysTrue(condition, carried, graph);
  return isCounted ? withTripCount(limit, run) : run(limit);
}

function repeat(count: Expr, initial: readonly Expr[], step: (counter: Expr, state: readonly Expr[]) => Round): Round {
  return runLoop({
    initial,
    step,
    length: knownIntegers(count)?.[0],
    test: (counter) => emit("Less", [counter, count]),
  });
}

function scanOnce(node: Node, graph: Subgraphs, inputs: readonly Expr[]): Expr[] {
  const stateCount = inputs.length - node.number("num_scan_inputs");
  ensure(stateCount >= 0 && stateCount < inputs.length, "it needs something to scan");
  const scanned = inputs.slice(stateCount);
  const axes = node.numbers("scan_input_axes", []);
  const backward = node.numbers(node.opset < 9 ? "directions" : "scan_input_directions", []);
  const count = extentOf(scanned[0], axes[0] ?? 0);
  const { state, outputs } = repeat(count, inputs.slice(0, stateCount), (counter, state) => {
    const slices = scanned.map((x, i) =>
      emit("Gather", [x, backward[i] ? emit("Sub", [int(-1), counter]) : counter], { axis: axes[i] ?? 0 })
    );
    const results = graph("body", [...state, ...slices]);
    ensure(results.length >= stateCount, "its body gives too few values");
    return { state: results.slice(0, stateCount), outputs: results.slice(stateCount) };
  });
  const reversed = (x: Expr): Expr =>
    emit("Slice", [x, ...[-1, -(2 ** 31), 0, -1].map((value) => constant([value], "int64"))]);
  return [
    ...state,
    ...outputs.map((output, i) => {
      const ordered = node.numbers("scan_output_directions", [])[i] ? reversed(output) : output;
      const axis = node.numbers("scan_output_axes", [])[i] ?? 0;
      return axis === 0 ? ordered : emit(MOVE_FIRST_AXIS, [ordered], { axis });
    }),
  ];
}

function scan(node: Node, graph: Subgraphs): readonly Expr[] {
  if (node.opset >= 9) return scanOnce(node, graph, node.all);
  // In opset 8, everything has a batch axis first.
  ensure(!node.inputs[0], "Weft has no sequence_lens for it");
  return repeat(extentOf(node.input(1), 0), [], (counter) => (
    { state: [], outputs: scanOnce(node, graph, node.all.map((x) => emit("Gather", [x, counter]))) }
  )).outputs;
}

function sequenceMap(node: Node, graph: Subgraphs): readonly Expr[] {
  const isSequence = ({ type }: Expr, i: number): boolean => i === 0 || type.kind === "dataType";
  return repeat(emit("SequenceLength", [node.x]), range(node.outputCount).map(() => list([])), (counter, lists) => {
    const results = graph("body", node.all.map((x, i) => isSequence(x, i) ? emit("SequenceAt", [x, counter]) : x));
    return { state: lists.map((before, i) => emit("SequenceInsert", [before, results[i]])), outputs: [] };
  }).state;
}

export const CONTROL_FLOW: ReadonlyMap<string, (node: Node, graph: Subgraphs) => readonly Expr[]> = new Map(
  Object.entries({ If: branch, Loop: loop, Scan: scan, SequenceMap: sequenceMap }),
);
