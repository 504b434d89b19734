import { assertEquals, assertThrows } from "@std/assert";
import { te, tir } from "../../mod.ts";
import { visitStmts } from "../../tir/traverse.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

const n = te.sizeVar("n");
const X = te.placeholder([n], { name: "X" });
const next = (from: te.Tensor<1, "float32">, name?: string) => te.compute([n], (i) => from(i).add(1), { name });

Deno.test("parameters keep their order, and an output may feed later stages", () => {
  const first = next(X, "first");
  const last = next(next(first, "middle"), "last");
  const func = te.createPrimFunc([last, X, first], "steps");
  const names = [func.params, func.outputs, func.scratch].map((buffers) => buffers.map(({ name }) => name));
  assertEquals(names, [["last", "X", "first"], ["last", "first"], ["middle"]]);
  assertEquals(tir.interpret(func, tensorOf([10])).map(valuesOf), [[13], [11]]);
});

Deno.test("blocks get unique names, and an output keeps its own", () => {
  const names: string[] = [];
  const func = te.createPrimFunc([X, next(next(next(X, "T"), "T_1"), "T")]);
  visitStmts(func.body, (stmt) => stmt.kind === "block" && names.push(stmt.name));
  assertEquals(names, ["T_2", "T_1", "T"]);
});

Deno.test("a chain of thousands of stages does not overflow the stack", () => {
  let last = next(X);
  for (let stage = 1; stage < 3000; stage++) last = next(last);
  assertEquals(tir.interpret(te.createPrimFunc([X, last]), tensorOf([0, 1])).map(valuesOf), [[3000, 3001]]);
});

Deno.test("a wrong list of parameters is refused", () => {
  const Y = next(X, "Y");
  assertThrows(() => te.createPrimFunc([Y], "f"), TypeError, `"Y" reads the placeholder "X", which is not a parameter`);
  assertThrows(() => te.createPrimFunc([X, X, Y], "f"), TypeError, `"X" is a parameter of "f" twice`);
  assertThrows(() => te.createPrimFunc([X], "f"), TypeError, `"f" has no output`);
  assertThrows(() => te.createPrimFunc([X, [Y]] as never, "f"), TypeError, `Parameter 1 of "f" must be a tensor`);
  assertThrows(() => te.createPrimFunc(Y as never), TypeError, "takes an array of tensors");
});

Deno.test("every size must follow from the parameters' shapes", () => {
  const m = te.sizeVar("m");
  const k = te.reduceAxis([0, m]);
  const message = `uses the size "m", but no parameter's shape gives it`;
  assertThrows(() => te.createPrimFunc([X, te.compute([], () => te.sum(X(k), k))]), TypeError, message);
  assertThrows(() => te.createPrimFunc([te.compute([m.floorDiv(2)], () => 0)]), TypeError, message);
});
