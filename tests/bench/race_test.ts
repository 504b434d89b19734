import { assertEquals, assertRejects } from "@std/assert";
import { median, race } from "../../bench/race.ts";

const ANSWER = Float64Array.of(1, 2);
const THREE_ROUNDS = { rounds: 3, warmUpMs: 0, turnMs: 0 };

function contender(name, log, read = () => ANSWER) {
  return { name, run: () => log.push(name), read, [Symbol.asyncDispose]: () => Promise.resolve() };
}

Deno.test("contenders are checked, warmed up, and then take turns in alternating order", async () => {
  const log = [];
  await race([contender("a", log), contender("b", log)], ANSWER, THREE_ROUNDS);
  assertEquals(log.join(""), "ab" + "ab" + "ab" + "ba" + "ab");
});

Deno.test("a wrong answer gets no time", async () => {
  for (const answer of [[1, 2.001], [1, NaN], [1]]) {
    await assertRejects(() => race([contender("a", [], () => answer)], ANSWER, THREE_ROUNDS), Error, "a gave");
  }
});

Deno.test("an answer that goes wrong during the rounds gets no time", async () => {
  const log = [];
  const drifting = contender("a", log, () => [log.length, 2]);
  await assertRejects(() => race([drifting], ANSWER, THREE_ROUNDS), Error, "a gave 5 at 0");
});

Deno.test("the median is the middle value, or the mean of the middle two", () => {
  assertEquals([median([30, 1, 4]), median([10, 1, 2, 4])], [4, 3]);
});
