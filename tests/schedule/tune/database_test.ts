import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { build, printTrace, Target, tir, tune, tuning } from "../../../mod.ts";
import { temporaryFolder } from "../../support/run_deno.ts";
import { assertTensorsClose, randomTensor } from "../../support/tensors.ts";
import { matmul, TARGET } from "./programs.ts";

/** Four trials of `matmul()`, of which the third is the quickest. */
const FIXTURE = new URL("./fixtures/tuning_1.jsonl", import.meta.url);
const TEXT = Deno.readTextFileSync(FIXTURE);
const RECORDS = TEXT.trim().split("\n").map((line) => JSON.parse(line));
const target = Target.from(TARGET);

async function opened(text) {
  const folder = temporaryFolder();
  const warnings = [];
  const path = join(folder.path, "tuning.jsonl");
  Deno.writeTextFileSync(path, text);
  return {
    ...folder,
    path,
    warnings,
    database: await tuning.openDatabase(path, { onWarning: (message) => warnings.push(message) }),
  };
}

Deno.test("a database in version 1 of the format gives its quickest schedule, which is right", async () => {
  assertEquals((await tuning.openDatabase(FIXTURE)).find(matmul(), target).ms, RECORDS[2].ms);
  const inputs = [randomTensor([14, 70]), randomTensor([70, 20])];
  assertTensorsClose(
    await (await build(matmul(), { target, database: FIXTURE })).run(...inputs),
    tir.interpret(matmul(), ...inputs),
    1e-4,
  );
});

Deno.test("a remeasurement replaces the earlier time of its schedule, and of no other, through pruning too", async () => {
  const remeasurement = { ...RECORDS[2], ms: 1e3, isRetrial: true };
  using file = await opened(`${TEXT}${JSON.stringify(remeasurement)}\n`);
  const others = RECORDS.toSpliced(2, 1).sort((a, b) => a.ms - b.ms);
  assertEquals(tuning.query(file.database), [...others, remeasurement]);
  file.database.prune(1);
  assertEquals(file.database.records(), [others[0]]);
});

Deno.test("a byte-order mark, CRLF, blank lines and a torn last line read as the clean file does, and it takes more", async () => {
  for (
    const text of [
      `\ufeff${TEXT}`,
      TEXT.replaceAll("\n", "\r\n\r\n"),
      TEXT.trim(),
      TEXT + TEXT.slice(0, 9),
      TEXT + TEXT.slice(0, 300),
    ]
  ) {
    using file = await opened(text);
    assertEquals([file.database.records(), file.warnings], [RECORDS, []]);
    file.database.commit(RECORDS[0]);
    assertEquals((await tuning.openDatabase(file.path)).records(), [...RECORDS, RECORDS[0]]);
  }
});

Deno.test("a record that no longer applies, or is from a newer Weft, is skipped with a warning and kept", async () => {
  const stale = {
    ...RECORDS[2],
    ms: 1e-9,
    trace: { ...RECORDS[2].trace, instructions: [{ name: "constructor", args: ["process.exit()"] }] },
  };
  const newer = JSON.stringify({ ...RECORDS[0], version: 2 });
  using file = await opened(`${TEXT}${newer}\n${JSON.stringify(stale)}\n`);
  assertEquals(file.database.find(matmul(), target).ms, RECORDS[2].ms);
  assertEquals(file.warnings.map((message) => /newer Weft|no longer applies/.exec(message)[0]), [
    "newer Weft",
    "no longer applies",
  ]);
  file.database.prune(2);
  assertEquals(Deno.readTextFileSync(file.path).trim().split("\n"), [
    newer,
    ...[RECORDS[2], stale].map((each) => JSON.stringify(each)),
  ]);
});

Deno.test("a line that was edited into something else is skipped with a warning", async () => {
  const [line] = TEXT.split("\n");
  using file = await opened(
    [line, line.replace(/"ms":[\d.]+/, '"ms":null'), line.replace(/"ms":[\d.]+/, '"ms":NaN'), `${line},`].join("\n"),
  );
  assertEquals([file.database.records().length, file.warnings.length], [1, 3]);
});

Deno.test("some other file is not taken for a database, nor one that is absent", async () => {
  using folder = temporaryFolder();
  const path = join(folder.path, "notes.txt");
  await assertRejects(() => build(matmul(), { database: path }), TypeError, "Run tune with that path first");
  for (const text of ["my notes\n", '{\n  "name": "mine"\n}\n']) {
    Deno.writeTextFileSync(path, text);
    await assertRejects(() => tune(matmul(), { database: path }), SyntaxError, "is not a tuning database");
    assertEquals(Deno.readTextFileSync(path), text);
  }
});

Deno.test("a record serves under other names, and if asked, other constants or another epilogue", () => {
  const found = (match, options) => tuning.memoryDatabase(RECORDS, { match }).find(matmul(options), target);
  const variants = [{ names: "WXYZ" }, { scale: 3 }, { epilogue: (x) => tir.tanh(x) }, { rows: 15 }];
  assertEquals(
    ["structure", "ignoreConstants", "anchor"].map((match) =>
      variants.map((options) => found(match, options) !== undefined)
    ),
    [
      [true, false, false, false],
      [true, true, false, false],
      [true, true, true, false],
    ],
  );
  const splits = ({ trace }) =>
    printTrace(trace).match(/split\(\w+, \[.*?\]/g).slice(0, 2).map((call) => call.split("[")[1]);
  assertEquals(splits(found("anchor", variants[2])), splits(found("structure", {})));
  assertEquals(tuning.memoryDatabase(RECORDS).find(matmul(), Target.from("webgpu")), undefined);
});

Deno.test("queries select and order, and unions take the quickest or the first", () => {
  const [slow, quick] = [RECORDS.slice(0, 1), RECORDS.slice(1)].map((records) => tuning.memoryDatabase(records));
  assertEquals(tuning.query(quick, { func: matmul(), top: 1 }), [RECORDS[2]]);
  assertEquals([tuning.query(quick, { machine: "another" }), tuning.query(quick, { func: matmul({ rows: 3 }) })], [
    [],
    [],
  ]);
  assertEquals(
    [tuning.unionDatabase, tuning.orderedUnionDatabase].map((union) => union(slow, quick).find(matmul(), target).ms),
    [RECORDS[2].ms, RECORDS[0].ms],
  );
  const byHand = tuning.scheduleFunctionDatabase((sch) =>
    sch.func.name === "product" && sch.unroll(sch.getLoops(sch.getBlock("D"))[1])
  );
  assertStringIncludes(printTrace(tuning.orderedUnionDatabase(byHand, quick).find(matmul(), target).trace), "unroll");
  assert(byHand.find({ ...matmul(), name: "other" }, target) === undefined);
});
