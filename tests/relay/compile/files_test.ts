import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { relay, tir } from "../../../mod.ts";
import { tensorOf, valuesOf } from "../../support/tensors.ts";
import { PROGRAMS } from "../programs.ts";

const fixture = (name) => Deno.readFileSync(new URL(`./fixtures/${name}`, import.meta.url));

// Each fixture holds relu(x * [2, -1]). The executable and the IR give x itself where its sum is negative.

Deno.test("an executable in version 1 of the format runs", async () => {
  using vm = await relay.loadVm(relay.loadExecutable(fixture("executable_1.bin")));
  const run = async (...values) => valuesOf((await vm.run({ x: tensorOf(values, [values.length / 2, 2]) })).output);
  assertEquals([await run(1, 2, 3, -4), await run(-1, -2)], [[2, 0, 6, 4], [-1, -2]]);
});

Deno.test("graph IR in version 1 of the format runs", () => {
  const root = tir.loadJson(new TextDecoder().decode(fixture("ir_1.txt")));
  assertEquals(valuesOf(relay.interpret(root, tensorOf([1, 2, 3, -4], [2, 2]))), [2, 0, 6, 4]);
});

Deno.test("a graph in version 1 of the format runs", async () => {
  using executor = await relay.loadGraph(relay.restoreGraph(fixture("graph_1.bin")));
  assertEquals((await executor.infer([tensorOf([3, -4], [1, 2])])).map(valuesOf), [[6, 4]]);
});

Deno.test("a file that is cut short, is of another kind or is from a newer Weft is refused", () => {
  const file = fixture("executable_1.bin");
  for (const length of [10, 100, file.length - 1]) {
    assertThrows(() => relay.loadExecutable(file.subarray(0, length)), SyntaxError, "cut short");
  }
  assertThrows(() => relay.loadExecutable(fixture("graph_1.bin")), SyntaxError, "saveExecutable did not write it");
  const newer = file.with(12 + '{"version":'.length, "9".charCodeAt(0));
  assertThrows(() => relay.loadExecutable(newer), SyntaxError, "Upgrade Weft");
});

Deno.test("a disassembly shows each function's instructions", () => {
  const text = relay.disassemble(
    relay.compileExecutable(PROGRAMS.find(({ name }) => name.startsWith("two functions")).make()),
  );
  for (const part of ["main, with", "isOdd, with", "launch equal"]) assertStringIncludes(text, part);
});
