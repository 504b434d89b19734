import { assert, assertEquals, assertThrows } from "@std/assert";
import { relay, tir } from "../../mod.ts";
import { assertTensorsClose, randomTensor, tensorOf } from "../support/tensors.ts";
import { assertExecutorsAgree, EACH_LEVEL } from "./executors.ts";
import { oracle } from "./oracle.ts";

const { analysis, constant, func, op, transform, variable } = relay;

let seed = 0;
const weights = (...shape) => constant(randomTensor(shape, "float32", ++seed));
const positive = (...shape) => constant(randomTensor(shape, "float32", ++seed, [0.5, 2]));

function on(shape, body, dtype = "float32") {
  const x = variable("x", shape, dtype);
  return func([x], body(x));
}

const inputsFor = (root) => root.params.map(({ type }) => randomTensor(type.shape, type.dtype));

/** The operators that are left after the passes, which must have kept the answer. */
function after(root, ...passes) {
  const result = passes.reduce((current, pass) => pass(current), root);
  assertTensorsClose(oracle(result, ...inputsFor(root)), oracle(root, ...inputsFor(root)), 1e-5);
  return analysis.operatorFrequencies(result);
}

const batchNorm = (x, channels) =>
  op.batchNorm(x, weights(channels), weights(channels), weights(channels), positive(channels));

Deno.test("batch norm becomes a scale and a shift, and dropout goes", () => {
  const root = on([2, 3, 4], (x) => op.dropout(batchNorm(x, 3)));
  assertEquals(after(root, transform.simplifyInference, transform.foldConstants), { multiply: 1, add: 1 });
});

Deno.test("batch norm folds into the convolution before it", () => {
  const root = on([1, 3, 6, 6], (x) => batchNorm(op.add(op.conv(x, weights(4, 3, 3, 3)), weights(4, 1, 1)), 4));
  assertEquals(after(root, transform.simplifyInference, transform.foldScaleAxis, transform.foldConstants), {
    conv: 1,
    add: 1,
  });
});

Deno.test("a scale folds into the layer after it", () => {
  const root = on([2, 5], (x) => op.dense(op.multiply(x, weights(5)), weights(3, 5)));
  assertEquals(after(root, transform.foldScaleAxis, transform.foldConstants), { dense: 1 });
});

Deno.test("folding works out constants, and decides an if", () => {
  const root = on([2], (x) => relay.ifThenElse(op.less(constant(1), 2), op.add(x, op.exp(weights(2))), op.tanh(x)));
  assertEquals(after(root, transform.foldConstants), { add: 1 });
});

Deno.test("equal nodes merge, but two references stay two", () => {
  assertEquals(after(on([2], (x) => op.add(op.exp(x), op.exp(x))), transform.eliminateCommonSubexpressions), {
    exp: 1,
    add: 1,
  });
  const cells = on(
    [2],
    (x) =>
      relay.letIn(
        relay.refCreate(x),
        (a) =>
          relay.letIn(relay.refCreate(x), (b) => relay.letIn(relay.refWrite(a, op.exp(x)), () => relay.refRead(b))),
      ),
  );
  assertEquals(after(cells, transform.eliminateCommonSubexpressions, transform.eliminateDeadCode), { exp: 1 });
});

Deno.test("unused lets and functions go", () => {
  const root = on([2], (x) => relay.letIn(op.exp(x), () => op.relu(x)));
  assertEquals(after(root, transform.eliminateDeadCode), { relu: 1 });
  const module = transform.eliminateDeadCode(new tir.IRModule({ main: root, unused: on([2], op.tanh) }));
  assertEquals([...module.functions.keys()], ["main"]);
});

Deno.test("operators get one canonical form, and moves that move nothing go", () => {
  const root = on([2, 3], (x) => op.power(op.squeeze(op.expandDims(op.biasAdd(x, weights(3)), { axes: [0] })), 2));
  assertEquals(after(root, transform.canonicalizeOps, transform.foldConstants), { add: 1, multiply: 1 });
});

Deno.test("a round trip of casts goes only if it loses nothing", () => {
  const through = (dtype) => on([4], (x) => op.cast(op.cast(x, { dtype }), { dtype: "float32" }));
  assertEquals(after(through("float64"), transform.canonicalizeCasts), {});
  assertEquals(after(through("float16"), transform.canonicalizeCasts), { cast: 2 });
});

Deno.test("layer norm, GELU and hard-swish are found where they are decomposed", () => {
  const mean = (x) => op.mean(x, { axes: [-1], keepDims: true });
  const layerNorm = (x) => {
    const centred = op.subtract(x, mean(x));
    const normal = op.divide(centred, op.sqrt(op.add(mean(op.multiply(centred, centred)), 1e-5)));
    return op.add(op.multiply(normal, weights(8)), weights(8));
  };
  const gelu = (x) => op.multiply(op.multiply(x, op.add(op.erf(op.divide(x, Math.SQRT2)), 1)), 0.5);
  const hardSwish = (shift) => (x) => op.divide(op.multiply(x, op.clip(op.add(x, shift), { min: 0, max: 6 })), 6);
  const folded = (body) => after(on([3, 8], body), transform.foldPatterns, transform.foldConstants);
  assertEquals([layerNorm, gelu, hardSwish(3)].map(folded), [{ layerNorm: 1 }, { gelu: 1 }, { hardSwish: 1 }]);
  assertEquals(folded(hardSwish(2)).hardSwish, undefined);
});

Deno.test("channels stay last from the first convolution to the last", () => {
  const layer = (x) => op.relu(op.add(op.conv(x, weights(4, 4, 3, 3), { padding: 1 }), weights(4, 1, 1)));
  const root = on([1, 4, 8, 8], (x) => layer(op.maxPool(layer(layer(x)), { kernel: [2, 2], strides: 2 })));
  assertEquals(after(root, transform.alterLayout, transform.sinkTransposes, transform.foldConstants).transpose, 2);
});

Deno.test("three layers on one input become one", () => {
  const dense = on([2, 5], (x) => relay.tuple([2, 3, 4].map((width) => op.dense(x, weights(width, 5)))));
  const conv = on([1, 2, 5, 5], (x) => relay.tuple([2, 3, 4].map((width) => op.conv(x, weights(width, 2, 3, 3)))));
  assertEquals(after(dense, transform.combineParallel, transform.foldConstants), { dense: 1, slice: 3 });
  assertEquals(after(conv, transform.combineParallel, transform.foldConstants), { conv: 1, slice: 3 });
});

Deno.test("fusion gives each layer its bias and activation, and each reduction what feeds it", () => {
  const root = on([2, 5], (x) => {
    const hidden = op.relu(op.add(op.dense(x, weights(4, 5)), weights(4)));
    return op.sum(op.exp(op.transpose(op.dense(hidden, weights(3, 4)))));
  });
  const groups = analysis.fusedFunctions(transform.fuseOps(root)).map((each) =>
    Object.keys(analysis.operatorFrequencies(each))
  );
  assertEquals(groups, [["dense", "add", "relu"], ["dense"], ["transpose", "exp", "sum"]]);
});

Deno.test("the opt level and the context decide which passes run", () => {
  const root = on([2], (x) => op.relu(op.add(x, op.exp(weights(2)))));
  const kernels = (options) => analysis.fusedFunctions(relay.optimize(root, options)).length;
  assertEquals([
    kernels({ optLevel: 0 }),
    kernels({ optLevel: 1 }),
    kernels({ passContext: { disabled: ["relay.fuseOps"] } }),
  ], [3, 1, 2]);
  assertEquals([1, 2].map((optLevel) => analysis.operatorFrequencies(relay.optimize(root, { optLevel })).exp), [
    1,
    undefined,
  ]);
});

Deno.test("each node that the target cannot run is listed in one error", () => {
  const root = on([2], (x) => relay.named("second", () => op.tanh(relay.named("first", () => op.exp(x)))), "float64");
  const { message } = assertThrows(() => relay.optimize(root, { target: "webgpu" }), TypeError, "float64");
  assert(message.includes("first") && message.includes("second"), message);
});

const PITFALLS = {
  "a negative scale is not moved across a relu or a max-pool": () => {
    const scale = constant(tensorOf([2, -3], [2, 1, 1]));
    const conv = (x) => op.conv(x, weights(2, 2, 1, 1));
    const pool = (x) => op.maxPool(x, { kernel: [2, 2] });
    return on(
      [1, 2, 4, 4],
      (x) =>
        relay.tuple(
          [op.relu, pool].flatMap((bend) => [op.multiply(bend(conv(x)), scale), conv(bend(op.multiply(x, scale)))]),
        ),
    );
  },
  "a transpose between convolutions survives the change of layout": () => {
    const conv = (x) => op.conv(x, weights(4, 4, 1, 1));
    const root = on([1, 4, 6, 10], (x) => conv(op.transpose(conv(x), { axes: [0, 1, 3, 2] })));
    assertEquals(root.body.type.shape, [1, 4, 10, 6]);
    return root;
  },
  "fusion keeps the parts of a split that are used twice, and drops the one that is not": () =>
    on([9, 2], (x) => {
      const parts = op.split(op.exp(x), { axis: 0, lengths: [3, 3, 3] });
      const a = relay.item(parts, 0);
      const c = relay.item(parts, 2);
      return relay.tuple([op.multiply(op.add(a, c), a), op.relu(c)]);
    }),
};

for (const [name, make] of Object.entries(PITFALLS)) {
  Deno.test(name, async () => {
    const root = make();
    await assertExecutorsAgree(root, inputsFor(root), EACH_LEVEL);
  });
}
