// A Wasm machine that notes what an executor does with it, for profiles of models whose steps depend on their inputs.

import type { HeapRegion, WasmImage } from "../../targets/runtime/mod.ts";
import { type Block, type Launcher, type View, WasmMachine } from "../runtime/mod.ts";

export interface RecordedLaunch {
  readonly kernel: number;
  readonly node: string | undefined;
  readonly views: readonly View[];
  readonly ms: number;
}

export class RecordingMachine extends WasmMachine {
  readonly launches: RecordedLaunch[] = [];
  /** What was allocated since `startCounting`, and is not yet freed. */
  #counted: Set<Block> | undefined;
  /** Every block that was ever counted. */
  readonly activations: WeakSet<Block> = new WeakSet();
  #bytes = 0;
  peakBytes = 0;

  /** Called once the weights are loaded. */
  startCounting(): void {
    this.#counted = new Set();
  }

  override allocate(bytes: number, subject: string): HeapRegion {
    const block = super.allocate(bytes, subject);
    if (!this.#counted) return block;
    this.#counted.add(block);
    this.activations.add(block);
    this.#bytes += block.bytes;
    this.peakBytes = Math.max(this.peakBytes, this.#bytes);
    return block;
  }

  override free(block: HeapRegion): void {
    if (this.#counted?.delete(block)) this.#bytes -= block.bytes;
    super.free(block);
  }

  override async load(images: readonly WasmImage[]): Promise<Launcher[]> {
    return (await super.load(images)).map((launcher, kernel): Launcher => (types) => {
      const launch = launcher(types);
      return (blocks, node) => {
        const start = performance.now();
        launch(blocks, node);
        const ms = performance.now() - start;
        this.launches.push({ kernel, node, ms, views: types.map((type, i) => ({ ...type, block: blocks[i] })) });
      };
    });
  }
}
