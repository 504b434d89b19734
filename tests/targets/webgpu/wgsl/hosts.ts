// Runs the same shaders through two shader compilers: Deno's, and Chromium's stricter one. Both devices have the default
// limits. Between them they have every feature: Deno's adapter has shader-f16, and Chromium's has subgroups.

import { compile } from "../../../../schedule/build/driver.ts";
import { loadWebGpuKernel } from "../../../../targets/runtime/webgpu/kernel.ts";
import { WEBGPU } from "../../../../targets/webgpu/backend.ts";
import { arrayClassOf } from "../../../../tir/host_tensor.ts";
import { chromium, openPage } from "../../../support/browser.ts";
import { testRequiring, webGpuAdapter } from "../../../support/requirements.ts";

const FEATURES = ["shader-f16", "subgroups"];
const ERRORS = { RangeError, TypeError };

const adapter = await webGpuAdapter();

/** `run` takes an image and its inputs. The result compiles a program, and gives a function from inputs to outputs. */
function hostOf(features, run) {
  const runnerOf = (program, flags = "") => {
    const { image } = compile(WEBGPU, program, `webgpu ${flags}`);
    return (...inputs) => run(image, inputs);
  };
  return { has: (feature) => features.includes(feature), compile: runnerOf };
}

async function inDeno(use) {
  const found = await navigator.gpu.requestAdapter();
  const requiredFeatures = FEATURES.filter((feature) => found.features.has(feature));
  const device = await found.requestDevice({ requiredFeatures });
  using stack = new DisposableStack();
  stack.defer(() => device.destroy());
  await use(
    hostOf(requiredFeatures, async (image, inputs) => (await loadWebGpuKernel(image, { device })).run(...inputs)),
  );
}

/** Runs in the page. Tensors travel as bytes in base64, which keeps every NaN as it is. */
async function runInPage({ module, image, inputs }) {
  const { loadWebGpuKernel } = await import(module);
  const tensors = inputs.map(({ array, text, ...type }) => (
    { ...type, data: new globalThis[array](Uint8Array.fromBase64(text).buffer) }
  ));
  try {
    const outputs = await (await loadWebGpuKernel(JSON.parse(image), { device: globalThis.device })).run(...tensors);
    const textOf = (data) => new Uint8Array(data.buffer, data.byteOffset, data.byteLength).toBase64();
    return { outputs: outputs.map(({ data, ...type }) => ({ ...type, text: textOf(data) })) };
  } catch ({ name, message }) {
    return { error: { name, message } };
  }
}

async function inChromium(use) {
  await using browser = await openPage();
  const features = await browser.page.evaluate(async (wanted) => {
    const found = await navigator.gpu.requestAdapter();
    const requiredFeatures = wanted.filter((feature) => found.features.has(feature));
    globalThis.device = await found.requestDevice({ requiredFeatures });
    return requiredFeatures;
  }, FEATURES);
  await use(hostOf(features, async (image, tensors) => {
    const inputs = tensors.map(({ data, ...type }) => (
      { ...type, array: data.constructor.name, text: new Uint8Array(data.buffer).toBase64() }
    ));
    const job = { module: "/weft/targets/runtime/webgpu/kernel.ts", image: JSON.stringify(image), inputs };
    const { outputs, error } = await browser.page.evaluate(runInPage, job);
    if (error) throw new (ERRORS[error.name] ?? Error)(error.message);
    return outputs.map(({ text, ...type }) => (
      { ...type, data: new (arrayClassOf(type.dtype))(Uint8Array.fromBase64(text).buffer) }
    ));
  }));
}

/** A test for each host, with a step for each of the checks. */
export function onEachHost(subject, checks) {
  for (const [name, requirement, open] of [["Deno", adapter, inDeno], ["Chromium", chromium(), inChromium]]) {
    testRequiring(requirement, `${subject}, in ${name}`, (test) =>
      open(async (host) => {
        for (const [behaviour, check] of Object.entries(checks)) await test.step(behaviour, () => check(host));
      }));
  }
}
