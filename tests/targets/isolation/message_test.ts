import { assert, assertEquals, assertThrows } from "@std/assert";
import fc from "fast-check";
import { decodeMessage, encodeMessage, MessageReader } from "../../../targets/isolation/message.ts";

const SEED = { seed: 1, numRuns: 500 };
const LIMIT = 2 ** 16;
const arrays = fc.oneof(fc.uint8Array(), fc.float32Array({ noNaN: true }), fc.bigInt64Array());
const messages = fc.record(
  {
    method: fc.string(),
    args: fc.record({ a: arrays, b: fc.array(fc.oneof(arrays, fc.integer())) }, { noNullPrototype: true }),
  },
  { noNullPrototype: true },
);

function readAll(bytes, cuts = []) {
  const reader = new MessageReader(LIMIT);
  const ends = [...cuts.map((at) => at % (bytes.length + 1)), bytes.length];
  return ends.sort((a, b) => a - b).flatMap((end, i) => [...reader.read(bytes.subarray(ends[i - 1] ?? 0, end))]);
}

function framed(json, tail = 0) {
  const body = new TextEncoder().encode(`weft-rpc\n    ${json}${"x".repeat(tail)}`);
  new DataView(body.buffer).setUint32(9, body.length - 13 - tail, true);
  return body;
}

Deno.test("messages come through whole, wherever the stream is cut", () => {
  fc.assert(
    fc.property(fc.array(messages, { maxLength: 4 }), fc.array(fc.nat()), (sent, cuts) => {
      assertEquals(readAll(Uint8Array.from(sent.flatMap((each) => [...encodeMessage(each)])), cuts), sent);
    }),
    SEED,
  );
});

Deno.test("a damaged stream gives messages, or a refusal that says so", () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.uint8Array({ maxLength: 3 })), {
    minLength: 1,
    maxLength: 4,
  });
  const outcomes = new Set();
  fc.assert(
    fc.property(messages, edits, fc.array(fc.nat(), { maxLength: 3 }), (message, edits, cuts) => {
      const bytes = [...encodeMessage(message)];
      for (const [at, count, added] of edits) bytes.splice(at % bytes.length, count, ...added);
      try {
        const read = readAll(Uint8Array.from(bytes), cuts);
        outcomes.add(read.length > 0 ? "read" : "waits");
      } catch (error) {
        assert(/^(SyntaxError: A message is malformed|RangeError: A message of \d+ bytes)/.test(error), error.stack);
        outcomes.add(error.name);
      }
    }),
    { seed: 1, numRuns: 20_000 },
  );
  assertEquals([...outcomes].sort(), ["RangeError", "SyntaxError", "read", "waits"]);
});

Deno.test("no header gets more array bytes than its message has", () => {
  const place = fc.oneof(fc.constantFrom(0, 4, 8, 16), fc.integer(), fc.jsonValue({ maxDepth: 0 }));
  const name = fc.constantFrom("Uint8Array", "Float32Array", "Array", "Function", "constructor");
  fc.assert(
    fc.property(fc.array(fc.record({ array: name, start: place, end: place }), { maxLength: 3 }), (parts) => {
      let read;
      try {
        read = decodeMessage(framed(JSON.stringify({ version: 1, length: 16, contents: { parts } }), 16));
      } catch (error) {
        return error instanceof SyntaxError;
      }
      return read.parts.reduce((total, part) => total + part.buffer.byteLength, 0) <= 16;
    }),
    { seed: 1, numRuns: 20_000 },
  );
});

Deno.test("a message that is too long is refused at its length, and one that is too deep is malformed", () => {
  assertThrows(() => readAll(Uint8Array.of(1, 0, 1, 0)), RangeError, "65537 bytes is over the limit of 65536");
  const deep = `{"version":1,"length":0,"contents":${"[".repeat(1e5)}${"]".repeat(1e5)}}`;
  assertThrows(() => decodeMessage(framed(deep)), SyntaxError, "malformed");
  assertThrows(() => decodeMessage(framed('{"version":2,"length":0}')), SyntaxError, "version 2");
});
