import { assert, assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import fc from "fast-check";
import loadWabt from "wabt";
import { encodeModule } from "../../../targets/wasm/encode.ts";
import type { Func, Import, Instr, Local, Module } from "../../../targets/wasm/module.ts";
import { accessBytes, laneCount, OPCODES } from "../../../targets/wasm/opcodes.ts";
import { printModule } from "../../../targets/wasm/text.ts";
import { get, i32, op, store } from "./instructions.ts";

const wabt = await loadWabt();
const FEATURES = { relaxed_simd: true, threads: true };

/** wabt must accept our bytes, and assemble our text to the same bytes. */
function assertWabtAgrees(module: Module): void {
  const { binary } = encodeModule(module);
  const text = printModule(module);
  const read = wabt.readWasm(binary, FEATURES);
  const parsed = wabt.parseWat("module.wat", text, FEATURES);
  try {
    read.validate();
    assertEquals([...binary], [...parsed.toBinary({}).buffer], text);
  } finally {
    read.destroy();
    parsed.destroy();
  }
}

function moduleOf(body: Instr[], locals: Local[] = []): Module {
  return { imports: [], funcs: [{ name: "f", exportAs: "f", params: [], locals, body }] };
}

Deno.test("every opcode is encoded and printed as wabt has it", () => {
  for (const name of OPCODES.keys()) {
    const lanes = Array.from({ length: laneCount(name) }, (_, i) => i + 1);
    const instr: Instr = accessBytes(name)
      ? { kind: "memory", op: name, offset: 300, args: [], lane: lanes[0] }
      : { kind: "op", op: name, args: [], lanes };
    // In dead code any operands and results are valid, so one frame fits every opcode.
    assertWabtAgrees(moduleOf([op("unreachable"), instr, op("unreachable")]));
  }
});

Deno.test("the tables leave out no numeric or SIMD opcode", () => {
  const codesAfter = (prefix?: number): number[] =>
    [...OPCODES.values()].filter((opcode) => opcode.prefix === prefix).map(({ code }) => code);
  assertEquals(codesAfter().filter((code) => code >= 0x45).length, 0xc4 - 0x45 + 1);
  // SIMD128 has 236, of which v128.const is an instruction kind of its own. Relaxed SIMD has 20.
  assertEquals(new Set(codesAfter(0xfd)).size, 235 + 20);
});

Deno.test("constants keep every bit", () => {
  const edges = fc.constantFrom(NaN, Infinity, -Infinity, -0, 0.1, 7.038531e-26, 1e-45, 5e-324, 1e39, 1e21);
  const constant = fc.oneof(
    fc.record({ type: fc.constant("i32" as const), value: fc.integer({ min: -(2 ** 31), max: 2 ** 32 - 1 }) }),
    fc.record({ type: fc.constant("i64" as const), value: fc.bigInt(-(2n ** 63n), 2n ** 64n - 1n) }),
    fc.record({ type: fc.constantFrom("f32", "f64"), value: fc.oneof(fc.float(), fc.double(), edges) }),
  ).map((fields): Instr => ({ kind: "const", ...fields }));
  const vector = fc.uint8Array({ minLength: 16, maxLength: 16 }).map((bytes): Instr => ({ kind: "vector", bytes }));
  const values = fc.array(fc.oneof({ arbitrary: constant, weight: 8 }, { arbitrary: vector, weight: 1 }), {
    minLength: 20,
  });
  fc.assert(
    fc.property(values, (values) => assertWabtAgrees(moduleOf(values.map((value) => op("drop", value))))),
    { seed: 1, numRuns: 60 },
  );
});

/** Stores the sum of 1..n, reporting each odd term. Its names clash and need escaping. */
function summingModule(): Module {
  const n: Local = { name: "x", type: "i32" };
  const sum: Local = { name: "x", type: "i32" };
  const spare: Local[] = [{ name: "x_1", type: "i32" }, { name: `") (é ;;\n`, type: "v128" }, {
    name: "",
    type: "f64",
  }];
  const done = { name: "l" };
  const again = { name: "l" };
  const report: Import = { name: "report", params: ["i32"], result: "i32" };
  const save: Func = { name: "report", params: [sum], locals: [], body: [store(i32(0), get(sum), 64)] };
  const step: Instr[] = [
    { kind: "if", condition: op("i32.eqz", get(n)), whenTrue: [{ kind: "branch", label: done }], whenFalse: [] },
    {
      kind: "if",
      condition: op("i32.and", get(n), i32(1)),
      whenTrue: [op("drop", { kind: "call", callee: report, args: [get(n)] })],
      whenFalse: [op("nop")],
    },
    { kind: "set", local: sum, value: op("i32.add", get(sum), get(n)) },
    { kind: "set", local: n, value: op("i32.sub", get(n), i32(1)) },
    { kind: "branch", label: again, condition: i32(1) },
  ];
  const body: Instr[] = [
    { kind: "block", label: done, body: [{ kind: "loop", label: again, body: step }] },
    { kind: "call", callee: save, args: [get(sum)] },
  ];
  return {
    imports: [report],
    funcs: [{ name: "a b", exportAs: `"sum" é`, params: [n], locals: [sum, ...spare], body }, save],
  };
}

Deno.test("branches, calls and clashing names assemble to the same bytes", () => {
  assertWabtAgrees(summingModule());
});

Deno.test("a module runs on plain memory, and on shared memory once its flag is set", async () => {
  for (const shared of [false, true]) {
    const { binary, memoryFlagsOffset } = encodeModule(summingModule());
    if (shared) binary[memoryFlagsOffset] |= 2;
    const memory = new WebAssembly.Memory({ initial: 1, maximum: 4, shared });
    const odd: number[] = [];
    const { instance } = await WebAssembly.instantiate(binary, {
      weft: { memory, report: (n: number) => odd.push(n) },
    });
    (instance.exports[`"sum" é`] as (n: number) => void)(5);
    assertEquals([new Int32Array(memory.buffer)[16], odd], [15, [5, 3, 1]]);
  }
});

Deno.test("text is folded, and long lines are broken", () => {
  const x: Local = { name: "x", type: "i32" };
  const long = Array.from({ length: 12 }).reduce<Instr>((sum) => op("i32.add", sum, get(x)), i32(0));
  const tenth: Instr = { kind: "const", type: "f32", value: Math.fround(0.1) };
  const text = printModule(moduleOf([store(get(x), i32(-1), 8), op("drop", tenth), op("drop", long)], [x]));
  assertStringIncludes(text, "\n    (i32.store offset=8 (local.get $x) (i32.const -1))\n    (drop (f32.const 0.1))\n");
  assert(text.split("\n").every((line) => line.length <= 120), text);
});

Deno.test("a malformed instruction is refused by name", () => {
  const cases: [Instr, string][] = [
    [op("i8x16.mul"), "there is no opcode i8x16.mul"],
    [op("f32x4.extract_lane"), "f32x4.extract_lane takes 1 lane numbers, not 0"],
    [op("i32.load"), `i32.load needs to be a "memory" instruction`],
    [get({ name: "ghost", type: "i32" }), `"ghost" is not declared`],
    [{ kind: "branch", label: { name: "out" } }, `a branch to "out" is outside that block`],
    [store(i32(0), i32(0), -4), "Cannot encode -4"],
  ];
  for (const [instr, message] of cases) assertThrows(() => encodeModule(moduleOf([instr])), Error, message);
});
