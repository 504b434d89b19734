// A back end that runs dense layers and a few elementwise operators in plain JavaScript. A real one would hand them to
// an accelerator, by the same steps. It imports only mod.ts, as a package of your own would.

import { relay } from "../../mod.ts";

const { add, dense, maximum, multiply, relu } = relay.op;
const isStaticFloat = ({ type }: relay.Expr): boolean => type.kind === "tensorType" && type.dtype === "float32";
const shapeOf = ({ type }: relay.Expr): readonly number[] => (type as relay.TensorType).shape as number[];

/** A node of its own: a dense layer with its bias. Its relation is its verifier. */
const affine = relay.defineOperator({
  name: "plainLoops.affine",
  pattern: "opaque",
  arity: 3,
  relation([x, w, bias], _, agree) {
    agree(x.shape.at(-1)!, w.shape[1], "the numbers of inputs");
    agree(bias.shape[0], w.shape[0], "the numbers of outputs");
    return relay.tensorType(x.shape.with(-1, w.shape[0]));
  },
});

const ELEMENTWISE: Readonly<Record<string, (a: number, b: number) => number>> = {
  add: (a, b) => a + b,
  multiply: (a, b) => a * b,
  maximum: Math.max,
};

/** Its loops broadcast only by repeating a whole operand, so each must be shaped like the result's last axes. */
function repeatsInto(operand: readonly number[], result: readonly number[]): boolean {
  return operand.every((extent, axis) => extent === result.at(axis - operand.length));
}

function supports(call: relay.Call): boolean {
  if (![call, ...call.args].every(isStaticFloat)) return false;
  const isElementwise = [add, multiply, maximum].some(({ op }) => op === call.op);
  return isElementwise
    ? call.args.every((arg) => repeatsInto(shapeOf(arg), shapeOf(call)))
    : [dense, affine, relu].some(({ op }) => op === call.op);
}

/** Joins each dense layer with its bias, and lowers relu to a maximum. */
function rewrite(region: relay.Func): relay.Func {
  return relay.rewrite(region, (node, isShared) => {
    if (node.kind !== "call") return undefined;
    if (node.op === relu.op) return maximum(node.args[0], 0);
    const [layer, bias] = node.args;
    const joins = node.op === add.op && relay.isCall(layer, dense) && !isShared(layer) && shapeOf(bias).length === 1;
    return joins ? affine(layer.args, bias) : undefined;
  }) as relay.Func;
}

/** One node may become several instructions. The others become those of their operators' names. */
function select(
  call: relay.Call,
  [x, w, bias]: readonly relay.backends.Value[],
  emit: relay.backends.Emit,
): relay.backends.Value | undefined {
  if (call.op !== affine.op && call.op !== dense.op) return undefined;
  const type = { shape: shapeOf(call), dtype: x.dtype };
  return emit("accumulate", [emit("fill", bias ? [bias] : [], type), x, w], type);
}

const INSTRUCTIONS: relay.backends.Backend["instructions"] = {
  fill({ args, result }) {
    if (!args.every(({ shape }) => repeatsInto(shape, result.shape))) throw new Error("its operand does not repeat");
  },
  accumulate({ args: [start, x, w], result }) {
    if (String(start.shape) !== String(result.shape) || x.shape.at(-1) !== w.shape[1]) {
      throw new Error("its shapes do not fit");
    }
  },
};

function execute({ name, args, result }: relay.backends.Instruction, [a, b, c]: readonly Float32Array[]): Float32Array {
  const values = new Float32Array(result.shape.reduce((count, extent) => count * extent, 1));
  if (name === "fill") return a ? values.map((_, i) => a[i % a.length]) : values;
  if (name !== "accumulate") return values.map((_, i) => ELEMENTWISE[name](a[i % a.length], b[i % b.length]));
  const [outputs, depth] = args[2].shape;
  return a.map((sum, i) => {
    for (let k = 0; k < depth; k++) sum += b[Math.floor(i / outputs) * depth + k] * c[i % outputs * depth + k];
    return sum;
  });
}

function load({ inputs, instructions, outputs }: relay.backends.RegionProgram): relay.backends.LoadedRegion {
  return {
    run(given) {
      const memory = new Map(inputs.map(({ id }, i) => [id, given[i].data]));
      const read = ({ id, constant }: relay.backends.Value): Float32Array =>
        (constant?.data ?? memory.get(id)) as Float32Array;
      for (const instruction of instructions) {
        memory.set(instruction.result.id, execute(instruction, instruction.args.map(read)));
      }
      return outputs.map((value) => ({ data: read(value), shape: value.shape }));
    },
  };
}

export function plainLoops(): relay.backends.Backend {
  return { supports, rewrite, select, instructions: INSTRUCTIONS, load };
}
