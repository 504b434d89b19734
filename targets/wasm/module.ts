// A Wasm module as data: what the code generator builds, and what the encoder and the text printer read.

export type ValueType = "i32" | "i64" | "f32" | "f64" | "v128";

/** A parameter or local, told apart by identity. Its name is a hint, and may be any text. */
export interface Local {
  readonly name: string;
  readonly type: ValueType;
}

/** The target of a branch, told apart by identity. */
export interface Label {
  readonly name: string;
}

/** An instruction with its operands, as in the folded text format. Opcodes are named as in that format. */
export type Instr =
  /** Any opcode with no immediate, or with lane numbers: one for `extract_lane`, sixteen for `i8x16.shuffle`. */
  | { readonly kind: "op"; readonly op: string; readonly args: readonly Instr[]; readonly lanes?: readonly number[] }
  /** An i32 or i64 may be given signed or unsigned. */
  | { readonly kind: "const"; readonly type: Exclude<ValueType, "v128">; readonly value: number | bigint }
  | { readonly kind: "vector"; readonly bytes: Uint8Array }
  /** A load or store. The first argument is the address. `lane` is for the `_lane` forms. */
  | {
    readonly kind: "memory";
    readonly op: string;
    readonly offset: number;
    readonly args: readonly Instr[];
    readonly lane?: number;
  }
  | { readonly kind: "get"; readonly local: Local }
  | { readonly kind: "set"; readonly local: Local; readonly value: Instr }
  | { readonly kind: "block" | "loop"; readonly label: Label; readonly body: readonly Instr[] }
  | {
    readonly kind: "if";
    readonly condition: Instr;
    readonly whenTrue: readonly Instr[];
    readonly whenFalse: readonly Instr[];
  }
  /** `br`, or `br_if` with a condition. */
  | { readonly kind: "branch"; readonly label: Label; readonly condition?: Instr }
  | { readonly kind: "call"; readonly callee: Func | Import; readonly args: readonly Instr[] };

/** A function from the "weft" import module. */
export interface Import {
  readonly name: string;
  readonly params: readonly ValueType[];
  readonly result?: ValueType;
}

/** A function that returns nothing. */
export interface Func {
  /** A hint, and may be any text. */
  readonly name: string;
  readonly exportAs?: string;
  readonly params: readonly Local[];
  readonly locals: readonly Local[];
  readonly body: readonly Instr[];
}

/** Every module also imports its memory, as "weft" "memory". */
export interface Module {
  readonly imports: readonly Import[];
  readonly funcs: readonly Func[];
}
