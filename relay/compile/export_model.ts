// Compiling a model here, to run elsewhere with no compiler.

import {
  type BuildTargets,
  type Database,
  fingerprint,
  readBuildTargets,
  storeWasm,
  toDatabase,
  toVariant,
  variantsOf,
  wasmFile,
} from "../../schedule/mod.ts";
import { checkOptionNames } from "../../support/options.ts";
import { bytesIn } from "../../support/typed_arrays.ts";
import { generateWasm, type Target } from "../../targets/mod.ts";
import { type HostOutput, pack, unpack, type WasmImage, type WebGpuImage } from "../../targets/runtime/mod.ts";
import { withCapturedContext } from "../../tir/mod.ts";
import { forAllSizes, portsOf, whyWaiting } from "../evaluate/mod.ts";
import { type Module, type Program, toModule } from "../ir/mod.ts";
import type { TableOptions } from "../kernels/mod.ts";
import type { BuiltModel, BuiltModelOptions, KernelImage, StoredModel, StoredProgram } from "../runtime/mod.ts";
import { loadBuiltModel, MODEL_FORMAT, openWasm, openWebGpu, openWebGpuOr, weightsHeader } from "../runtime/mod.ts";
import { COMPILE_OPTIONS, type CompileOptions, contextOf } from "./compile.ts";
import { generate } from "./generate.ts";
import { optimize } from "./pipeline.ts";

/** Options of {@link exportModel}. */
export interface ExportOptions extends Omit<CompileOptions, "target"> {
  /** "wasm" by default; "webgpu"; or "webgpu,wasm" to fall back. Each may have options. */
  readonly target?: string;
  /** Is told of each step, in words. */
  readonly onProgress?: (step: string) => void;
}

/** A model that {@link loadModel} runs. */
export interface ExportedModel {
  /** The kernels, and the steps that call them. */
  readonly code: Uint8Array<ArrayBuffer>;
  /** The weights, laid out for the kernels. */
  readonly weights: Uint8Array<ArrayBuffer>;
  /** If it has Wasm, a file to compile ahead for the option `module`. `code` holds the same. */
  readonly wasm?: Uint8Array<ArrayBuffer>;
}

/**
 * Compiles a model whole. Free extents stay free, and the same model always gives the same bytes.
 *
 * @example
 * ```ts
 * import { relay, te } from "../../mod.ts";
 *
 * const x = relay.variable("x", [te.sizeVar("n")]);
 * const { code, weights } = await relay.exportModel(relay.func([x], relay.op.multiply(x, 3)));
 * using model = await relay.loadModel(code, { weights });
 * console.log(model.simd, await model.run({ x: { data: Float32Array.of(1, 2), shape: [2] } }));
 * ```
 */
export async function exportModel(program: Program, options: ExportOptions = {}): Promise<ExportedModel> {
  const { weights, ...rest } = await exportInParts(program, options);
  return { ...rest, weights: joined(weights) };
}

/** With the weights file as the arrays that it is made of, which can be written without a second copy of them all. */
export function exportInParts(
  program: Program,
  options: ExportOptions,
): Promise<Omit<ExportedModel, "weights"> & { readonly weights: readonly Uint8Array[] }> {
  return withCapturedContext(undefined, async () => {
    checkOptionNames("exportModel", options, [...COMPILE_OPTIONS, "onProgress"]);

    const targets = readBuildTargets(String(options.target ?? "wasm"));
    const module = forAllSizes(toModule(program));
    const reason = whyWaiting(module);
    if (reason) {
      throw new TypeError(
        `Cannot compile the model ahead of time: ${reason}. Fix more of their shapes, or compile it where it runs, with relay.build`,
      );
    }
    const exporter = new Exporter(module, targets, await toDatabase(options.database), options.onProgress);
    const [webGpu, variants] = contextOf(options).scope(() => [exporter.forWebGpu(), exporter.forWasm()] as const);
    const wasm = targets.wasm && await storeWasm(variants, targets.wasm);

    const arrays = [...exporter.arrays.keys()].map(bytesIn);
    const codeFor = (id: string): Uint8Array<ArrayBuffer> => {
      const weightsFile = { id, byteLengths: arrays.map(({ length }) => length) };
      return pack(MODEL_FORMAT, { ...portsOf(module.get("main")), weightsFile, wasm, webGpu } satisfies StoredModel);
    };
    const id = await fingerprintOfParts([codeFor(""), ...arrays]);
    const weights = [new TextEncoder().encode(weightsHeader(id)), ...arrays];
    return { code: codeFor(id), weights, wasm: wasm && wasmFile(wasm) };
  });
}

/** Loads what {@link exportModel} gave. It holds code, so load only what you trust. */
export async function loadModel(
  code: Uint8Array,
  options: BuiltModelOptions & Required<Pick<BuiltModelOptions, "weights">>,
): Promise<BuiltModel> {
  checkOptionNames("loadModel", options, ["weights", "onProgress", "threads", "module", "device", "backend"]);
  const { wasm, webGpu } = unpack<StoredModel>(MODEL_FORMAT, code);
  const openOnGpu = wasm ? openWebGpuOr(openWasm) : openWebGpu;
  return await loadBuiltModel(code, webGpu ? openOnGpu : openWasm, options);
}

/** Web Crypto copies what it digests, so it gets this much at a time. */
const DIGESTED_BYTES = 2 ** 22;

async function fingerprintOfParts(parts: readonly Uint8Array[]): Promise<string> {
  const prints: string[] = [];
  for (const part of parts) {
    for (let at = 0; at < part.length; at += DIGESTED_BYTES) {
      prints.push(await fingerprint(part.subarray(at, at + DIGESTED_BYTES) as Uint8Array<ArrayBuffer>));
    }
  }
  return await fingerprint(new TextEncoder().encode(prints.join()));
}

function joined(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((total, { length }) => total + length, 0));
  parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0);
  return whole;
}

class Exporter {
  /** Each array of the weights file, with its position. Back ends and variants share those that they can. */
  readonly arrays = new Map<HostOutput["data"], number>();

  constructor(
    private readonly module: Module,
    private readonly targets: BuildTargets,
    private readonly database?: Database,
    private readonly report?: (step: string) => void,
  ) {}

  forWebGpu(): StoredModel["webGpu"] {
    const { webGpu: target } = this.targets;
    return target &&
      this.#compile(this.#optimize(target), target, "WebGPU", {}) as StoredProgram & { kernels: WebGpuImage[] };
  }

  forWasm(): NonNullable<StoredModel["wasm"]>["plain"][] {
    if (!this.targets.wasm) return [];
    const module = this.#optimize(this.targets.wasm.target);
    return variantsOf(this.targets.wasm).map((target, i) => {
      const { kernels, ...program } = this.#compile(module, target, i === 0 ? "Wasm" : "plain SIMD", {
        link: (kernels) => target.scope(() => generateWasm(kernels.map((kernel) => kernel.lowered()), target)).images,
        // Weights that were laid out for Wasm would be a second copy for every visitor to download.
        keepsWeights: this.targets.webGpu !== undefined,
      });
      return { ...program, ...toVariant(kernels as WasmImage[]) };
    });
  }

  #optimize(target: Target): Module {
    this.report?.("Optimising the graph");
    return optimize(this.module, target);
  }

  #compile(
    module: Module,
    target: Target,
    label: string,
    options: TableOptions,
  ): StoredProgram & { kernels: readonly KernelImage[] } {
    const compiled = generate(module, target, {
      ...options,
      database: this.database,
      onKernel: (count) => this.report?.(`Compiling for ${label}: ${count} kernels`),
    });
    const store = ({ data, shape, dtype }: HostOutput, name?: string) => {
      if (!this.arrays.has(data)) this.arrays.set(data, this.arrays.size);
      return { name, shape, dtype, position: this.arrays.get(data)! };
    };
    if ("graph" in compiled) {
      const { graph, kernels, params } = compiled;
      const steps = { ...graph, devices: [{ name: "default", target: target.kind }] };
      return { steps, kernels, weights: Object.entries(params).map(([name, tensor]) => store(tensor, name)) };
    }
    const { sizes, functions, kernels, constants } = compiled;
    return { steps: { sizes, functions }, kernels, weights: constants.map((each) => store(each)) };
  }
}
