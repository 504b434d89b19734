// Weights on devices. Executors that hold the same host array share one copy, until the last lets go.

import type { Device, HostInput } from "../../targets/runtime/mod.ts";
import type { Block, Machine } from "./machine.ts";

export interface Weight {
  readonly block: Block;
  /** To be called once. */
  release(): void;
}

const uploads = new WeakMap<Device, WeakMap<object, { readonly block: Block; holders: number }>>();

/** `contents` are what is uploaded, if nothing is yet. A built model keeps no copy on the host, and `data` is a token. */
export function acquireWeight(machine: Machine, data: HostInput["data"], contents: HostInput["data"] = data): Weight {
  const held = uploads.get(machine.device) ?? uploads.set(machine.device, new WeakMap()).get(machine.device)!;
  if (!held.has(data)) {
    held.set(data, { block: machine.allocate(contents.byteLength, "A model's weight"), holders: 0 });
    machine.write(held.get(data)!.block, contents);
  }
  const upload = held.get(data)!;
  upload.holders++;
  return {
    block: upload.block,
    release() {
      if (--upload.holders > 0) return;
      held.delete(data);
      machine.free(upload.block);
    },
  };
}
