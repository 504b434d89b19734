// Elementwise kernels in scalar and in vector form, and holding a host to the interpreter.

import { Schedule, te, tir } from "../../../../mod.ts";
import { assertTensorsClose, tensorOf } from "../../../support/tensors.ts";

/** Gives each thread `lanes` elements of each of the function's loops, as a vector. */
export function spread(func, lanes, block = "Y") {
  const schedule = new Schedule(func);
  const [group, thread, lane] = schedule.split(schedule.getLoops(schedule.getBlock(block))[0], [null, 64, lanes]);
  schedule.bind(group, "blockIdx.x");
  schedule.bind(thread, "threadIdx.x");
  if (lanes > 1) schedule.vectorize(lane);
  return schedule;
}

/** One shader, with an output for each operation. */
export function mapOf(operations, inputs) {
  const { shape } = inputs[0];
  const columns = inputs.map(({ dtype }, i) => te.placeholder(shape, { dtype, name: `X${i}` }));
  const results = (i) => operations.map((apply) => apply(...columns.map((column) => column(i))));
  return te.createPrimFunc([...columns, ...te.compute(shape, results, { name: "Y" })]);
}

/** Every value with every other, repeated until the vectors come out even. */
export function everyPair(values, dtype) {
  const length = Math.ceil(values.length ** 2 / 4) * 4;
  const column = (pick) => Array.from({ length }, (_, i) => values[pick(i) % values.length]);
  return [(i) => Math.floor(i / values.length), (i) => i].map((pick) => tensorOf(column(pick), undefined, dtype));
}

/** `operations` are by name. Results must be exact. */
export async function assertMapsAgree(host, operations, inputs, flags = "") {
  const func = mapOf(Object.values(operations), inputs);
  const expected = tir.interpret(func, ...inputs);
  for (const lanes of [1, 4]) {
    const actual = await host.compile(spread(func, lanes), flags)(...inputs);
    Object.keys(operations).forEach((name, i) => {
      assertTensorsClose(actual[i], expected[i], 0, `${name} in ${lanes} lanes`);
    });
  }
}

/** `func` is what the interpreter runs, if `program` is a schedule of it. */
export async function assertAgrees(host, { func, program = func, inputs, flags }) {
  assertTensorsClose(await host.compile(program, flags)(...inputs), tir.interpret(func, ...inputs));
}

export function methods(...names) {
  return Object.fromEntries(names.map((name) => [name, (a, b) => a[name](b)]));
}
