// `deno task examples`: runs the examples that need large downloads, and checks what they print.

import assert from "node:assert/strict";
import { join } from "node:path";
import { MODELS } from "../../bench/zoo/models.ts";
import { obtain } from "../../bench/zoo/obtain.ts";
import { readWav, writeWav } from "../../examples/transformers/wav.ts";
import { ROOT } from "../support/project_files.ts";
import { runDeno, temporaryFolder } from "../support/run_deno.ts";

/** From LibriVox, by way of Debian's pocketsphinx-testdata. */
const RECORDING = "/usr/share/pocketsphinx/test/data/librivox/sense_and_sensibility_01_austen_64kb-0870.wav";

const run = (name, ...args) => runDeno(["run", "-A", join(ROOT, "examples", `${name}.ts`), ...args]);
const wordsOf = (text) => text.toLowerCase().match(/[a-z]+/g).join(" ");

async function printed(name, ...args) {
  const { code, stdout, stderr } = await run(name, ...args);
  assert.equal(code, 0, stderr);
  return stdout;
}

async function assertRefuses(message, name, ...args) {
  const { code, stderr } = await run(name, ...args);
  assert.equal(code, 1);
  assert.match(stderr, message);
}

Deno.test("search finds a line that shares no word with the query, in a file as Windows saves it", async () => {
  using folder = temporaryFolder();
  const path = join(folder.path, "notes.txt");
  const lines = ["Shares fell on Monday.", "", "The puppy chewed my slippers.", "Boil the rice. ".repeat(200)];
  Deno.writeTextFileSync(path, `\uFEFF${lines.join("\r\n")}\r\n`);
  const matches = (await printed("search", path, "a young dog")).trim().split("\n").map((line) => line.split("\t"));
  assert.equal(matches.length, 3);
  assert.equal(matches[0][1], lines[2]);
  assert.ok(matches[0][0] - matches[1][0] > 0.2, String(matches));
});

Deno.test("transcribe reads what speak wrote", async () => {
  using folder = temporaryFolder();
  const path = join(folder.path, "speech.wav");
  const sentence = "Good morning, the weather is very nice today.";
  await printed("speak", sentence, path);
  assert.equal(wordsOf(await printed("transcribe", path)), wordsOf(sentence));
});

Deno.test("transcribe reads a recording at 44.1 kHz, and on past its first 30 seconds", async () => {
  using folder = temporaryFolder();
  const path = join(folder.path, "long.wav");
  const rate = 44100;
  const speech = readWav(RECORDING, rate);
  const sound = new Float32Array(30 * rate + speech.length);
  sound.set(speech);
  sound.set(speech, 30 * rate);
  writeWav(path, sound, rate);
  const lines = (await printed("transcribe", path)).trim().split("\n");
  assert.equal(lines.length, 2);
  for (const line of lines) assert.match(wordsOf(line), /leisure to consider how much there might be/);
});

Deno.test("generate answers a question, and stops", async () => {
  const model = MODELS.find(({ name }) => name === "smollm2-optimum");
  await obtain(model);
  const answer = await printed("generate", model.path, "What is the capital of France? Answer in one sentence.");
  assert.match(answer, /capital of France is Paris/);
  assert.doesNotMatch(answer, /stopped at/);
});

Deno.test("each example says what is wrong with its input", async () => {
  using folder = temporaryFolder();
  const path = join(folder.path, "cut.wav");
  Deno.writeFileSync(path, Deno.readFileSync(RECORDING).subarray(0, 5000));
  await assertRefuses(/is cut short/, "transcribe", path);
  await assertRefuses(/is not UTF-8 text/, "search", path, "query");
  await assertRefuses(/is already there/, "speak", "Hello.", path);
  await assertRefuses(/optimum-cli export/, "generate", join(folder.path, "model.onnx"), "Hello");
});
