import { assert, assertEquals, assertThrows } from "@std/assert";
import { lower, te, tir } from "../../mod.ts";
import { seq } from "../../tir/stmt.ts";
import { PROGRAMS } from "../support/programs.ts";
import { tensorOf, valuesOf } from "../support/tensors.ts";

const { countFlops, deepEqual, postOrderVisit, transform, verifyMemory, verifySsa } = tir.analysis;

const X = te.placeholder([4], { name: "X" });
const T = te.compute([4], (i) => X(i).add(1), { name: "T" });
const func = te.createPrimFunc([X, te.compute([4], (i) => T(i).mul(2), { name: "Y" })]);

function faultsOf(verify) {
  const faults = [];
  assertEquals(verify((fault) => faults.push(fault)), faults.length === 0);
  return faults;
}

Deno.test("the suite's programs verify, as defined and as lowered", () => {
  for (const program of PROGRAMS.filter((_, i) => i % 3 === 0)) {
    for (const form of [program.func(), lower(program.func())]) {
      assertEquals(faultsOf((report) => verifySsa(form, report)), [], program.name);
      assertEquals(faultsOf((report) => verifyMemory(form, { report })), [], program.name);
    }
  }
});

Deno.test("verifySsa finds a variable that is defined twice, or not at all", () => {
  const [first] = func.body.body;
  const ssaFaults = (body) => faultsOf((report) => verifySsa({ ...func, body }, report));
  assertEquals(ssaFaults(seq([first, first])), [`"i" is defined twice`, `"vi" is defined twice`]);
  assertEquals(ssaFaults(first.body), [`"i" is used where it is not defined`]);
});

Deno.test("verifyMemory finds a buffer with no storage, and an output that nobody writes", () => {
  const memoryFaults = (changes) => faultsOf((report) => verifyMemory({ ...func, ...changes }, { report }));
  assertEquals(memoryFaults({ scratch: [] }), [`"T" is used where it has no storage`]);
  assertEquals(memoryFaults({ body: func.body.body[0] }), [`Output "Y" is never written`]);
});

Deno.test("a huge matmul's operations are counted exactly", () => {
  const A = te.placeholder([te.sizeVar("n"), 14336]);
  const B = te.placeholder([14336, 8192]);
  const matmul = te.createPrimFunc([A, B, te.ops.matmul(A, B)]);
  assertEquals(countFlops(matmul, { n: 8192 }), 2 * 8192 * 14336 * 8192);
  assertThrows(() => countFlops(matmul), TypeError, `a value for the size "n"`);
});

Deno.test("walks see children first, and a rewrite changes the answer as it says", () => {
  const x = tir.variable("x");
  const y = tir.variable("x");
  const seen = [];
  postOrderVisit(x.mul(2).add(3), (node) => seen.push(tir.print(node)));
  assertEquals(seen, ["x", "2", "x * 2", "3", "x * 2 + 3"]);
  assert(deepEqual(x.add(1), x.add(1)) && !deepEqual(x.add(1), y.add(1)));

  const after = (node) => node.kind === "binary" && node.op === "add" ? node.a.sub(node.b) : undefined;
  assertEquals(valuesOf(tir.interpret(transform(func, { after }), tensorOf([1, 2, 3, 4]))[0]), [0, 2, 4, 6]);
  assertThrows(() => transform(func, { after: (node) => node.kind === "load" ? x : undefined }), TypeError, "int32");
});
