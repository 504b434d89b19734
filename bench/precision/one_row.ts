// A product of one row reads each weight once, so memory sets its limit. The number of rows is free, as in a decoder.

import { relay, te } from "../../mod.ts";
import { quantizeToRange } from "../../relay/ops/quantized.ts";
import { packedLayer } from "../../relay/transform/narrow/packed_layer.ts";
import type { Case } from "../cases.ts";
import { randomStream } from "../data.ts";
import { type Contender, pairedRatio, race } from "../race.ts";
import { percent } from "../table.ts";
import { memoryReader } from "./memory_limit.ts";

const { op, constant, item } = relay;

const INPUTS = 1024;
/** Of the weights with their scales. It is more than any cache holds, and makes whole panels in each form. */
const BYTES = 240 * 2 ** 20;
const BLOCK_SIZE = 32;
/** Only so many outputs, spread over the whole row, are checked. */
const CHECKED = 512;

/** Random weights, as a layer, and one at a time. */
interface Weights {
  readonly outputs: number;
  apply(x: relay.Expr): relay.Expr;
  at(input: number, output: number): number;
}

function randomBytes(length: number): Uint8Array<ArrayBuffer> {
  const next = randomStream(1);
  return new Uint8Array(new Int32Array(length / 4).map(() => next() * 2 ** 31).buffer);
}

function float32(): Weights {
  const outputs = BYTES / 4 / INPUTS;
  const data = new Float32Array(INPUTS * outputs).map(randomStream(1));
  return {
    outputs,
    apply: (x) => op.matmul(x, constant({ data, shape: [INPUTS, outputs] })),
    at: (input, output) => data[input * outputs + output],
  };
}

function dynamicInt8(): Weights {
  const outputs = BYTES / INPUTS;
  const data = new Int8Array(randomBytes(BYTES).buffer);
  const weights = op.dequantize(constant({ data, shape: [INPUTS, outputs] }), constant(1), constant(0, "int32"));
  return {
    outputs,
    apply(x) {
      const parts = quantizeToRange(x);
      return op.matmul(op.dequantize([0, 1, 2].map((i) => item(parts, i))), weights);
    },
    at: (input, output) => data[input * outputs + output],
  };
}

function fourBits(mayRoundInput: boolean): Weights {
  const blocks = INPUTS / BLOCK_SIZE;
  const outputs = BYTES / (INPUTS / 2 + 4 * blocks);
  const bytes = randomBytes(INPUTS / 2 * outputs);
  const scales = new Float32Array(blocks * outputs).map(randomStream(2));
  const weights = {
    bytes: constant({ data: bytes, shape: [blocks, BLOCK_SIZE / 2, outputs] }),
    bits: 4,
    scales: constant({ data: scales, shape: [blocks, outputs] }),
    zeros: constant(8),
  };
  return {
    outputs,
    apply: (x) => packedLayer(x, weights, mayRoundInput),
    at(input, output) {
      const field = bytes[(input >> 1) * outputs + output] >> 4 * (input & 1) & 15;
      return (field - 8) * scales[Math.floor(input / BLOCK_SIZE) * outputs + output];
    },
  };
}

async function productOf({ outputs, apply, at }: Weights): Promise<Contender> {
  const x = relay.variable("x", [te.sizeVar("rows"), INPUTS]);
  const model = await relay.build(relay.func([x], apply(x)), { target: "wasm -threads=1" });
  const row = new Float32Array(INPUTS).map(randomStream(3));
  const checked = Array.from({ length: CHECKED }, (_, i) => Math.floor(i * (outputs - 1) / (CHECKED - 1)));
  let answer: ArrayLike<number> = [];
  return {
    name: "Weft",
    async run() {
      answer = Object.values(await model.run({ x: { data: row, shape: [1, INPUTS] } }))[0].data as Float32Array;
    },
    read: () => checked.map((output) => answer[output]),
    expected: Float64Array.from(checked, (output) => row.reduce((sum, value, i) => sum + value * at(i, output), 0)),
    [Symbol.asyncDispose]: () => Promise.resolve(model.dispose()),
  };
}

/** Of the largest output. Rounding the input to a byte moves each by about a 255th of a typical one. */
const ROUNDED_TOLERANCE = 0.01;

function oneRowCase(form: string, draw: () => Weights, tolerance?: number): Case {
  return {
    table: `One row times ${BYTES >> 20} MiB of weights, on one thread`,
    name: `one row, ${form}`,
    async measure({ effort }) {
      const weights = draw();
      const contenders = [await memoryReader("limit", BYTES), await productOf(weights)];
      const [limit, product] = (await race(contenders, new Float64Array(), effort, tolerance)).values();
      return {
        "Weights a second, billions": (INPUTS * weights.outputs / product.ms / 1e6).toFixed(1),
        "GB/s": (BYTES / product.ms / 1e6).toFixed(1),
        "Memory, GB/s": (BYTES / limit.ms / 1e6).toFixed(1),
        "Share": percent(pairedRatio(limit, product)),
      };
    },
  };
}

export const ONE_ROW_CASES: readonly Case[] = [
  oneRowCase("float32", float32),
  oneRowCase("dynamic int8", dynamicInt8, ROUNDED_TOLERANCE),
  oneRowCase("4 bits, int8 input", () => fourBits(true), ROUNDED_TOLERANCE),
  oneRowCase("4 bits, float32 input", () => fourBits(false)),
];
