import { assertEquals, assertThrows } from "@std/assert";
import { relay, te } from "../../../mod.ts";

const { op, variable } = relay;
const typeOf = (expr) => relay.print(expr.type);
const tensor = (...shape) => variable("x", shape);

Deno.test("operators infer NumPy's and PyTorch's shapes", () => {
  const cases = [
    [op.add(tensor(2, 1, 4), tensor(3, 1)), "float32[2, 3, 4]"],
    [op.less(tensor(3), 0), "bool[3]"],
    [op.matmul(tensor(5, 1, 2, 3), tensor(4, 3, 6)), "float32[5, 4, 2, 6]"],
    [op.matmul(tensor(3), tensor(3, 6)), "float32[6]"],
    [op.dense(tensor(2, 3), tensor(7, 3)), "float32[2, 7]"],
    [op.conv(tensor(1, 4, 11, 9), tensor(6, 2, 3, 3), { groups: 2, strides: 2, padding: 1 }), "float32[1, 6, 6, 5]"],
    [op.convTranspose(tensor(1, 4, 5), tensor(4, 3, 3), { strides: 2 }), "float32[1, 3, 11]"],
    [op.reshape(tensor(2, 3, 4), { shape: [-1, 4] }), "float32[6, 4]"],
    [op.transpose(tensor(2, 3, 4)), "float32[4, 3, 2]"],
    [op.sum(tensor(2, 3, 4), { axes: [-1], keepDims: true }), "float32[2, 3, 1]"],
    [op.einsum(tensor(2, 3), tensor(3, 4), { equation: "ij,jk->ki" }), "float32[4, 2]"],
    [op.topk(tensor(2, 9), { k: 3, axis: 1 }), "(float32[2, 3], int64[2, 3])"],
  ];
  assertEquals(cases.map(([expr]) => typeOf(expr)), cases.map(([, type]) => type));
});

Deno.test("a symbolic extent stays a formula, and an unknown one stays unknown", () => {
  const n = te.sizeVar("n");
  assertEquals(typeOf(op.concat(tensor(n, 2), tensor(3, 2), { axis: 0 })), "float32[n + 3, 2]");
  assertEquals(typeOf(op.reshape(tensor(n, 6), { shape: [-1, 3] })), "float32[n * 2, 3]");
  assertEquals(typeOf(op.matmul(tensor(null, 4), tensor(4, n))), "float32[?, n]");
});

Deno.test("a type error names the node and both shapes", () => {
  assertThrows(
    () => relay.named("head", () => op.matmul(tensor(2, 3), tensor(4, 5))),
    TypeError,
    'Cannot apply matmul at node "head" to float32[2, 3] and float32[4, 5]',
  );
  assertThrows(() => op.add(tensor(2), variable("i", [2], "int32")), TypeError, "float32[2] and int32[2]");
  assertThrows(() => op.softmax(tensor(2), { axis: 1 }), TypeError, "a tensor of rank 1 has no axis 1");
  assertThrows(() => op.softmax(tensor(2), { axes: 0 }), TypeError, "axes");
  assertThrows(() => relay.ifThenElse(tensor(), tensor(), tensor()), TypeError, "must be a bool of one element");
  assertThrows(() => relay.apply(relay.func([tensor(2)], tensor(2)), [tensor(3)]), TypeError, "to (float32[3])");
  assertThrows(() => relay.refWrite(relay.refCreate(tensor(2)), tensor(3)), TypeError, "Cannot write float32[3]");
  assertThrows(() => relay.construct(relay.Option, "Somme"), TypeError, '"Some"');
});

Deno.test("branches of different extents join to an unknown one", () => {
  assertEquals(typeOf(relay.ifThenElse(variable("c", [], "bool"), tensor(2, 3), tensor(5, 3))), "float32[?, 3]");
});

Deno.test("a generic function takes its result's type from its arguments", () => {
  const T = relay.typeVar("T");
  const value = variable("value", T);
  const twice = relay.func([value], relay.tuple([value, value]), { typeParams: [T] });
  assertEquals(typeOf(relay.apply(twice, [tensor(2)])), "(float32[2], float32[2])");
});

Deno.test("bind puts values in place of parameters", () => {
  const x = variable("x", [2]);
  const w = variable("w", [2]);
  const bound = relay.bind(relay.func([x, w], op.multiply(x, w)), new Map([[w, relay.constant([3, 4])]]));
  assertEquals(bound.params, [x]);
  assertEquals([...relay.interpret(bound, { data: Float32Array.of(1, 2), shape: [2] }).data], [3, 8]);
});
