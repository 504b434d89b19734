// ONNX's own test cases, read by default where Debian's libonnx-testdata puts them.

import { deepStrictEqual, ok } from "node:assert";
import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { relay } from "../../../mod.ts";
import { RANDOM } from "../../../relay/onnx/converters/random.ts";
import { SCHEMA } from "../../../relay/onnx/proto.ts";
import { readTensor } from "../../../relay/onnx/tensors.ts";
import { decode } from "../../../relay/onnx/wire.ts";
import { valuesOf } from "../../support/tensors.ts";

const ROOT = "/usr/share/libonnx-testdata/data";

export const onnxTestData = {
  isMet: existsSync(ROOT),
  advice: "ONNX's test cases are absent; install with `sudo apt-get install libonnx-testdata`",
};

const CONTAINERS = {
  ...SCHEMA,
  Sequence: { 3: ["tensors[]", "Tensor"] },
  Optional: { 3: ["tensor", "Tensor"], 5: ["sequence", "Sequence"] },
};

export function casesOf(suite: string, root = ROOT): string[] {
  return [...Deno.readDirSync(join(root, suite))].map(({ name }) => join(root, suite, name)).sort();
}

/** The files hold bfloat16 as uint16. */
function readValue(bytes, declared) {
  const tensorOf = (proto) =>
    readTensor(declared.tensor?.dataType === 16 ? { ...proto, dataType: 16 } : proto, () => undefined);
  if (declared.sequence) return decode(CONTAINERS, "Sequence", bytes).tensors.map(tensorOf);
  if (!declared.optional) return tensorOf(decode(CONTAINERS, "Tensor", bytes));
  const { tensor, sequence } = decode(CONTAINERS, "Optional", bytes);
  return tensor ? tensorOf(tensor) : sequence?.tensors.map(tensorOf) ?? null;
}

/** With the tolerances of ONNX's own runner. Gives what is wrong, if anything is. */
function difference(actual, expected, isRandom = false): string | undefined {
  if (expected === null || Array.isArray(expected)) {
    if (actual?.length !== expected?.length) return "a sequence's length differs";
    return expected?.map((item, i) => difference(actual[i], item)).find(Boolean);
  }
  const [found, wanted] = [actual, expected].map((tensor) => `${tensor?.dtype}[${tensor?.shape}]`);
  if (found !== wanted) return `${found} should be ${wanted}`;
  // Such a case holds one draw of NumPy's generator. random_test.ts checks the distributions.
  if (isRandom) return undefined;
  const [got, want] = [actual, expected].map(valuesOf);
  const isClose = (x, y) =>
    x === y || Object.is(x, y) || (/float/.test(expected.dtype) && Math.abs(x - y) <= 1e-7 + 1e-3 * Math.abs(y));
  const wrong = want.findIndex((value, i) => !isClose(got[i], value));
  return wrong < 0 ? undefined : `element ${wrong} is ${got[wrong]}, and should be ${want[wrong]}`;
}

export interface Outcome {
  readonly status: "passed" | "refused" | "wrong";
  readonly detail?: string;
  readonly operators: readonly string[];
}

export async function runCase(folder: string, options: relay.ModelOptions): Promise<Outcome> {
  const bytes = Deno.readFileSync(join(folder, "model.onnx"));
  const { graph } = decode(SCHEMA, "Model", bytes);
  const operators = [...new Set<string>(graph.nodes.map(({ opType }) => opType))];
  const read = (role, infos) =>
    infos.map((
      { name, type },
      i,
    ) => [name, readValue(Deno.readFileSync(join(folder, "test_data_set_0", `${role}_${i}.pb`)), type)]);
  let outputs;
  try {
    using model = await relay.build(relay.fromOnnx(bytes), options);
    outputs = await model.run(
      Object.fromEntries(read(
        "input",
        graph.inputs.filter(({ name }) => model.inputs.some((port) => port.name === name)),
      )),
    );
  } catch (error) {
    return { status: "refused", detail: error.message, operators };
  }
  const isRandom = operators.some((name) => Object.hasOwn(RANDOM, name));
  const detail = read("output", graph.outputs).map(([name, expected]) => difference(outputs[name], expected, isRandom))
    .find(
      Boolean,
    );
  return { status: detail ? "wrong" : "passed", detail, operators };
}

const RESIZE_DISAGREEMENTS = [
  // These align a corner with the end of a fractional length. The specification's text and onnxruntime use the whole.
  "test_resize_downsample_scales_cubic_align_corners: element 1 is 2.5, and should be 2.3951916694641113",
  "test_resize_downsample_scales_linear_align_corners: element 1 is 4, and should be 3.142857074737549",
];

const DEBIAN_DISAGREEMENTS = [
  // It expects 0.48033667 to be cut to 0.4785. Weft rounds it to the nearest bfloat16, as PyTorch does.
  "test_cast_FLOAT_to_BFLOAT16: element 1 is 0.48046875, and should be 0.478515625",
  ...RESIZE_DISAGREEMENTS,
];

export const CURRENT_DISAGREEMENTS = [
  // The inverse transform of a real ramp has exact zeros, where these expect NumPy's rounding error.
  "test_dft_inverse: element 101 is 0, and should be 1.9073486612342094e-7",
  "test_dft_inverse_opset19: element 101 is 0, and should be 1.9073486612342094e-7",
  ...RESIZE_DISAGREEMENTS,
];

/** The last is for four cases whose inputs do not have the shapes that their own models declare. */
const CLEAR_REFUSAL = /operators that Weft does not support|Weft has no tensors of|training|float64|The model takes/;

export function runNodeSuite(target: string, root = ROOT): Promise<(Outcome & { name: string })[]> {
  return Array.fromAsync(
    casesOf("node", root),
    async (folder) => ({ name: basename(folder), ...await runCase(folder, { target }) }),
  );
}

export async function assertNodeSuite(target: string, leastPassed: number): Promise<void> {
  assertOutcomes(await runNodeSuite(target), leastPassed, DEBIAN_DISAGREEMENTS);
}

export function assertOutcomes(outcomes, leastPassed: number, disagreements: readonly string[]): void {
  const { passed = [], refused = [], wrong = [] } = Object.groupBy(outcomes, ({ status }) => status);
  const describe = ({ name, detail }) => `${name}: ${detail}`;
  deepStrictEqual(wrong.map(describe), disagreements);
  deepStrictEqual(refused.filter(({ detail }) => !CLEAR_REFUSAL.test(detail)).map(describe), []);
  ok(passed.length >= leastPassed, `Only ${passed.length} cases pass`);
}
