// Programs that use each kind of node, with what they give.

import { relay, te, tir } from "../../mod.ts";
import { tensorOf } from "../support/tensors.ts";

const { apply, constant, func, ifThenElse, letIn, op, refRead, refWrite, variable } = relay;
const int = (value) => tensorOf([value], [], "int32");
const intVariable = (name) => variable(name, [], "int32");

function closure() {
  const x = variable("x", [2]);
  const y = variable("y", [2]);
  const adder = func([x], func([y], op.add(x, y)));
  const z = variable("z", [2]);
  return func([z], letIn(apply(adder, [op.multiply(z, 10)]), (add) => apply(add, [apply(add, [z])])));
}

function counter() {
  const start = intVariable("start");
  return func(
    [start],
    letIn(relay.refCreate(start), (cell) => {
      const bump = func([], letIn(refWrite(cell, op.multiply(refRead(cell), 2)), () => refRead(cell)));
      return letIn(apply(bump, []), (first) => letIn(apply(bump, []), (second) => relay.tuple([first, second])));
    }),
  );
}

function loop(isTail) {
  const [n, i, total] = ["n", "i", "total"].map(intVariable);
  const sum = relay.recursive([i, total], n.type, (self) => {
    const step = (carried) => apply(self, [op.subtract(i, 1), carried]);
    return ifThenElse(op.equal(i, 0), total, isTail ? step(op.add(total, i)) : op.add(step(total), i));
  });
  return func([n], apply(sum, [n, constant(0, "int32")]));
}

function tree() {
  const T = relay.typeVar("T");
  const Tree = relay.defineType("Tree", [T], {
    Leaf: [T],
    Fork: [relay.dataType("Tree", T), relay.dataType("Tree", T)],
  });
  const x = variable("x", []);
  const subtree = variable("subtree", relay.dataType("Tree", x.type));
  const sum = relay.recursive(
    [subtree],
    x.type,
    (self) =>
      relay.match(subtree, Tree, {
        Leaf: (value) => value,
        Fork: (a, b) => op.add(apply(self, [a]), apply(self, [b])),
      }),
  );
  const leaf = (value) => relay.construct(Tree, "Leaf", [value]);
  const fork = (a, b) => relay.construct(Tree, "Fork", [a, b]);
  return func([x], apply(sum, [fork(leaf(x), fork(leaf(op.multiply(x, x)), leaf(constant(1))))]));
}

function nestedPattern() {
  const x = variable("x", [1]);
  const second = variable("second", [1]);
  const { List, pattern, wildcard } = relay;
  return func(
    [x],
    relay.match(relay.list([x, op.negative(x), op.exp(x)]), [
      { pattern: pattern(List, "Cons", [wildcard, pattern(List, "Nil")]), body: x },
      { pattern: pattern(List, "Cons", [wildcard, pattern(List, "Cons", [second, wildcard])]), body: second },
    ]),
  );
}

function mutualRecursion() {
  const type = relay.functionType([relay.tensorType([], "int32")], relay.tensorType([], "bool"));
  const parity = (atZero, other) => {
    const n = intVariable("n");
    return func(
      [n],
      ifThenElse(op.equal(n, 0), constant(atZero), apply(relay.global(other, type), [op.subtract(n, 1)])),
    );
  };
  return new tir.IRModule({ main: parity(true, "isOdd"), isOdd: parity(false, "main") });
}

function positives() {
  const x = variable("x", [te.sizeVar("n")]);
  const [places, count] = [0, 1].map((i) => relay.item(op.flatNonzero(op.greater(x, 0)), i));
  return func([x], op.multiply(op.take(x, op.firstRows(places, count), { axis: 0 }), 2));
}

export const PROGRAMS = [
  { name: "a closure", make: closure, inputs: [tensorOf([1, 2])], outputs: [tensorOf([21, 42])] },
  { name: "a reference in a closure", make: counter, inputs: [int(3)], outputs: [int(6), int(12)] },
  { name: "a long loop", make: () => loop(true), inputs: [int(20000)], outputs: [int(200010000)] },
  { name: "deep recursion", make: () => loop(false), inputs: [int(20000)], outputs: [int(200010000)] },
  { name: "a generic data type", make: tree, inputs: [tensorOf([3], [])], outputs: [tensorOf([13], [])] },
  { name: "nested patterns", make: nestedPattern, inputs: [tensorOf([5])], outputs: [tensorOf([-5])] },
  {
    name: "two functions that call each other",
    make: mutualRecursion,
    inputs: [int(7)],
    outputs: [tensorOf([0], [], "bool")],
  },
  { name: "a shape from data", make: positives, inputs: [tensorOf([1, -2, 3, 0])], outputs: [tensorOf([2, 6])] },
];
