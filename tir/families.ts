// What each of TIR's nodes holds. Structural equality, the hash and JSON all work from this.

import { constant, isExpr, node, sizeVariable, variable } from "./build_expr.ts";
import * as field from "./core/field.ts";
import { defineFamily, type Field, type NodeFamily } from "./core/node_family.ts";
import { DTYPES, isCustomName } from "./dtype.ts";
import { type Buffer, type Combiner, type Expr, type ReduceRange, SCOPES, type StrideRule } from "./expr.ts";
import { inspectable } from "./inspect.ts";
import { print } from "./printer.ts";
import type { BlockIter, Pointer, PrimFunc, Stmt, TensorIntrinsic } from "./stmt.ts";
import { store, THREAD_AXES } from "./stmt.ts";
import { operandsOf, withOperands } from "./traverse.ts";

const { defines, definesAll, label, list, optional, record } = field;

export const BINARY_OPS = "add sub mul div mod floorDiv floorMod min max and or xor shiftLeft shiftRight".split(" ");
const MAX_LANES = 4096;

export const DTYPE: Field = field.leaf(
  "a dtype",
  (value) => typeof value === "string" && (DTYPES.some((dtype) => dtype === value) || isCustomName(value)),
);

const NAME = label(field.string);
const TYPED = { dtype: DTYPE, lanes: field.integer(1, MAX_LANES) };

export const EXPR: NodeFamily = defineFamily<Expr>("tir.expr", {
  recognizes: isExpr,
  print,
  kinds: () => ({
    const: {
      fields: { ...TYPED, value: field.oneOf(field.number, field.bigint) },
      make: ({ value, dtype }) => constant(value, dtype),
    },
    var: {
      fields: {
        ...TYPED,
        name: NAME,
        id: field.unsaved,
        isSize: field.boolean,
        typical: field.label(field.optional(field.integer(1))),
      },
      identity: "variable",
      make: ({ name, dtype, lanes, isSize, typical }) =>
        isSize ? sizeVariable(name, typical) : variable(name, dtype, lanes),
    },
    cast: { fields: { ...TYPED, value: ANY }, make: wellTyped },
    unary: { fields: { ...TYPED, op: field.choice(["neg", "not", "invert"]), value: ANY }, make: wellTyped },
    binary: { fields: { ...TYPED, op: field.choice(BINARY_OPS), a: ANY, b: ANY }, make: wellTyped },
    compare: { fields: { ...TYPED, op: field.choice(["lt", "le", "eq", "ne"]), a: ANY, b: ANY }, make: wellTyped },
    select: { fields: { ...TYPED, condition: CONDITION, whenTrue: ANY, whenFalse: ANY }, make: wellTyped },
    ifThenElse: { fields: { ...TYPED, condition: CONDITION, whenTrue: ANY, whenFalse: ANY }, make: wellTyped },
    load: { fields: { ...TYPED, buffer: A_BUFFER, indices: list(INDEX) }, make: wellTyped },
    ramp: { fields: { ...TYPED, base: ANY, stride: ANY }, make: wellTyped },
    broadcast: { fields: { ...TYPED, value: ANY }, make: wellTyped },
    shuffle: { fields: { ...TYPED, vectors: list(ANY), indices: list(field.integer(0)) }, make: wellTyped },
    let: { fields: { ...TYPED, value: ANY, variable: DEFINITION, body: ANY }, make: wellTyped },
    call: { fields: { ...TYPED, op: field.string, args: list(ANY) }, make: wellTyped },
    checkedIndex: { fields: { ...TYPED, index: ANY, extent: INDEX, subject: NAME }, make: wellTyped },
    reduce: {
      fields: {
        ...TYPED,
        combiner: COMBINER,
        identities: list(ANY),
        axes: list(record<ReduceRange>({ variable: DEFINITION, min: INDEX, extent: INDEX })),
        sources: list(ANY),
        where: CONDITION,
        position: field.integer(0),
      },
      make: wellTyped,
    },
  }),
});

/** Has the constructors check a loaded node, but keeps the node itself, since they may fold it. */
function wellTyped<E extends Expr>(fields: Parameters<typeof node<E>>[0]): E {
  const loaded = node<E>(fields);
  const { dtype, lanes } = withOperands(loaded, operandsOf(loaded));
  if (dtype === loaded.dtype && lanes === loaded.lanes) return loaded;
  throw new TypeError(`its operands make it ${dtype}x${lanes}, not ${loaded.dtype}x${loaded.lanes}`);
}

const ANY = field.node(EXPR, "an expression");
export const INDEX: Field = field.node<Expr>(EXPR, "an int32 expression", ({ dtype }) => dtype === "int32");
const CONDITION = field.node<Expr>(EXPR, "a condition", ({ dtype }) => dtype === "bool");
export const DEFINITION: Field = defines(field.node<Expr>(EXPR, "a variable", ({ kind }) => kind === "var"));
const COMBINER = record<Combiner>({ left: list(DEFINITION), right: list(DEFINITION), results: list(ANY) });
const ANNOTATIONS = optional(field.dictionary(field.oneOf(field.string, field.number, field.boolean)));

const BUFFER: NodeFamily = defineFamily<Buffer>("tir.buffer", {
  recognizes: (buffer) => "dtype" in buffer && "scope" in buffer,
  kinds: () => ({
    "": {
      identity: "variable",
      fields: {
        name: NAME,
        dtype: DTYPE,
        shape: list(INDEX),
        scope: field.choice(SCOPES),
        viewOf: optional(A_BUFFER),
        encodes: optional(DTYPE),
        isConstant: optional(field.boolean),
        strideRules: optional(list(
          record<StrideRule>({ axis: field.integer(0), factor: field.integer(1), offset: field.integer(0) }),
        )),
      },
    },
  }),
});

/** A view has no definition of its own, so any buffer counts as defined where it is first met. */
const A_BUFFER = defines(field.node(BUFFER, "a buffer"));

const POINTER: NodeFamily = defineFamily<Pointer>("tir.pointer", {
  kinds: () => ({
    pointer: { fields: { buffer: A_BUFFER, indices: list(INDEX), count: INDEX, isWritable: field.boolean } },
  }),
});

const STMT: NodeFamily = defineFamily<Stmt>("tir.stmt", {
  recognizes: (stmt) => stmt.kind !== "if" || isExpr(stmt.condition),
  print,
  kinds: () => ({
    store: {
      fields: { buffer: A_BUFFER, indices: list(INDEX), value: ANY },
      make: ({ buffer, indices, value }) => store(buffer, indices, value),
    },
    bind: { fields: { value: ANY, variable: DEFINITION } },
    seq: { fields: { body: list(A_STMT) } },
    for: {
      fields: {
        min: INDEX,
        extent: INDEX,
        variable: DEFINITION,
        mode: field.choice(["serial", "parallel", "vectorized", "unrolled", ...THREAD_AXES]),
        body: A_STMT,
        intrinsic: optional(field.closed(field.node(INTRINSIC))),
        annotations: ANNOTATIONS,
      },
    },
    while: { fields: { condition: CONDITION, body: A_STMT } },
    if: { fields: { condition: CONDITION, whenTrue: A_STMT, whenFalse: A_STMT } },
    allocate: { fields: { buffer: A_BUFFER, body: A_STMT } },
    // A message holds names, so only its values count.
    assert: { fields: { condition: CONDITION, message: list(field.oneOf(NAME, ANY)) } },
    barrier: { fields: {} },
    prefetch: { fields: { buffer: A_BUFFER, indices: list(INDEX) } },
    copy: {
      fields: {
        to: A_BUFFER,
        toIndex: INDEX,
        from: field.node<Expr>(EXPR, "a load", ({ kind }) => kind === "load"),
        count: INDEX,
      },
    },
    hostCall: {
      fields: {
        name: field.string,
        args: list(field.oneOf(field.string, ANY, field.node(POINTER))),
        result: optional(field.node(POINTER)),
      },
    },
    block: {
      fields: {
        name: NAME,
        iters: list(record<BlockIter>({
          role: field.choice(["spatial", "reduce"]),
          extent: INDEX,
          value: INDEX,
          variable: DEFINITION,
        })),
        predicate: CONDITION,
        init: optional(A_STMT),
        body: A_STMT,
        combiner: optional(COMBINER),
        annotations: ANNOTATIONS,
        isGroup: optional(field.boolean),
        span: field.unsaved,
      },
    },
  }),
});

const A_STMT = field.node(STMT, "a statement");

const FUNC: NodeFamily = defineFamily<PrimFunc>("tir.func", {
  print,
  kinds: () => ({
    primFunc: {
      fields: {
        name: NAME,
        params: definesAll(list(A_BUFFER)),
        outputs: list(A_BUFFER),
        scratch: list(A_BUFFER),
        preconditions: list(field.node<Stmt>(STMT, "an assert", ({ kind }) => kind === "assert")),
        indicesGuarded: field.boolean,
        body: A_STMT,
      },
      make: inspectable,
    },
  }),
});

const INTRINSIC: NodeFamily = defineFamily<TensorIntrinsic>("tir.intrinsic", {
  recognizes: (intrinsic) => "implementation" in intrinsic,
  kinds: () => ({
    "": { fields: { name: NAME, description: field.node(FUNC), implementation: field.node(FUNC) } },
  }),
});
