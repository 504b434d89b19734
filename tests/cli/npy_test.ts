// NumPy wrote the fixtures. Each array but those of unnamed.npz is 0 to 23, in shape [2, 3, 4].

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { readNpy, writeNpy } from "../../cli/npy.ts";
import { readNpz, writeNpz } from "../../cli/npz.ts";
import { randomTensor, seededRandom, tensorOf } from "../support/tensors.ts";

const fixture = (name) => Deno.readFileSync(new URL(`./fixtures/numpy/${name}`, import.meta.url));
const counting = (dtype) => tensorOf([...Array(24).keys()], [2, 3, 4], dtype);
const PLAIN = fixture("plain.npy");
const edited = (from, to) =>
  Uint8Array.from(String.fromCharCode(...PLAIN).replace(from, to), (char) => char.charCodeAt(0));

Deno.test("arrays read the same in either byte order and either element order", async () => {
  assertEquals(Object.fromEntries(await readNpz(fixture("each_kind.npz"), "file")), {
    big_endian: counting("float64"),
    column_major: counting("int64"),
    both: counting("uint16"),
    half: counting("float16"),
    bytes: counting("int8"),
  });
});

Deno.test("an array is written as NumPy writes it, and comes back whole", async () => {
  assertEquals(writeNpy(counting("float32")), PLAIN);
  const arrays = new Map([["a/b:0", randomTensor([], "uint64")], ["__proto__", randomTensor([0, 2])], [
    "é",
    randomTensor([3], "bool"),
  ]]);
  assertEquals(await readNpz(await writeNpz(arrays), "file"), arrays);
});

Deno.test("a file that is cut short, holds objects or claims too much is refused by name", async () => {
  for (let length = 6; length < PLAIN.length; length++) {
    assertThrows(() => readNpy(PLAIN.subarray(0, length), "x.npy"), SyntaxError, "x.npy: it is truncated");
  }
  assertThrows(() => readNpy(edited("'<f4'", "'|O' "), "x.npy"), SyntaxError, 'it holds "O"');
  assertThrows(() => readNpy(edited("(2, 3, 4), }      ", "(99999, 999999), }"), "x.npy"), RangeError, "x.npy");
  assertThrows(() => readNpy(new TextEncoder().encode("1,2,3"), "x.npy"), SyntaxError, "numpy.save");
  await assertRejects(
    () => readNpz(fixture("unnamed.npz").subarray(0, 200), "x.npz"),
    SyntaxError,
    "x.npz: it is truncated",
  );
});

Deno.test("a file with bytes changed at random is read, or is refused by name", async () => {
  const random = seededRandom(3);
  const below = (limit) => Math.floor(random() * limit);
  for (const [file, read] of [[PLAIN, readNpy], [fixture("each_kind.npz"), readNpz]]) {
    let refusals = 0;
    for (let round = 0; round < 1500; round++) {
      const bytes = file.with(below(file.length), below(256)).with(below(file.length), 40 + below(18));
      try {
        await read(bytes, "the file");
      } catch ({ message }) {
        assert(message.includes("the file"), message);
        refusals++;
      }
    }
    assert(refusals > 100);
  }
});
