import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { Target } from "../../targets/api.ts";
import { hasFusedDot } from "../../targets/runtime/features.ts";
import { wasmOptions } from "../../targets/wasm/options.ts";

Target.registerKind({
  name: "dsp",
  keys: ["dsp", "accelerator"],
  options: {
    bankCount: { type: "integer", min: 1, default: 4 },
    offset: { type: "integer", default: 0 },
    saturate: { type: "boolean", default: false },
    label: { type: "string", default: "" },
    rounding: { type: "string", choices: ["even", "zero"], default: "even" },
  },
});

Deno.test("a string, an object and JSON text describe the same target", () => {
  const config = { kind: "wasm", threads: 3, relaxedSimd: false, l1Bytes: 65536 };
  const target = Target.from(config);
  assertEquals(target.keys, ["wasm", "cpu"]);
  assertEquals(target.options, {
    threads: 3,
    relaxedSimd: false,
    fusedDot: hasFusedDot(),
    vectorBits: 128,
    checked: false,
    vectorRegisters: 15,
    l1Bytes: 65536,
    l2Bytes: 524288,
  });
  assert(Target.from("  wasm -threads=3\t--relaxed-simd=false -l1-bytes=65536\n").equals(target));
  assert(Target.from(JSON.stringify(config)).equals(target));
  assert(!target.with({ threads: 2 }).equals(target));
  assertStrictEquals(Target.from(target), target);
});

Deno.test("a boolean flag alone is true, and 0 is false", () => {
  assertEquals(Target.from("dsp -saturate").options.saturate, true);
  assertEquals(Target.from("wasm -relaxed-simd=0").options.relaxedSimd, false);
});

Deno.test("options that are left out come from the running engine", () => {
  assertEquals(Target.detect().options.threads, Math.min(navigator.hardwareConcurrency, 256));
  assertEquals(Target.detect().options.relaxedSimd, true);
  assert(Target.from({ kind: "wasm", threads: undefined }).equals(Target.detect()));
});

Deno.test("an engine without shared memory is detected as having one thread", () => {
  const { SharedArrayBuffer } = globalThis;
  globalThis.SharedArrayBuffer = undefined;
  try {
    assertEquals(Target.detect().options.threads, 1);
  } finally {
    globalThis.SharedArrayBuffer = SharedArrayBuffer;
  }
});

Deno.test("a bad target is refused with its cause and a way out", () => {
  for (
    const [description, message] of [
      ["wsam", 'Unknown target "wsam". Did you mean "wasm"?'],
      ["cuda", 'Unknown target "cuda". Use one of wasm, '],
      ["", 'Unknown target ""'],
      ["wasm -thread=1", 'The target "wasm" has no option "thread". Did you mean "threads"?'],
      ["wasm -relaxedSimd=false", 'Did you mean "relaxed-simd"?'],
      [{ kind: "wasm", "relaxed-simd": false }, 'Did you mean "relaxedSimd"?'],
      ["wasm -constructor=1", 'The target "wasm" has no option "constructor"'],
      ['{"kind": "wasm", "__proto__": 1}', 'The target "wasm" has no option "__proto__"'],
      ["wasm -threads=0", 'Option "threads" of target "wasm" must be an integer from 1 to 256, not 0'],
      ["wasm -threads=1.5", 'not "1.5"'],
      [{ kind: "wasm", threads: "2" }, 'not "2"'],
      [{ kind: "wasm", threads: null }, "not null"],
      ["wasm -threads 2", "needs a value. Write -threads=value"],
      ["wasm -threads=1 -threads=2", "gives -threads twice"],
      ["wasm threads=1", 'from "threads=1". Write options as -name=value'],
      ['wasm -host="wasm', "Cannot read target"],
      ['{"kind": ', "Cannot read target"],
      ["wasm -relaxed-simd=no", 'must be true or false, not "no"'],
      ["wasm -vector-bits=512", "not 512"],
      ["dsp -rounding=up", 'must be one of "even", "zero", not "up"'],
      ["wasm -keys=a,,b", "A target key must be a word"],
      [{ kind: "wasm", keys: "mine" }, "must be an array"],
      [{ kind: "dsp", host: "wasm -host=wasm" }, "has a host of its own"],
      [{ threads: 1 }, "an object with a `kind`"],
      [null, "A target must be a string"],
    ]
  ) assertThrows(() => Target.from(description), TypeError, message);
});

Deno.test("a user's keys come before the kind's", () => {
  const target = Target.from("wasm -keys=mine,cpu");
  assertEquals(target.keys, ["mine", "cpu", "wasm"]);
  assertEquals(target.with({ keys: ["newer"] }).keys, ["newer", "mine", "cpu", "wasm"]);
});

Deno.test("a host is a target of its own", () => {
  assertEquals(Target.from("dsp -host='wasm -threads=7'").host.options.threads, 7);
  assertEquals(Target.from("dsp").host, undefined);
});

Deno.test("any target reads back from its string and from its JSON", () => {
  const config = fc.record({
    kind: fc.constant("dsp"),
    keys: fc.array(fc.constantFrom("a", "b/c", "accelerator", "dsp")),
    offset: fc.maxSafeInteger(),
    saturate: fc.boolean(),
    label: fc.oneof(fc.string(), fc.string({ unit: "binary" }), fc.constantFrom("true", "12", "a -offset=1", "'")),
  }, { requiredKeys: ["kind"] });
  fc.assert(
    fc.property(config, fc.option(config, { nil: undefined }), (own, host) => {
      const target = Target.from({ ...own, host });
      assertEquals(Target.from(String(target)).toJSON(), target.toJSON());
      assertEquals(Target.from(JSON.stringify(target)).toJSON(), target.toJSON());
    }),
    { seed: 1 },
  );
});

Deno.test("a tag stands for its target, and takes further options", () => {
  Target.registerTag("test/board", "dsp -bank-count=8 -saturate -keys=board -host=wasm/baseline");
  const target = Target.from("test/board -bank-count=2");
  assertEquals([target.kind, target.keys[0], target.options.bankCount, target.options.saturate], [
    "dsp",
    "board",
    2,
    true,
  ]);
  assertEquals([target.host.options.threads, target.host.options.relaxedSimd], [1, false]);
  assertEquals(Target.from({ kind: "test/board", bankCount: undefined }).options.bankCount, 8);
  assert(Target.tags().includes("test/board"));
});

Deno.test("a bad kind or tag is refused and not registered", () => {
  const withOptions = (options) => () => Target.registerKind({ name: "bad", options });
  assertThrows(() => Target.registerKind({ name: "wasm" }), Error, 'already a target kind "wasm"');
  assertThrows(() => Target.registerTag("wasm/baseline", "wasm"), Error, "already a target tag");
  assertThrows(() => Target.registerKind({ name: "two words" }), TypeError, "must be a word");
  assertThrows(withOptions({ host: { type: "string", default: "" } }), TypeError, 'cannot have an option "host"');
  assertThrows(withOptions({ size: { type: "float", default: 1 } }), TypeError, "needs a type");
  assertThrows(withOptions({ size: { type: "integer", min: 2, default: 1 } }), TypeError, "at least 2, not 1");
  assert(!Target.kinds().includes("bad"));
});

Deno.test("a kind with the key wasm has the Wasm options that it does not declare", () => {
  Target.registerKind({ name: "edge", keys: ["edge", "wasm"], options: { threads: { type: "integer", default: 5 } } });
  assertEquals(wasmOptions(Target.from("edge")), { ...Target.detect().options, threads: 5 });
  assertThrows(() => wasmOptions(Target.from("dsp")), TypeError, 'Cannot generate Wasm for target "dsp"');
});

Deno.test("a target cannot be changed", () => {
  assertThrows(() => Target.detect().options.threads = 9, TypeError);
  assertThrows(() => Target.detect().keys.push("gpu"), TypeError);
});

Deno.test("scopes nest, and unwind when their body throws", () => {
  const outer = Target.from("wasm");
  const inner = Target.from("dsp");
  outer.scope(() => {
    assertStrictEquals(inner.scope(Target.current), inner);
    assertThrows(() => inner.scope(() => Target.from("nothing")), TypeError);
    assertStrictEquals(Target.current(), outer);
  });
  assertEquals(Target.current(), undefined);
});

Deno.test("a scope ends at its body's first await, and does not leak to other tasks", async () => {
  const pending = Target.from("dsp").scope(async () => [Target.current().kind, await 0, Target.current()]);
  assertEquals(Target.current(), undefined);
  assertEquals(await pending, ["dsp", 0, undefined]);
});
