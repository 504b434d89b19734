import { assert, assertEquals, assertStrictEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { build, lower, te, tir } from "../../../mod.ts";

const X = te.placeholder([8], { name: "X" });
const func = te.createPrimFunc([X, te.compute([8], (i) => X(i).neg(), { name: "Y" })], "f");

/** Appends its letter to the function's name. */
const mark = (letter, options) =>
  tir.functionPass({ name: `mark.${letter}`, ...options }, (f) => ({ ...f, name: f.name + letter }));
const a = mark("a");
const b = mark("b", { optLevel: 3 });
const c = mark("c", { requires: [a] });
const nameUnder = (options, passes) => new tir.PassContext(options).scope(() => tir.sequential(passes)(func).name);

Deno.test("the context picks the passes of a sequence", () => {
  assertEquals(nameUnder({}, [a, b]), "fa");
  assertEquals(nameUnder({ optLevel: 3 }, [a, b]), "fab");
  assertEquals(nameUnder({ required: [b], disabled: ["mark.a"] }, [a, b]), "fb");
  assertEquals(nameUnder({ instruments: [tir.skipPasses([a])] }, [a]), "f");
  assertEquals(b(func).name, "fb");
});

Deno.test("a prerequisite runs unless it just has", () => {
  assertEquals([[c], [a, c], [c, c]].map((passes) => nameUnder({}, passes)), ["fac", "fac", "facac"]);
  assertThrows(() => nameUnder({ disabled: [a] }, [c]), RangeError, `requires "mark.a", which is disabled`);
});

Deno.test("a context checks what it is given", () => {
  const DEPTH = tir.defineConfig("test.depth", { type: "integer", min: 1, default: 4 });
  assertEquals([{}, { "test.depth": 8 }].map((config) => new tir.PassContext({ config }).get(DEPTH)), [4, 8]);
  const cases = [
    [{ config: { "test.depth": 0 } }, "at least 1"],
    [{ config: { "test.dept": 2 } }, `"test.depth"`],
    [{ disabled: ["simplfy"] }, `"simplify"`],
    [{ disabled: ["lowerBlocks"] }, "lowerBlocks"],
    [{ optlevel: 1 }, `"optLevel"`],
  ];
  for (const [options, text] of cases) assertThrows(() => new tir.PassContext(options), Error, text);
  assertThrows(() => new tir.PassContext().scope(async () => {}), TypeError, "build(func, { passContext })");
});

Deno.test("builds that overlap each keep their own context", async () => {
  const plain = [];
  const full = [];
  const watch = (seen) => [{ before: ({ name }) => seen.push(name) }];
  await Promise.all([
    new tir.PassContext({ disabled: ["partitionLoops"], instruments: watch(plain) }).scope(() => build(func)),
    build(func, { passContext: { instruments: watch(full) } }),
    build(func),
  ]);
  assert(full.includes("partitionLoops"));
  assertEquals(plain, full.filter((name) => name !== "partitionLoops"));
});

Deno.test("instruments time passes and print round them", () => {
  const timer = new tir.PassTimer();
  const texts = [];
  const write = (text) => texts.push(text);
  lower(func, {
    passContext: { instruments: [timer, tir.printPasses({ before: ["lowerBlocks"], after: ["lowerBlocks"], write })] },
  });
  assertEquals(texts.map((text) => text.includes(`block "Y"`)), [true, false]);
  assertEquals(timer.timings.map(({ name }) => name), ["lowerForWasm"]);
  assertStringIncludes(timer.report(), "ms      vectorizeLoops");
  assertStrictEquals(tir.printIR("now", { write })(func), func);
  assertStringIncludes(texts[2], "# now\n");
});

Deno.test("a pass can be kept to some of a module's functions", () => {
  const { apply, applyTo, filter } = tir.transform;
  const module = new tir.IRModule({ conv1: func, conv2: func, pool: func });
  const names = (from) => [...from.functions.values()].map(({ name }) => name);
  assertEquals(names(applyTo(/^conv/, a)(module)), ["fa", "fa", "f"]);
  assertEquals(names(applyTo([tir.globalVar("pool")], apply((f) => ({ ...f, name: "g" })))(module)), ["f", "f", "g"]);
  assertEquals(filter((_, name) => name !== "conv2")(module).names, ["conv1", "pool"]);
  assertThrows(() => filter(["conv3"])(module), RangeError, `no function "conv3"`);
});

Deno.test("ops are unique by name, and their attributes are not replaced by accident", () => {
  const cost = new tir.OpAttribute("cost");
  cost.set("tir.exp", 20);
  assertEquals([cost.get(tir.Op.get("tir.exp")), cost.find("tir.sin")], [20, undefined]);
  assertThrows(() => cost.set("tir.exp", 1), TypeError, "override: true");
  assertThrows(() => tir.Op.register("tir.exp"), TypeError, "already registered");
});
