// A database as JSON Lines. Each record is added by one write to the end, so a kill tears at most the last line, and two
// tuners can share the file.

import { type Database, type DatabaseOptions, finder, pruned } from "./database.ts";
import { isRecord, RECORD_FORMAT, type TuningRecord } from "./record.ts";

/** A database, or the path of one. */
export type DatabaseLike = Database | string | URL;

/** A database in a file. */
export interface FileDatabase extends Database {
  /** Rewrites the file with the `top` quickest records of each workload. No tuner may be using it. */
  prune(top: number): void;
}

const LINE_START = JSON.stringify({ format: RECORD_FORMAT.format }).slice(0, -1);
/** A line that ends as a record does was not torn, and if it does not parse, it is worth a warning. */
const LINE_END = /\]\s*\}\s*,?\s*\},?$/;
const MAX_FILE_BYTES = 500e6;

/** The records in a database's text, and its other lines. Throws if it is some other file. */
function parseRecords(
  text: string,
  name: string,
  warn: (message: string) => void,
): { records: TuningRecord[]; others: string[] } {
  const records: TuningRecord[] = [];
  const others: string[] = [];
  const problems: string[] = [];
  let isDatabase = false;
  text.split(/\r\n?|\n/).map((line) => line.trim()).forEach((line, i) => {
    const value = parsed(line);
    const isTorn = value === undefined &&
      (line.startsWith(LINE_START) ? !LINE_END.test(line) : LINE_START.startsWith(line));
    isDatabase ||= line.startsWith(LINE_START) || value?.format === RECORD_FORMAT.format;
    if (isRecord(value)) records.push(value);
    else if (!isTorn) {
      others.push(line);
      const reason = Number(value?.version) > RECORD_FORMAT.version ? "is from a newer Weft" : "is not a record";
      problems.push(`Line ${i + 1} of ${name} ${reason}, and is skipped`);
    }
  });
  if (!isDatabase && others.length > 0) {
    throw new SyntaxError(`${name} is not a tuning database. Give another path, and one is made there`);
  }
  problems.forEach((problem) => warn(problem));
  return { records, others };
}

function parsed(line: string): { format?: unknown; version?: unknown } | undefined {
  try {
    return JSON.parse(line) ?? {};
  } catch {
    return undefined;
  }
}

/** Reads a file in Deno or Node. If there is none, the first record makes it. */
export async function openDatabase(path: string | URL, options: DatabaseOptions = {}): Promise<FileDatabase> {
  const [fs, { dirname }, { fileURLToPath }] = await Promise.all([
    import("node:fs"),
    import("node:path"),
    import("node:url"),
  ]);
  const file = path instanceof URL ? fileURLToPath(path) : path;
  const sizeOf = (): number => fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;
  const read = (warn: (message: string) => void): ReturnType<typeof parseRecords> => {
    if (sizeOf() > MAX_FILE_BYTES) {
      throw new RangeError(`${file} is past the limit of 500 MB for a tuning database. Split it by lines`);
    }
    const bytes = sizeOf() > 0 ? fs.readFileSync(file) : new Uint8Array();
    const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
    if (encoding !== "utf-8") throw new SyntaxError(`${file} is in ${encoding.toUpperCase()}. Save it as UTF-8`);
    return parseRecords(new TextDecoder().decode(bytes), file, warn);
  };
  let { records } = read(options.onWarning ?? console.warn);

  return {
    records: () => records,
    find: finder(() => records, options),
    commit(record) {
      fs.mkdirSync(dirname(file), { recursive: true });
      const handle = fs.openSync(file, "a+");
      const last = Uint8Array.of(10);
      try {
        if (sizeOf() > 0) fs.readSync(handle, last, 0, 1, sizeOf() - 1);
        fs.appendFileSync(handle, `${last[0] === 10 ? "" : "\n"}${JSON.stringify(record)}\n`);
      } finally {
        fs.closeSync(handle);
      }
      records.push(record);
    },
    prune(top) {
      if (!(Number.isInteger(top) && top > 0)) throw new RangeError("Pruning keeps a positive whole number of records");
      const { records: all, others } = read(() => {});
      records = pruned(all, top);
      fs.writeFileSync(
        `${file}.tmp`,
        [...others, ...records.map((record) => JSON.stringify(record))].map((line) => `${line}\n`).join(""),
      );
      fs.renameSync(`${file}.tmp`, file);
    },
  };
}

/** For a build, to which a file that is not there is a mistake. */
export async function toDatabase(source: DatabaseLike | undefined, mustExist = true): Promise<Database | undefined> {
  if (typeof source === "string" || source instanceof URL) {
    if (mustExist && !(await import("node:fs")).existsSync(source)) {
      throw new TypeError(`There is no tuning database ${source}. Run tune with that path first`);
    }
    return await openDatabase(source);
  }
  if (source === undefined || typeof source?.find === "function") return source;
  throw new TypeError("The database option takes a path, or a database such as tuning.memoryDatabase() gives");
}
