// A module in Wasm's binary format.

import { ByteWriter } from "./byte_writer.ts";
import { encodeCode, TYPE_CODES } from "./encode_code.ts";
import type { Module, ValueType } from "./module.ts";

const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const SECTIONS = { type: 1, import: 2, function: 3, export: 7, code: 10 } as const;
const KINDS = { func: 0, memory: 2 } as const;
const FUNC_TYPE = 0x60;
const HAS_MAXIMUM = 1;

/** The module that everything is imported from. */
export const IMPORT_MODULE = "weft";
/** The least and most pages of the imported memory. */
export const MEMORY_LIMITS = [1, 65536] as const;

/** A module's bytes, and where among them the flags of its memory import are. */
export interface EncodedModule {
  readonly binary: Uint8Array<ArrayBuffer>;
  readonly memoryFlagsOffset: number;
}

export function encodeModule({ imports, funcs }: Module): EncodedModule {
  const types = new TypeTable();
  const importTypes = imports.map(({ params, result }) => types.indexOf(params, result ? [result] : []));
  const funcTypes = funcs.map(({ params }) => types.indexOf(params.map(({ type }) => type), []));
  const callees = new Map([...imports, ...funcs].map((callee, index) => [callee, index]));
  const exports = funcs.flatMap(({ exportAs }, i) =>
    exportAs === undefined ? [] : [{ exportAs, index: imports.length + i }]
  );

  const out = new ByteWriter().raw(HEADER);
  writeSection(out, SECTIONS.type, types.entries, (section, entry) => section.raw(entry));

  const imported = new ByteWriter().unsigned(1 + imports.length).name(IMPORT_MODULE).name("memory").byte(KINDS.memory);
  const flagsInSection = imported.bytes.length;
  imported.byte(HAS_MAXIMUM).unsigned(MEMORY_LIMITS[0]).unsigned(MEMORY_LIMITS[1]);
  imports.forEach(({ name }, i) => imported.name(IMPORT_MODULE).name(name).byte(KINDS.func).unsigned(importTypes[i]));
  out.byte(SECTIONS.import).sized(imported.bytes);
  const memoryFlagsOffset = out.bytes.length - imported.bytes.length + flagsInSection;

  writeSection(out, SECTIONS.function, funcTypes, (section, type) => section.unsigned(type));
  writeSection(out, SECTIONS.export, exports, (section, { exportAs, index }) => {
    section.name(exportAs).byte(KINDS.func).unsigned(index);
  });
  writeSection(out, SECTIONS.code, funcs, (section, func) => section.sized(encodeCode(func, callees)));
  return { binary: new Uint8Array(out.bytes), memoryFlagsOffset };
}

function writeSection<T>(
  out: ByteWriter,
  id: number,
  items: readonly T[],
  write: (section: ByteWriter, item: T) => void,
): void {
  if (items.length === 0) return;
  const section = new ByteWriter();
  out.byte(id).sized(section.vector(items, (item) => write(section, item)).bytes);
}

/** The distinct function types, in order of first use. */
class TypeTable {
  readonly entries: number[][] = [];
  readonly #indices = new Map<string, number>();

  indexOf(params: readonly ValueType[], results: readonly ValueType[]): number {
    const codesOf = (types: readonly ValueType[]): number[] => types.map((type) => TYPE_CODES[type]);
    const entry = new ByteWriter().byte(FUNC_TYPE).sized(codesOf(params)).sized(codesOf(results)).bytes;
    const key = entry.join();
    const index = this.#indices.get(key) ?? this.entries.push(entry) - 1;
    this.#indices.set(key, index);
    return index;
  }
}
