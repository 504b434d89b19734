import { assertEquals } from "@std/assert";
import { says } from "./printed_values.ts";

Deno.test("a comment may drop brackets, round to three decimals or more, and trail off", () => {
  const cases = [
    ["22, 28", "[ 22, 28 ]", true],
    ["22, 29", "[ 22, 28 ]", false],
    ["22", "[ 22, 28 ]", false],
    ["22, 28, 0", "[ 22, 28 ]", false],
    ["-0.1587, 3", "[ -0.158655, 2.99999 ]", true],
    ["0.1587", "-0.158655", false],
    ["0.1586", "0.158655", false],
    ["3", "3.2", false],
    ["0", "NaN", false],
    ["i + 2", "i - 2", false],
    ["true", "false", false],
    ["Cannot inline …", "Cannot inline it", true],
    ["Cannot split …", "Cannot inline it", false],
  ];
  assertEquals(cases.map(([claim, printed]) => [claim, printed, says(claim, printed)]), cases);
});
