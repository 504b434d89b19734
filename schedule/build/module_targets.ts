// The targets of a module that is built here to run elsewhere.

import { backendOf, Target, wasmOptions } from "../../targets/mod.ts";

/** What schedules plan for when the number of threads is left to the machine that loads the module. */
const TYPICAL_THREADS = 4;

/** One target of a list. A comma is its own inside quotes, and between the words of `-keys`. */
const LISTED_TARGET = /(?:"(?:[^"\\]|\\.)*"|'[^']*'|-keys=[\w./-]+(?:,[\w./-]+)*|[^,])+/g;

/** The back ends of a built module. With both, it falls back from WebGPU to Wasm. */
export interface BuildTargets {
  readonly webGpu?: Target;
  readonly wasm?: WasmTarget;
}

/** A target to compile for, and the threads that the built module then asks for unless `load` is told otherwise. */
export interface WasmTarget {
  readonly target: Target;
  readonly threads: number | undefined;
}

export function readBuildTargets(text: string): BuildTargets {
  const list = text.trim().startsWith("{") ? [text] : text.match(LISTED_TARGET) ?? [""];
  const backends = list.map((each) => backendOf(each).name).join();
  if (backends === "wasm") return { wasm: readWasmTarget(list[0]) };
  if (backends === "webgpu") return { webGpu: Target.from(list[0]) };
  if (backends === "webgpu,wasm") return { webGpu: Target.from(list[0]), wasm: readWasmTarget(list[1]) };
  throw new TypeError(`Cannot build for "${text}": a module falls back only from WebGPU to Wasm. Write webgpu,wasm`);
}

/** A built module runs on other machines, so this one's cores and engine must not leak into it as defaults. */
function readWasmTarget(text: string): WasmTarget {
  // A tag fixes every option.
  const isChosen = (option: RegExp): boolean =>
    text.split(/[\s="]/).some((word) => option.test(word) || Target.tags().includes(word));
  const given = Target.from(text);
  const relaxed = isChosen(/^-*relaxed[-_]?simd$/i) ? given : withOption(given, "relaxedSimd", true);
  const target = isChosen(/^-*fused[-_]?dot$/i) ? relaxed : withOption(relaxed, "fusedDot", true);
  return isChosen(/^-*threads$/)
    ? { target, threads: wasmOptions(target).threads }
    : { target: withOption(target, "threads", TYPICAL_THREADS), threads: undefined };
}

/** An engine without relaxed SIMD rejects a whole binary for one such instruction, so a plain one is always kept. */
export function variantsOf({ target }: WasmTarget): Target[] {
  return wasmOptions(target).relaxedSimd ? [target, withOption(target, "relaxedSimd", false)] : [target];
}

/** A kind that users registered may lack some of Wasm's options, and is then left as it is. */
function withOption(target: Target, name: string, value: number | boolean): Target {
  return name in target.options ? target.with({ [name]: value }) : target;
}
