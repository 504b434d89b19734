// Tiny models as PyTorch's two exporters write them. make.py makes the files.

import { assert, assertEquals } from "@std/assert";
import { relay } from "../../../../mod.ts";
import { allNodes } from "../../../../relay/ir/traverse.ts";
import { testRequiring, webGpuAdapter } from "../../../support/requirements.ts";
import { randomTensor, tensorOf } from "../../../support/tensors.ts";
import { assertFormsAgree, peerAnswers } from "../forms.ts";

const VOCABULARY = 32;

function integers(rows, columns, valueAt) {
  const values = Array.from({ length: rows * columns }, (_, i) => valueAt(Math.floor(i / columns), i % columns));
  return tensorOf(values, [rows, columns], "int64");
}

/** Each row has one more token of padding on its left than the row before. */
function step(batch, tokens, past) {
  const inputs = {
    input_ids: randomTensor([batch, tokens], "int64", past + 1, [0, VOCABULARY]),
    attention_mask: integers(batch, past + tokens, (row, column) => Number(column >= row)),
    position_ids: integers(batch, tokens, (_, column) => past + column),
  };
  for (const [i, slot] of ["0.key", "0.value"].entries()) {
    inputs[`past_key_values.${slot}`] = randomTensor([batch, 2, past, 4], "float32", i + 1);
  }
  return inputs;
}

function sentences(batch, length) {
  return {
    input_ids: randomTensor([batch, length], "int64", length, [0, VOCABULARY]),
    attention_mask: integers(batch, length, (row, column) => Number(column < length - row)),
  };
}

const picture = (batch, height, width) => ({ pixels: randomTensor([batch, 3, height, width], "float32", 1, [-2, 2]) });
const sound = (length) => ({ samples: randomTensor([1, length], "float32", length) });
const blank = { pixels: tensorOf(Array(3 * 8 * 8).fill(0), [1, 3, 8, 8]) };

const STEPS = [step(1, 5, 0), step(1, 1, 5), step(1, 1, 6), step(2, 3, 17), step(1, 1, 0)];

const INPUTS = {
  llama: STEPS,
  gpt2: STEPS,
  encoder: [sentences(3, 7), sentences(1, 1), sentences(1, 33), sentences(2, 4)],
  unet: [picture(1, 13, 22), picture(1, 4, 4), picture(2, 16, 16), picture(1, 7, 35)],
  detector: [picture(1, 48, 64), blank, picture(1, 37, 29), picture(1, 1, 90)],
  speech: [sound(200), sound(20), sound(333), sound(97)],
};

/** Each shape of the fixed form is a whole compile, so it gets only the first few. */
const FIXED_SHAPES = 2;

const adapter = await webGpuAdapter();

const bytesOf = (name, exporter) => Deno.readFileSync(new URL(`${name}_${exporter}.onnx`, import.meta.url));

async function open(name, exporter) {
  const bytes = bytesOf(name, exporter);
  return { bytes, cases: await peerAnswers(bytes, INPUTS[name]) };
}

for (const exporter of ["torchscript", "dynamo"]) {
  for (const name of Object.keys(INPUTS)) {
    const title = `${name}, from the ${exporter} exporter, agrees with onnxruntime-web`;

    Deno.test(`${title} with fixed shapes`, async () => {
      const { bytes, cases } = await open(name, exporter);
      await assertFormsAgree(bytes, cases.slice(0, FIXED_SHAPES), { forms: ["fixed"] });
    });

    Deno.test(`${title} with free dimensions, and built`, async () => {
      const { bytes, cases } = await open(name, exporter);
      await assertFormsAgree(bytes, cases, { forms: ["free", "built"] });
    });

    testRequiring(adapter, `${title} on WebGPU`, async () => {
      const { bytes, cases } = await open(name, exporter);
      await assertFormsAgree(bytes, cases, { forms: ["free"], target: "webgpu" });
    });
  }

  Deno.test(`attention from the ${exporter} exporter is one kernel, and grouped heads are not repeated`, () => {
    for (const name of ["llama", "gpt2", "encoder"]) {
      const calls = allNodes(relay.optimize(relay.fromOnnx(bytesOf(name, exporter))).get("main"));
      const [attention, softmax] = [relay.op.attention, relay.op.softmax].map((operator) =>
        calls.find((call) => relay.isCall(call, operator))
      );
      assertEquals([attention?.args[1].type.shape[1], softmax], [2, undefined], name);
    }
  });

  Deno.test(`the ${exporter} exports' inputs reach the sizes that come from data`, async () => {
    const counts = (await open("detector", exporter)).cases.map(({ expected }) => expected.scores.data.length);
    assert(counts.includes(0) && Math.max(...counts) > 5, `The detector finds ${counts} boxes`);
    const [{ expected }] = (await open("speech", exporter)).cases;
    assert(new Set(expected.durations.data).size > 1, `The frames last ${expected.durations.data}`);
  });
}
