// The tests that a back end should pass, for its author to run in any test runner.

import { checkOptionNames } from "../../support/options.ts";
import { Random } from "../../support/random.ts";
import type { HostOutput } from "../../targets/runtime/mod.ts";
import { arrayOf, isFloat } from "../../tir/mod.ts";
import { build } from "../compile/mod.ts";
import { interpret } from "../evaluate/mod.ts";
import { loadStages, partitionOf } from "../external/mod.ts";
import { constant, type Expr, type Func, func, tuple, type Variable, variable } from "../ir/mod.ts";
import { infer, leavesOf } from "../runtime/mod.ts";
import { annotate, forStatic, onWeft } from "./regions.ts";
import { type Case, CASES } from "./suite_cases.ts";

/** One test of {@link suite}. */
export interface BackendTest {
  readonly name: string;
  /** Whether the back end takes any of its nodes. If not, running it tests nothing. */
  readonly applies: boolean;
  /** Rejects, with the first difference, if the back end is wrong. */
  run(): Promise<void>;
}

interface Instance {
  readonly main: Func;
  draw(): HostOutput[];
}

/**
 * Small graphs, each held to the interpreter on two sets of inputs whose runs overlap. Floats may differ by `tolerance`,
 * by default 1e-4, of the largest value.
 *
 * @example
 * ```ts
 * import { relay } from "../../mod.ts";
 *
 * using _ = relay.backends.register("acme", () => ({ supports: () => false, load: () => ({ run: () => [] }) }));
 * for (const { applies, run } of relay.backends.suite("acme")) if (applies) await run();
 * ```
 */
export function suite(backend: string, options: { readonly tolerance?: number } = {}): BackendTest[] {
  checkOptionNames("suite", options, ["tolerance"]);
  const backends = [backend];
  return Object.entries(CASES).map(([name, define]) => {
    const { main, draw } = instantiate(define);
    async function run(): Promise<void> {
      using model = await build(main, { target: "wasm -threads=1", backends });
      const samples = [draw(), draw()];
      const expected = samples.map((
        inputs,
      ) => [...interpret<HostOutput[]>(main, ...structuredClone(inputs)), ...structuredClone(inputs)]);
      const found = await Promise.all(
        samples.map((inputs) => model.run(Object.fromEntries(inputs.map((x, i) => [`x${i}`, x])))),
      );
      samples.forEach((inputs, i) => {
        const outputs = model.outputs.map(({ name }) => found[i][name]);
        outputs.forEach((output, j) =>
          compare(`${name}: output ${j}`, output, expected[i][j], options.tolerance ?? 1e-4)
        );
        inputs.forEach((input, j) =>
          compare(`${name}: input ${j}, after the run,`, input, expected[i][outputs.length + j], 0)
        );
      });
      await checkArraysStay(name, main, backends, samples);
    }
    return { name, applies: annotate(main, { backends }).size > 0, run };
  });
}

/** A model may still be reading what one run of a region gave when the next begins. */
async function checkArraysStay(name: string, main: Func, backends: string[], samples: HostOutput[][]): Promise<void> {
  const given: { live: HostOutput; copy: HostOutput }[] = [];
  using runner = await loadStages(forStatic("suite", main, { backends }, partitionOf), onWeft, (_, __, result) => {
    for (const live of leavesOf(result)) given.push({ live, copy: structuredClone(live) });
  });
  for (const inputs of samples) await infer(runner, inputs);
  for (const { live, copy } of given) compare(`${name}: an earlier run's output, after the next,`, live, copy, 0);
}

function instantiate(define: Case): Instance {
  const random = new Random(1);
  const params: Variable[] = [];
  const drawers: (() => HostOutput)[] = [];
  const drawn = (shape: number[], limit?: number): HostOutput => {
    const dtype = limit ? "int32" : "float32";
    const valueAt = (): number => limit ? Math.floor(limit * random.next()) : 2 * random.next() - 1;
    return { data: arrayOf(dtype, shape.reduce((a, b) => a * b, 1), valueAt), shape, dtype } as HostOutput;
  };
  const param = (shape: number[], limit?: number): Expr => {
    drawers.push(() => drawn(shape, limit));
    return params[params.push(variable(`x${params.length}`, shape, limit ? "int32" : "float32")) - 1];
  };
  const results = define({
    input: (...shape) => param(shape),
    indices: (limit, ...shape) => param(shape, limit),
    weight: (...shape) => constant(drawn(shape)),
  });
  return { main: func(params, tuple([results].flat())), draw: () => drawers.map((draw) => draw()) };
}

function compare(subject: string, actual: HostOutput, { data, dtype }: HostOutput, tolerance: number): void {
  const [found, wanted] = [actual.data, data].map((array) => Array.from(array as Iterable<number | bigint>, Number));
  const allowed = isFloat(dtype) ? tolerance * Math.max(0, ...wanted.map(Math.abs)) : 0;
  const at = wanted.findIndex((value, i) => !(Math.abs(found[i] - value) <= allowed));
  if (at >= 0) throw new Error(`${subject} has ${found[at]} at element ${at}, which should be ${wanted[at]}`);
}
