// A target kind that a user registers can bring its own code generator. This one writes JavaScript.

import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { build, lower, relay, Target, te, tir } from "../../mod.ts";

const OPERATORS = { add: "+", sub: "-", mul: "*" };

function toJavaScript(func) {
  const nameOf = (buffer) => `p${func.params.indexOf(buffer.viewOf ?? buffer)}`;
  const element = ({ buffer, indices: [index] }) => `${nameOf(buffer)}[${code(index)}]`;
  const printers = {
    const: ({ value }) => String(value),
    var: ({ id }) => `v${id}`,
    binary: ({ op, a, b }) => `(${code(a)} ${OPERATORS[op]} ${code(b)})`,
    load: element,
    store: (store) => `${element(store)} = ${code(store.value)};`,
    seq: ({ body }) => body.map(code).join("\n"),
    for: ({ variable, extent, body }) =>
      `for (let ${code(variable)} = 0; ${code(variable)} < ${code(extent)}; ${code(variable)}++) { ${code(body)} }`,
  };
  const code = (node) => printers[node.kind](node);
  return `(${func.params.map(nameOf)}) => { ${code(func.body)} }`;
}

Target.registerKind({
  name: "script",
  backend: {
    name: "script",
    lower: (func) => tir.transform.simplify(tir.transform.flattenBuffers(func)),
    emit(func) {
      const text = toJavaScript(func);
      return { image: { text, shape: func.outputs[0].shape.map(({ value }) => value) }, source: () => text };
    },
    load: ({ text, shape }) => ({
      run(...inputs) {
        const data = new Float32Array(shape.reduce((a, b) => a * b));
        new Function(`return ${text}`)()(...inputs.map((input) => input.data), data);
        return Promise.resolve([{ data, shape }]);
      },
    }),
  },
});

const A = te.placeholder([2, 3]);
const k = te.reduce_axis([0, 3]);
const func = te.createPrimFunc([A, te.compute([2], (i) => te.sum(A(i, k).mul(A(i, k)), k))]);

Deno.test("a registered kind's own back end lowers, emits and loads", async () => {
  const kernel = await build(func, { target: "script" });
  const [{ data }] = await kernel.run({ data: Float32Array.of(1, 2, 3, 4, 5, 6), shape: [2, 3] });
  assertEquals(data, Float32Array.of(14, 77));
  assertStringIncludes(kernel.source(), "for (let ");
  assertEquals(kernel.target.kind, "script");
  assertEquals(tir.print(lower(func, { target: "script" })).includes("block"), false);
});

Deno.test("a back end that is incomplete, or is asked for a model, says so", async () => {
  const incomplete = { name: "half", backend: { name: "half", lower: (it) => it } };
  assertThrows(() => Target.registerKind(incomplete), TypeError, `needs a function "emit"`);
  const x = relay.variable("x", [2]);
  await assertRejects(
    () => relay.build(relay.func([x], relay.op.relu(x)), { target: "script" }),
    TypeError,
    "no model",
  );
});
