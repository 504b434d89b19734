import { assert, assertEquals, assertThrows } from "@std/assert";
import { relay, te, tir } from "../../mod.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";
import { PROGRAMS } from "./programs.ts";

const { analysis, constant, func, List, op, pattern, variable, wildcard } = relay;
const names = (list) => list.map(({ name }) => name);
const program = (name) => PROGRAMS.find((each) => each.name === name).make();

function faultsOf(check, ...args) {
  const faults = [];
  assertEquals(check(...args, (fault) => faults.push(fault)), faults.length === 0);
  return faults;
}

Deno.test("variables are free or bound", () => {
  const x = variable("x", [2]);
  const y = variable("y", [2]);
  const root = func([x], relay.letIn(op.add(x, y), (sum) => op.exp(sum), "sum"));
  assertEquals(names(analysis.freeVariables(root)), ["y"]);
  assertEquals(names(analysis.boundVariables(root)).sort(), ["sum", "x"]);
  assertEquals(names(analysis.allVariables(root)).sort(), ["sum", "x", "y"]);
});

Deno.test("type variables are free or bound", () => {
  const A = relay.typeVar("A");
  const B = relay.typeVar("B");
  const type = relay.functionType([A], relay.tupleType([A, B]), [A]);
  assertEquals([analysis.freeTypeVars, analysis.boundTypeVars, analysis.allTypeVars].map((list) => names(list(type))), [
    ["B"],
    ["A"],
    ["A", "B"],
  ]);
});

Deno.test("a variable that is defined twice or escapes its scope, or a missing function, is ill-formed", () => {
  const x = variable("x", [2]);
  assertEquals(faultsOf(analysis.isWellFormed, func([x], func([x], x))), ['"x" is defined twice']);
  assertEquals(faultsOf(analysis.isWellFormed, relay.tuple([func([x], op.exp(x)), x])), [
    '"x" is used outside its scope',
  ]);
  const absent = relay.apply(relay.global("absent", relay.functionType([x.type], x.type)), [x]);
  assertEquals(faultsOf(analysis.isWellFormed, new tir.IRModule({ main: func([x], absent) })), [
    'There is no function "absent"',
  ]);
});

Deno.test("a data type must be defined, and be given the types that it takes", () => {
  const scalar = relay.tensorType([]);
  const faults = (type) => faultsOf(analysis.checkKinds, type, undefined);
  assertEquals(faults(relay.dataType("List", scalar)), []);
  assertEquals(faults(relay.refType(relay.dataType("List", scalar, scalar))), ["List takes 1 types, not 2"]);
  assertEquals(faults(relay.dataType("Bag")), ["Bag is not defined"]);
});

Deno.test("a node is constant if constants alone decide it", () => {
  assert(analysis.isConstant(op.exp(constant([1, 2]))));
  assert(!analysis.isConstant(op.add(constant([1, 2]), variable("x", [2]))));
});

Deno.test("a value that two branches share needs a let to be in basic-block form", () => {
  const x = variable("x", [2]);
  const c = variable("c", [], "bool");
  const branches = (value) => relay.ifThenElse(c, op.relu(value), op.negative(value));
  assert(!analysis.isBasicBlockForm(func([x, c], branches(op.exp(x)))));
  assert(analysis.isBasicBlockForm(func([x, c], relay.letIn(op.exp(x), branches))));
});

Deno.test("the unmatched cases are those that no clause fits", () => {
  const list = relay.list([constant(1)]);
  const missing = (...patterns) =>
    analysis.unmatchedCases(relay.match(list, patterns.map((each) => ({ pattern: each, body: list }))));
  const nil = pattern(List, "Nil");
  const cons = (rest) => pattern(List, "Cons", [wildcard, rest]);
  assertEquals(missing(nil, cons(wildcard)), []);
  assertEquals(missing(cons(nil)), [nil, cons(cons(wildcard))]);
});

Deno.test("the call graph and the features show recursion, closures and references", () => {
  const module = program("two functions that call each other");
  assertEquals(analysis.callGraph(module), new Map([["main", new Set(["isOdd"])], ["isOdd", new Set(["main"])]]));
  const has = (root) =>
    ["recursion", "closure", "ref", "if"].filter((feature) => analysis.detectFeatures(root).has(feature));
  assertEquals(has(module), ["recursion", "if"]);
  assertEquals(has(program("a reference in a closure")), ["closure", "ref"]);
});

function network() {
  const x = variable("x", [te.sizeVar("n"), 3, 8, 8]);
  const w1 = variable("w1", [4, 3, 3, 3]);
  const w2 = variable("w2", [144, 10]);
  const features = op.relu(op.conv(x, w1));
  const scores = op.dense(op.reshape(features, { shape: [-1, 144] }), op.transpose(w2));
  return func([x, w1, w2], op.argmax(op.relu(scores), { axis: 1 }));
}

Deno.test("a network's work, operators, depth and dtypes are counted", () => {
  assertEquals(analysis.countMacs(network(), { n: 2 }), 2 * (4 * 6 * 6 * 27 + 144 * 10));
  assertThrows(() => analysis.countMacs(network()), TypeError, 'a value for the size "n"');
  assertEquals(analysis.operatorFrequencies(network()), {
    relu: 2,
    conv: 1,
    reshape: 1,
    transpose: 1,
    dense: 1,
    argmax: 1,
  });
  assertEquals([analysis.countLayers(network()), analysis.countLayers(relay.optimize(network()))], [2, 2]);
  assertEquals(analysis.dtypesInUse(network()), ["float32", "int64"]);
  assertEquals(analysis.transposedDenseLayers(network()).map((call) => call.op.name), ["dense"]);
});

Deno.test("an intermediate value is extracted by name or position, with only the parameters that it needs", () => {
  const x = variable("x", [2]);
  const y = variable("y", [2]);
  const root = func([x, y], op.add(relay.named("half", () => op.negative(x)), y));
  for (const which of ["half", 0]) {
    assertEquals(valuesOf(relay.interpret(analysis.extractIntermediate(root, which), tensorOf([1, 2]))), [-1, -2]);
  }
  assertThrows(() => analysis.extractIntermediate(root, "whole"), RangeError, 'no call "whole"');
});
