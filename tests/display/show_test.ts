import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { build, relay, Schedule, show, showStep, showTimings, te, tir } from "../../mod.ts";
import { tensorOf } from "../support/tensors.ts";

const HOSTILE = `<img src=x onerror="alert(1)">`;
const inNotebook = (value) => value[Symbol.for("Jupyter.display")]();
const textOf = (html) => html.replace(/<[^>]*>/g, "").replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

function negate(name = "Y") {
  const X = te.placeholder([8], { name: "X" });
  return te.createPrimFunc([X, te.compute([8], (i) => X(i).neg(), { name })], name);
}

Deno.test("a tensor shows its corners, in a terminal and in a notebook", () => {
  assertEquals(
    Deno.inspect(show(tensorOf([1, -2.5, 1 / 3, NaN], [2, 2]))),
    "float32[2, 2]\n       1    -2.5\n  0.3333     NaN",
  );
  const large = show(tensorOf([...Array(500).keys()], [5, 1, 100], "int64"));
  assertEquals(large.text.split("\n").slice(-3), [
    "[2, :, :]",
    "  200  201  202  203    …  296  297  298  299",
    "… and 2 more",
  ]);
  assertStringIncludes(inNotebook(large)["text/html"], ">299</td>");
  assertEquals(show(tensorOf([], [0, 3])).text, "float32[0, 3]");
  assertThrows(() => show(7), TypeError, "show takes");
});

Deno.test("functions and schedules show themselves, and highlighting keeps the text", () => {
  for (const value of [negate(), new Schedule(negate())]) {
    const html = inNotebook(value)["text/html"];
    assertEquals([Deno.inspect(value), textOf(html)], Array(2).fill(tir.print(negate())));
    assertStringIncludes(html, ">for</span>");
  }
});

Deno.test("a step shows the lines that it removed and added", () => {
  const sch = new Schedule(negate());
  const { text } = showStep(sch, () => sch.vectorize(sch.getLoops(sch.getBlock("Y"))[0]));
  const changes = text.split("\n").filter((line) => line[0] !== " ");
  assertEquals(changes.map((line) => [line[0], line.includes("vectorized")]), [["-", false], ["+", true]]);
});

Deno.test("a graph has a box for each kernel, and none for a weight", () => {
  const x = relay.variable("x", [1, 4]);
  const root = relay.func([x], relay.op.relu(relay.op.matmul(x, relay.constant(tensorOf(Array(8).fill(1), [4, 2])))));
  const { html } = show(relay.optimize(root));
  assertEquals([...html.matchAll(/<text[^>]*>([^<]*)/g)].map(([, text]) => text), [
    "x",
    "float32[1, 4]",
    "matmul · relu",
    "float32[1, 2]",
  ]);
});

Deno.test("names stay text in every view", async () => {
  const sch = new Schedule(negate(HOSTILE));
  const x = relay.variable(HOSTILE, [2]);
  const views = [
    show(sch),
    showStep(sch, () => {}),
    show(await build(sch)),
    show(HOSTILE),
    show(relay.op.exp(x)),
    await showTimings({ [HOSTILE]() {} }),
  ];
  for (const { html } of views) assert(!html.includes("<img") && html.includes("img"), html);
});
