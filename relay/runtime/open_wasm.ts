import { chooseVariant, WasmDevice } from "../../targets/runtime/mod.ts";
import type { BuiltModelOptions, Opened, Opener } from "./built_model.ts";
import type { StoredModel } from "./stored_model.ts";
import { WasmMachine } from "./wasm_machine.ts";

/** The model gets a memory of its own, so that disposing of it frees all. */
export const openWasm: Opener = (stored, options) =>
  openWasmOn(new WasmDevice({ shared: !options.module }), stored, options);

export async function openWasmOn(
  device: WasmDevice,
  { wasm }: StoredModel,
  { threads = wasm!.threads, module }: BuiltModelOptions,
): Promise<Opened> {
  const { variant, images, simd } = chooseVariant(wasm!, module);
  const machine = new WasmMachine(device, { threads, module });
  await machine.load(images);
  const loops = images.length > 0 ? (await machine.programOf(images[0])).loops : undefined;
  return {
    machine,
    program: variant,
    kernels: images,
    platform() {
      const { threads, reason } = loops?.actual ?? { threads: 1, reason: "the model has no kernel" };
      return { backend: "wasm", simd, threads, whyNotMoreThreads: reason };
    },
    close: () => loops?.release(),
  };
}
