import { codeBundle, INSPECT, JUPYTER } from "../support/markup.ts";
import { checkOptionNames } from "../support/options.ts";
import { Random } from "../support/random.ts";
import type { Block, DType, For, LoopMode, PrimFunc, Scope, TensorIntrinsic, ThreadAxis } from "../tir/mod.ts";
import { guardIndices, print } from "../tir/mod.ts";
import { Refusal } from "./error.ts";
import type { BlockHandle, LocationHandle, LoopHandle, ValueHandle } from "./handles.ts";
import { wrapIfOpaque } from "./legality/opaque.ts";
import { type Outline, outlineOf } from "./legality/outline.ts";
import { annotate, unannotate } from "./primitives/annotate.ts";
import { bind } from "./primitives/bind.ts";
import { cacheRead, cacheWrite } from "./primitives/cache.ts";
import { computeAt } from "./primitives/compute_at.ts";
import { computeInline } from "./primitives/compute_inline.ts";
import { decomposeReduction } from "./primitives/decompose_reduction.ts";
import { fuse } from "./primitives/fuse.ts";
import { setLoopMode } from "./primitives/loop_mode.ts";
import { loopPartition } from "./primitives/loop_partition.ts";
import { padEinsum } from "./primitives/pad_einsum.ts";
import { reindex } from "./primitives/reindex.ts";
import { reorder } from "./primitives/reorder.ts";
import { reverseComputeAt } from "./primitives/reverse_compute_at.ts";
import { reverseComputeInline } from "./primitives/reverse_compute_inline.ts";
import { rfactor } from "./primitives/rfactor.ts";
import { checkTiling, chooseCategory, chooseLocation, drawTiling, type Tiling } from "./primitives/sampling.ts";
import { split } from "./primitives/split.ts";
import { setScope, storageAlign } from "./primitives/storage.ts";
import { tensorize } from "./primitives/tensorize.ts";
import { type BufferSelector, selectBuffer, transformLayout } from "./primitives/transform_layout.ts";
import { addUnitLoop, blockize } from "./primitives/wrap.ts";
import { type Call, ScheduleState } from "./state.ts";
import { deciderOf } from "./trace/decider.ts";
import { type IndexFunction, toIndexMap } from "./trace/index_map.ts";
import { replay } from "./trace/replay.ts";
import type { Decision, Trace } from "./trace/trace.ts";

/** Options of a {@link Schedule}. */
export interface ScheduleOptions {
  /** Schedules with the same seed draw the same samples. By default, 0. */
  readonly seed?: number;
}

/**
 * Rearranges a function's loops without changing its answer. A call that cannot guarantee that throws a `ScheduleError`
 * and changes nothing.
 *
 * @example
 * ```ts
 * import { Schedule, te, tir } from "../mod.ts";
 *
 * const A = te.placeholder([100], { name: "A" });
 * const B = te.compute([100], (i) => A(i).mul(2), { name: "B" });
 * const sch = new Schedule(te.createPrimFunc([A, B], "double"));
 * const [i] = sch.getLoops(sch.getBlock("B"));
 * const [outer, inner] = sch.split(i, [null, 8]);
 * sch.parallel(outer);
 * sch.vectorize(inner);
 * console.log(tir.print(sch.func));
 * ```
 */
export class Schedule<Outputs extends readonly DType[] = readonly DType[]> {
  readonly #state: ScheduleState;

  /** Starts from a function, which is never modified. */
  constructor(func: PrimFunc<Outputs>, options: ScheduleOptions = {}) {
    if (func?.kind !== "primFunc") throw new TypeError("A Schedule needs a PrimFunc. Make one with te.createPrimFunc");
    checkOptionNames("A Schedule", options, ["seed"]);
    this.#state = new ScheduleState(wrapIfOpaque(guardIndices(func)), options.seed ?? 0);
  }

  /** A schedule that goes on by itself from here. Handles made so far work in both. Without a seed, it draws alike. */
  copy(options: ScheduleOptions = {}): Schedule<Outputs> {
    const copy = new Schedule(this.func, options);
    copy.#state.restore(this.#state);
    if (options.seed !== undefined) copy.#state.random.state = new Random(options.seed).state;
    return copy;
  }

  /** The function as scheduled so far. */
  get func(): PrimFunc<Outputs> {
    return this.#state.func as PrimFunc<Outputs>;
  }

  /** The calls accepted so far. */
  get trace(): Trace {
    return { instructions: [...this.#state.instructions] };
  }

  /** Makes all the calls of a trace, or none if one is refused. */
  replay(trace: Trace): void {
    this.atomically(() => replay(trace, this));
  }

  /** Runs a function that makes several calls. If it throws, all are undone, and the error is thrown on. */
  atomically<T>(calls: () => T): T {
    return this.#state.atomically(calls);
  }

  /** The block that a handle stands for, as it is now. */
  get(handle: BlockHandle): Block;
  /** The loop that a handle stands for, as it is now. */
  get(handle: LoopHandle): For;
  get(handle: BlockHandle | LoopHandle): Block | For {
    return this.#state.attempt({ action: "get %", args: [handle] }, () => this.#state.blockOrLoop(handle));
  }

  /** The block with this name. */
  getBlock(name: string): BlockHandle {
    return this.#state.apply({ name: "getBlock", action: "get block %", args: [name] }, (func) => {
      const outline = outlineOf(func);
      if (outline.blockNamed(name)) return [func, name];
      const names = outline.blocks.map((block) => `"${block.name}"`);
      throw new Refusal("no block has that name", `Use one of ${names.join(", ")}`);
    });
  }

  /** Every block, in program order. */
  getBlocks(): BlockHandle[] {
    return this.#findBlocks({ name: "getBlocks", action: "get the blocks", args: [] }, (outline) => outline.blocks);
  }

  /** The blocks that write what this one reads, in program order. */
  getProducers(block: BlockHandle): BlockHandle[] {
    const call: Call = { name: "getProducers", action: "get the producers of %", args: [block] };
    return this.#findBlocks(call, (outline) => outline.producersOf(this.#state.block(block)));
  }

  /** The blocks that read what this one writes, in program order. */
  getConsumers(block: BlockHandle): BlockHandle[] {
    const call: Call = { name: "getConsumers", action: "get the consumers of %", args: [block] };
    return this.#findBlocks(call, (outline) => outline.consumersOf(this.#state.block(block)));
  }

  /** The blocks in a loop, or in a block that `blockize` made, in program order. It does not look into such blocks. */
  getChildBlocks(parent: BlockHandle | LoopHandle): BlockHandle[] {
    const call: Call = { name: "getChildBlocks", action: "get the blocks in %", args: [parent] };
    return this.#findBlocks(call, (outline) => outline.childBlocks(this.#state.blockOrLoop(parent)));
  }

  /** The loops round a block, outermost first. */
  getLoops(block: BlockHandle): LoopHandle[] {
    const call: Call = { name: "getLoops", action: "get the loops of %", args: [block] };
    return this.#state.apply(call, (func) => {
      const loops = outlineOf(func).loopsAround(this.#state.blockOrGroup(block));
      return [func, loops.map((loop) => loop.variable)];
    });
  }

  /** Draws factors for `split` whose product is the loop's extent. If that is symbolic, the first is left to infer. */
  samplePerfectTile(loop: LoopHandle, count: number, maxInnermost = 16, decision: Tiling | null = null): ValueHandle[] {
    const call: Call = { name: "samplePerfectTile", action: "sample a tiling of %", args: [loop, count, maxInnermost] };
    return this.#state.sample(call, () => {
      const tiling = decision ?? this.#decided(call) as Tiling | null ??
        drawTiling(this.#state.random, this.#state.loop(loop), count, maxInnermost);
      checkTiling(tiling, this.#state.loop(loop), count, maxInnermost);
      return [tiling, tiling.map((value) => ({ value }))];
    });
  }

  /** Draws one of the candidates, in proportion to their weights. The decision is its position. */
  sampleCategorical(
    candidates: readonly number[],
    weights: readonly number[],
    decision: number | null = null,
  ): ValueHandle {
    const call: Call = { name: "sampleCategorical", action: "sample a candidate", args: [candidates, weights] };
    return this.#state.sample(call, () => {
      const position = chooseCategory(
        this.#state.random,
        candidates,
        weights,
        decision ?? this.#decided(call) as number | null,
      );
      return [position, { value: candidates[position] }];
    });
  }

  /**
   * Draws a place where `computeAt` accepts the block. The decision is -2 to inline it, -1 to leave it, or the depth of
   * a loop of its first consumer.
   */
  sampleComputeLocation(block: BlockHandle, decision: number | null = null): LocationHandle {
    const call: Call = { name: "sampleComputeLocation", action: "sample a place for %", args: [block] };
    return this.#state.sample(call, () => {
      const [place, location] = chooseLocation(
        this.#state.random,
        this.func,
        this.#state.block(block),
        decision ?? this.#decided(call) as number | null,
      );
      return [place, { location }];
    });
  }

  /** Splits a loop into one for each factor, outermost first. One factor may be null, and they need not divide it. */
  split(loop: LoopHandle, factors: readonly (number | ValueHandle | null)[]): LoopHandle[] {
    const call: Call = { name: "split", action: "split %", args: [loop, factors] };
    return this.#state.apply(call, (func) => split(func, this.#state.loop(loop), this.#state.values(factors)));
  }

  /**
   * Cuts a loop into loops of these lengths, one after another. A null takes what is left, or else one more loop does.
   * The first keeps the blocks and inner loops, and the others get copies, named `<block>_part1` and so on.
   */
  loopPartition(loop: LoopHandle, lengths: readonly (number | ValueHandle | null)[]): LoopHandle[] {
    const call: Call = { name: "loopPartition", action: "partition %", args: [loop, lengths] };
    return this.#state.apply(call, (func) => loopPartition(func, this.#state.loop(loop), this.#state.values(lengths)));
  }

  /** Puts a loop of one iteration directly round a block or a loop, and returns it. */
  addUnitLoop(target: BlockHandle | LoopHandle): LoopHandle {
    const call: Call = { name: "addUnitLoop", action: "add a loop round %", args: [target] };
    return this.#state.apply(call, (func) => addUnitLoop(func, this.#state.blockOrLoop(target)));
  }

  /** Joins directly nested loops, given outermost first. */
  fuse(...loops: LoopHandle[]): LoopHandle {
    const call: Call = { name: "fuse", action: "fuse the loops", args: loops };
    return this.#state.apply(call, (func) => fuse(func, loops.map((loop) => this.#state.loop(loop))));
  }

  /** Puts loops of one nest in this order. Those that are not named keep their places. */
  reorder(...loops: LoopHandle[]): void {
    const call: Call = { name: "reorder", action: "reorder the loops", args: loops };
    this.#state.apply(call, (func) => reorder(func, loops.map((loop) => this.#state.loop(loop))));
  }

  /** Shares a loop's iterations among threads. They must be independent. */
  parallel(loop: LoopHandle): void {
    this.#setMode({ name: "parallel", action: "parallelize %", args: [loop] }, loop, "parallel");
  }

  /** Runs a loop's iterations in SIMD lanes. They must be independent; any extent will do. */
  vectorize(loop: LoopHandle): void {
    this.#setMode({ name: "vectorize", action: "vectorize %", args: [loop] }, loop, "vectorized");
  }

  /** Repeats a loop's body in place of the loop. Its extent must be a constant. */
  unroll(loop: LoopHandle): void {
    this.#setMode({ name: "unroll", action: "unroll %", args: [loop] }, loop, "unrolled");
  }

  /**
   * Gives a loop's iterations to an axis of a GPU's grid; other targets run it serially. They must be independent,
   * except that threads may reduce together, and may share out the filling of a "shared" buffer.
   */
  bind(loop: LoopHandle, axis: ThreadAxis): void {
    const call: Call = { name: "bind", action: "bind % to %", args: [loop, axis] };
    this.#state.apply(call, (func) => bind(func, this.#state.loop(loop), axis));
  }

  /**
   * Moves a producer under a loop that holds all its consumers, to compute just what each iteration needs. It gets new
   * loops, one for each iterator, without the spatial ones of extent 1 unless they are preserved.
   */
  computeAt(block: BlockHandle, loop: LoopHandle | LocationHandle, preserveUnitLoops = false): void {
    const call: Call = { name: "computeAt", action: "compute % at %", args: [block, loop, preserveUnitLoops] };
    this.#state.apply(call, (func) => {
      const moved = this.#state.block(block);
      const place = this.#state.location(loop);
      if (typeof place === "object") return computeAt(func, moved, place, preserveUnitLoops);
      return place === "inline" ? computeInline(func, moved) : func;
    });
  }

  /**
   * Moves a consumer under a loop of its producer, to use what each iteration finishes. It gets copies of the
   * producer's inner spatial loops, then one loop for each other iterator, without those of extent 1 unless preserved.
   */
  reverseComputeAt(block: BlockHandle, loop: LoopHandle, preserveUnitLoops = false): void {
    const call: Call = { name: "reverseComputeAt", action: "compute % at %", args: [block, loop, preserveUnitLoops] };
    this.#state.apply(
      call,
      (func) => reverseComputeAt(func, this.#state.block(block), this.#state.loop(loop), preserveUnitLoops),
    );
  }

  /** Merges an elementwise block into all its consumers. */
  computeInline(block: BlockHandle): void {
    const call: Call = { name: "computeInline", action: "inline %", args: [block] };
    this.#state.apply(call, (func) => computeInline(func, this.#state.block(block)));
  }

  /** Merges an elementwise block into its last producer, which keeps its name and loops. */
  reverseComputeInline(block: BlockHandle): void {
    const call: Call = { name: "reverseComputeInline", action: "inline % into its producer", args: [block] };
    this.#state.apply(call, (func) => reverseComputeInline(func, this.#state.block(block)));
  }

  /** Makes a block read a copy of a buffer, given by name or in order of first load. Returns the block that copies. */
  cacheRead(block: BlockHandle, readBuffer: number | string, scope: Scope): BlockHandle {
    const call: Call = { name: "cacheRead", action: "cache a read of %", args: [block, readBuffer, scope] };
    return this.#state.apply(call, (func) => cacheRead(func, this.#state.block(block), readBuffer, scope));
  }

  /** Makes a block write a new buffer in place of one given by name or position. Returns the block that copies back. */
  cacheWrite(block: BlockHandle, writeBuffer: number | string, scope: Scope): BlockHandle {
    const call: Call = { name: "cacheWrite", action: "cache a write of %", args: [block, writeBuffer, scope] };
    return this.#state.apply(call, (func) => cacheWrite(func, this.#state.block(block), writeBuffer, scope));
  }

  /**
   * Makes a block use a copy of a buffer that has an axis for each iterator in the access, in the block's order.
   * Returns the block that copies.
   */
  reindex(block: BlockHandle, buffer: BufferSelector): BlockHandle {
    const call: Call = { name: "reindex", action: "reindex a buffer of %", args: [block, buffer] };
    return this.#state.apply(call, (func) => reindex(func, this.#state.block(block), buffer));
  }

  /** Moves an intermediate buffer that a block writes, given by name or position, to another kind of memory. */
  setScope(block: BlockHandle, writeBuffer: number | string, scope: Scope): void {
    const call: Call = { name: "setScope", action: "set the scope of %", args: [block, writeBuffer, scope] };
    this.#state.apply(call, (func) => setScope(func, this.#state.block(block), writeBuffer, scope));
  }

  /** Pads an intermediate buffer that a block writes, until the stride of `axis` is `offset` modulo `factor`. */
  storageAlign(block: BlockHandle, writeBuffer: number | string, axis: number, factor: number, offset: number): void {
    const call: Call = { name: "storageAlign", action: "align %", args: [block, writeBuffer, axis, factor, offset] };
    const rule = { axis, factor, offset };
    this.#state.apply(call, (func) => storageAlign(func, this.#state.block(block), writeBuffer, rule));
  }

  /** Moves a reduction's init to a new block before `loop`, and returns it. The update keeps its name and handle. */
  decomposeReduction(block: BlockHandle, loop: LoopHandle): BlockHandle {
    const call: Call = { name: "decomposeReduction", action: "decompose % at %", args: [block, loop] };
    return this.#state.apply(
      call,
      (func) => decomposeReduction(func, this.#state.block(block), this.#state.loop(loop)),
    );
  }

  /**
   * Makes a reduce loop spatial, by keeping a partial result for each iteration along a new axis at `factorAxis`.
   * Returns the partial block, which keeps the loops. The old block joins the partial results, in new loops.
   */
  rfactor(loop: LoopHandle, factorAxis: number): BlockHandle {
    const call: Call = { name: "rfactor", action: "rfactor %", args: [loop, factorAxis] };
    return this.#state.apply(call, (func) => rfactor(func, this.#state.loop(loop), factorAxis));
  }

  /**
   * Rounds each of a block's extents up to a multiple. Each buffer that a multiple above 1 touches gets a copy and a
   * stage named `<buffer>_pad`: zero-filled before the block for a read, copied out after it for a write.
   */
  padEinsum(block: BlockHandle, multiples: readonly number[]): void {
    const call: Call = { name: "padEinsum", action: "pad %", args: [block, multiples] };
    this.#state.apply(call, (func) => padEinsum(func, this.#state.block(block), multiples));
  }

  /** Lays out an intermediate buffer anew, by a one-to-one map from old indices to new. */
  transformLayout(block: BlockHandle, buffer: BufferSelector, map: IndexFunction): void {
    const action = "transform the layout of a buffer of %";
    const [selected, indexMap] = this.#state.attempt({ action, args: [block] }, () => {
      const selected = selectBuffer(this.#state.block(block), buffer);
      return [selected, toIndexMap(map, selected.shape.length)] as const;
    });
    const call: Call = { name: "transformLayout", action, args: [block, buffer, { indexMap }] };
    this.#state.apply(call, (func) => transformLayout(func, selected, indexMap));
  }

  /** Makes a loop's nest one block, and returns it. Its loops can no longer mix with those outside. */
  blockize(loop: LoopHandle): BlockHandle {
    const call: Call = { name: "blockize", action: "blockize %", args: [loop] };
    return this.#state.apply(call, (func) => blockize(func, this.#state.loop(loop)));
  }

  /** Leaves a hint for a later pass. Weft's read `prefetch` on a loop and `doubleBuffer` on a block. */
  annotate(target: BlockHandle | LoopHandle, key: string, value: string | number | boolean | ValueHandle): void {
    const call: Call = { name: "annotate", action: "annotate %", args: [target, key, value] };
    this.#state.apply(call, (func) => annotate(func, this.#state.blockOrLoop(target), key, this.#state.value(value)));
  }

  /** Removes a hint. */
  unannotate(target: BlockHandle | LoopHandle, key: string): void {
    const call: Call = { name: "unannotate", action: "unannotate %", args: [target, key] };
    this.#state.apply(call, (func) => unannotate(func, this.#state.blockOrLoop(target), key));
  }

  /** Has an intrinsic compute a loop's nest, or a block's inner loops. Tiles with a tail run the original loops. */
  tensorize(target: BlockHandle | LoopHandle, intrinsic: TensorIntrinsic): void {
    const call: Call = { name: "tensorize", action: "tensorize %", args: [target, { intrinsic }] };
    this.#state.apply(call, (func) => tensorize(func, this.#state.blockOrLoop(target), intrinsic));
  }

  #decided({ name }: Call): Decision | null {
    return deciderOf(this).sample(name) ?? null;
  }

  #findBlocks(call: Call, find: (outline: Outline) => readonly Block[]): BlockHandle[] {
    return this.#state.apply(call, (func) => [func, find(outlineOf(func)).map((block) => block.name)]);
  }

  #setMode(call: Call, loop: LoopHandle, mode: LoopMode): void {
    this.#state.apply(call, (func) => setLoopMode(func, this.#state.loop(loop), mode));
  }
}

Object.defineProperties(Schedule.prototype, {
  [INSPECT]: {
    value(this: Schedule): string {
      return print(this.func);
    },
  },
  [JUPYTER]: {
    value(this: Schedule): object {
      return codeBundle(print(this.func));
    },
  },
});
