// The three forms in which an ONNX model runs, and the check that each gives onnxruntime-web's answers.

import { relay } from "../../../mod.ts";
import { openJudge } from "../../support/onnxruntime.ts";
import { assertTensorsClose } from "../../support/tensors.ts";

export const FORMS = ["fixed", "free", "built"];

const TOLERANCE = 2e-4;

/** Compiles for the shapes of each call. */
function openFixed(bytes, target) {
  return {
    async run(inputs) {
      const shapes = Object.fromEntries(Object.entries(inputs).map(([name, { shape }]) => [name, shape]));
      using model = await relay.build(relay.fromOnnx(bytes, { shapes }), { target });
      return await model.run(inputs);
    },
    [Symbol.dispose]() {},
  };
}

export async function openForm(form, bytes, target = "wasm") {
  if (form === "fixed") return openFixed(bytes, target);
  if (form === "free") return await relay.build(relay.fromOnnx(bytes), { target });
  const { code, weights } = await relay.exportModel(relay.fromOnnx(bytes), { target });
  return await relay.loadModel(code, { weights });
}

/** Pairs each set of inputs with the peer's outputs, or with its refusal. */
export async function askPeer(bytes, inputSets) {
  // Its optimiser rewrites computed shapes to -1 and 0, and then runs graphs at sizes where they have no meaning.
  await using judge = await openJudge(bytes, { graphOptimizationLevel: "disabled" });
  return await Array.fromAsync(
    inputSets,
    (inputs) => judge.run(inputs).then((expected) => ({ inputs, expected }), (refusal) => ({ inputs, refusal })),
  );
}

/** `askPeer`, for inputs that it must accept. */
export async function peerAnswers(bytes, inputSets) {
  const cases = await askPeer(bytes, inputSets);
  const refused = cases.find(({ refusal }) => refusal);
  if (refused) throw new Error(`onnxruntime-web refuses ${showShapes(refused.inputs)}: ${refused.refusal.message}`);
  return cases;
}

function showShapes(inputs) {
  return Object.entries(inputs).map(([name, { shape }]) => `${name} [${shape}]`).join(", ");
}

async function failuresOf(form, bytes, cases, target) {
  using model = await openForm(form, bytes, target);
  const failures = [];
  for (const { inputs, expected } of cases) {
    try {
      // What the peer refuses is run too, since it must not spoil the calls after it.
      const actual = await model.run(inputs);
      for (const name in expected) assertTensorsClose(actual[name], expected[name], TOLERANCE, name);
    } catch (error) {
      if (expected) failures.push(`The ${form} form, at ${showShapes(inputs)}: ${error.message}`);
    }
  }
  return failures;
}

/** Runs the cases in order on each form, and throws one error that lists every failure. */
export async function assertFormsAgree(bytes, cases, { forms = FORMS, target = "wasm" } = {}) {
  const failures = await Array.fromAsync(
    forms,
    (form) =>
      failuresOf(form, bytes, cases, target).catch((error) => `The ${form} form does not open: ${error.message}`),
  );
  if (failures.flat().length > 0) throw new Error(failures.flat().join("\n"));
}
