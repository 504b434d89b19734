// From an element's index to its address. V8 does little to address arithmetic in loops, so it is done here.

import type { Buffer, For, Index, Var } from "../../tir/mod.ts";
import {
  bytesOf,
  constantValue,
  definedVariables,
  exprKey,
  fromPolynomial,
  int32,
  isPure,
  linearIn,
  load,
  partition,
  someStmt,
  toPolynomial,
  usesVariable,
  variable,
} from "../../tir/mod.ts";
import type { FunctionBuilder } from "./function_builder.ts";
import { get, i32, op } from "./instructions.ts";
import type { Instr } from "./module.ts";

/** The address is `base + offset`, with the offset free as part of the instruction. */
export interface Address {
  readonly base: Instr;
  readonly offset: number;
}

/** The code that an innermost loop needs for its pointers. */
export interface PointerCode {
  readonly beforeLoop: Instr[];
  readonly afterIteration: Instr[];
}

interface InnermostLoop extends PointerCode {
  readonly loop: For;
  readonly defined: Set<Var>;
  readonly pointers: Map<string, Instr>;
}

/** An element that was really accessed, so its address did not wrap, and later ones can be offsets from it. */
interface Anchor {
  readonly base: Instr;
  readonly constant: number;
}

/** x86-64 has about this many registers to spare for pointers. */
const MAX_STEPPED_POINTERS = 10;

/** Works out the addresses in one function. */
export class Addresses {
  #innermost?: InnermostLoop;

  constructor(private readonly builder: FunctionBuilder, private readonly emitIndex: (index: Index) => Instr) {}

  /** While `emitBody` runs, pointers are set up before the loop and stepped by addition. */
  inInnermostLoop(loop: For, emitBody: () => void): PointerCode {
    const code = { beforeLoop: [], afterIteration: [] };
    this.#innermost = { ...code, loop, defined: definedVariables(loop), pointers: new Map() };
    emitBody();
    this.#innermost = undefined;
    return code;
  }

  /** The address of an element that is about to be accessed. */
  of(buffer: Buffer, index: Index): Address {
    if (!isPure(index)) return { base: this.#advance(this.#start(buffer), index, buffer), offset: 0 };
    const { terms, constant } = toPolynomial(index);
    const moving = fromPolynomial({ terms, constant: 0 });
    const key = keyOf(buffer, moving);

    const anchor = this.builder.recall<Anchor>(key);
    const offset = anchor ? (constant - anchor.constant) * bytesOf(buffer.dtype) : -1;
    if (anchor && offset >= 0 && offset < 2 ** 31) return { base: anchor.base, offset };

    const address = this.#advance(this.#pointer(buffer, moving), int32(constant), buffer);
    const base = this.builder.keep(address, "i32", `${buffer.name}_at`);
    this.builder.note(key, { base, constant } satisfies Anchor);
    return { base, offset: 0 };
  }

  /** Evaluates an index now, and gives a variable that stands for it. */
  name(value: Instr): Index {
    const named = variable("index");
    const local = this.builder.local(named.name, "i32");
    this.builder.set(local, value);
    this.builder.define(named, [local]);
    this.#innermost?.defined.add(named);
    return named;
  }

  #pointer(buffer: Buffer, index: Index): Instr {
    const within = this.#innermost;
    // A buffer that the loop itself allocates has no address before it.
    if (!within || allocates(within.loop, buffer)) return this.#advance(this.#start(buffer), index, buffer);
    const known = within.pointers.get(keyOf(buffer, index));
    if (known) return known;

    const line = linearIn(index, within.loop.variable);
    const isSteady = line && !usesVariable(line.rest, within.defined) && !usesVariable(line.stride, within.defined);
    if (isSteady && (constantValue(line.stride) === 0 || within.afterIteration.length < MAX_STEPPED_POINTERS)) {
      const pointer = this.#stepped(buffer, line.rest.add(line.stride.mul(within.loop.min)), line.stride, within);
      within.pointers.set(keyOf(buffer, index), pointer);
      return pointer;
    }
    const { outer, inner } = partition(index, within.defined);
    return this.#advance(this.#pointer(buffer, outer), inner, buffer);
  }

  #stepped(buffer: Buffer, first: Index, stride: Index, within: InnermostLoop): Instr {
    const local = this.builder.local(`${buffer.name}_pointer`, "i32");
    const setUp = this.builder.collect(() => {
      this.builder.set(local, this.#advance(this.#start(buffer), first, buffer));
      if (constantValue(stride) === 0) return;
      const step = this.builder.keep(this.emitIndex(stride.mul(bytesOf(buffer.dtype))), "i32", "step");
      within.afterIteration.push({ kind: "set", local, value: op("i32.add", get(local), step) });
    });
    within.beforeLoop.push(...setUp);
    return get(local);
  }

  #start(buffer: Buffer): Instr {
    return get(this.builder.lookUp(buffer.viewOf ?? buffer)[0]);
  }

  #advance(address: Instr, elements: Index, { dtype }: Buffer): Instr {
    const count = constantValue(elements);
    if (count !== undefined) return count === 0 ? address : op("i32.add", address, i32(count * bytesOf(dtype)));
    return op("i32.add", address, op("i32.shl", this.emitIndex(elements), i32(Math.log2(bytesOf(dtype)))));
  }
}

function allocates(loop: For, buffer: Buffer): boolean {
  return someStmt(loop, (stmt) => stmt.kind === "allocate" && stmt.buffer === (buffer.viewOf ?? buffer));
}

function keyOf(buffer: Buffer, index: Index): string {
  return exprKey(load(buffer, [index]));
}
