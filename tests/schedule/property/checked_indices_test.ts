// An index from data fails on Wasm exactly when it does in the interpreter, and never in a lane that is masked off.

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { build, printTrace, Schedule, te, tir } from "../../../mod.ts";
import { limitsOf } from "../../../tir/dtype.ts";
import { assertTensorsClose, randomTensor, seededRandom, tensorOf } from "../../support/tensors.ts";
import { tryPrimitive } from "../random_schedule.ts";
import { INDEXED_KERNELS, MAX_COUNT } from "./indexed_kernels.ts";
import { fits } from "./terms.ts";

const KEY_DTYPES = ["uint8", "int32", "int8", "uint16", "int64", "int16", "uint32"];
const TABLE_DTYPES = ["uint8", "int16", "int32", "float32", "float64"];
/** A table of 16 bytes fits one vector. */
const TABLE_LENGTHS = [16, 16, 5, 32, 64, 100];
const LENGTHS = [1, 3, 15, 16, 17, 32, 35, 67, 70];
/** Bad keys follow the last one that is read, where a tail's spare lanes would find them. */
const SPARE_KEYS = 16;
const INPUTS_PER_BUILD = 6;

function picker(seed) {
  const random = seededRandom(seed);
  return (options) => options[Math.floor(random() * options.length)];
}

function upTo(end) {
  return [...Array(end).keys()];
}

function defineFunc(kernel, { keyDType, tableDType, tableLength, length, hasFixedTable, hasFixedLength }) {
  const n = hasFixedLength ? tir.constant(length, "int32") : te.sizeVar("n");
  const Table = te.placeholder([hasFixedTable ? tableLength : te.sizeVar("m")], { name: "Table", dtype: tableDType });
  const Counts = te.placeholder([n], { name: "Counts", dtype: "uint8" });
  const Keys = te.placeholder([n.add(SPARE_KEYS)], { name: "Keys", dtype: keyDType });
  return te.createPrimFunc([Table, Counts, Keys, kernel.define({ Table, Counts, Keys })]);
}

/** Every key near the table, the dtype's limits, and keys that would be in range if they were narrowed. */
function candidateKeys({ keyDType, tableLength }) {
  const near = upTo(tableLength + 3).map((key) => key - 1);
  const aliases = [2 ** 7, 2 ** 8, 2 ** 16, 2 ** 30, 2 ** 32].flatMap((power) => [power + 1, 1 - power]);
  return [...near, ...aliases, ...limitsOf(keyDType)].map(BigInt).filter((key) => fits(key, keyDType));
}

/** No lane fails, but for one if `plantsFault`. A lane that is masked off gets a key that would fail if it were on. */
function drawInputs(pick, { fails }, setting, plantsFault) {
  const { keyDType, tableDType, tableLength, length } = setting;
  const candidates = candidateKeys(setting);
  const failsAt = (key, count) => fails(key, BigInt(count), BigInt(tableLength));
  const bad = (count) => candidates.filter((key) => failsAt(key, count));
  const safeKey = (count) => {
    const masked = count === 0 ? bad(1).filter((key) => !failsAt(key, 0)) : [];
    return pick(masked.length > 0 ? masked : candidates.filter((key) => !failsAt(key, count)));
  };
  // Some vectors should have all their lanes on, and some none.
  const someCounts = pick([upTo(MAX_COUNT + 1), upTo(MAX_COUNT + 1), [0], [1, MAX_COUNT]]);
  const counts = upTo(length).map(() => pick(someCounts));
  const keys = [...counts.map(safeKey), ...upTo(SPARE_KEYS).map(() => pick(bad(1)))];
  if (plantsFault) {
    const lane = pick([pick(upTo(length)), pick(upTo(length)), length - 1]);
    counts[lane] = pick(upTo(MAX_COUNT + 1).filter((count) => bad(count).length > 0));
    keys[lane] = pick(bad(counts[lane]));
  }
  const table = randomTensor([tableLength], "int32", length, [0, 100]);
  return [
    tensorOf(table.data, table.shape, tableDType),
    tensorOf(counts, [length], "uint8"),
    tensorOf(keys, [keys.length], keyDType),
  ];
}

function randomSchedule(pick, func) {
  const sch = new Schedule(func);
  const choices = upTo(1000);
  for (let left = 12; left > 0; left--) tryPrimitive(sch, upTo(4).map(() => pick(choices)));
  return sch;
}

/** The index, the axis and its extent. The two errors differ in their other words. */
function culpritIn({ message }) {
  const match = message.match(/Index (-?\d+) is out of range for (axis \d+ of "\w+"), \D+(\d+)$/);
  assert(match, `This is not the error of a checked index: ${message}`);
  const [, index, axis, extent] = match;
  // Wasm hands a message's values over as float64, which rounds an index past 2⁵³.
  return { index: Number(index), axis, extent };
}

async function checkInputs(func, built, inputs, hasFault) {
  if (!hasFault) return assertTensorsClose(await built.run(...inputs), tir.interpret(func, ...inputs));
  const expected = assertThrows(() => tir.interpret(func, ...inputs), RangeError);
  const actual = await assertRejects(() => built.run(...inputs), RangeError);
  assertEquals(culpritIn(actual), culpritIn(expected));
}

for (const [seed, kernel] of INDEXED_KERNELS.entries()) {
  Deno.test(`a bad index fails only where it is used, as in the interpreter: ${kernel.name}`, async () => {
    const pick = picker(seed + 1);
    for (const keyDType of KEY_DTYPES) {
      const setting = {
        keyDType,
        tableDType: keyDType === "uint8" ? "uint8" : pick(TABLE_DTYPES),
        tableLength: pick(TABLE_LENGTHS),
        length: pick(LENGTHS),
        hasFixedTable: pick([true, false]),
        hasFixedLength: pick([true, false, false]),
      };
      const func = defineFunc(kernel, setting);
      const sch = pick([true, false, false]) ? randomSchedule(pick, func) : undefined;
      const built = await build(sch ?? func, { target: "wasm -threads=1" });
      for (const round of upTo(INPUTS_PER_BUILD)) {
        if (!setting.hasFixedLength) setting.length = pick(LENGTHS);
        const hasFault = round % 2 === 0;
        const inputs = drawInputs(pick, kernel, setting, hasFault);
        await checkInputs(func, built, inputs, hasFault).catch((cause) => {
          const schedule = sch ? printTrace(sch.trace) : "The default schedule";
          const data = `Counts: ${inputs[1].data}\nKeys: ${inputs[2].data}`;
          throw new Error([cause.message, JSON.stringify(setting), schedule, data].join("\n"), { cause });
        });
      }
    }
  });
}
