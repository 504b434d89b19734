// A module in Wasm's folded text format, which assembles to the same bytes that the encoder writes.

import { IMPORT_MODULE, MEMORY_LIMITS } from "./encode.ts";
import type { Func, Import, Instr, Module } from "./module.ts";

const LINE_WIDTH = 120;

/** An S-expression, with its width on one line. */
interface Form {
  readonly head: string;
  readonly children: readonly Form[];
  readonly width: number;
}

function form(head: string, children: readonly Form[] = []): Form {
  return { head, children, width: children.reduce((sum, child) => sum + 1 + child.width, head.length + 2) };
}

/** A form whose children each get a line, however short they are. */
function tall(head: string, children: readonly Form[]): Form {
  return { head, children, width: Infinity };
}

/** Gives each thing an identifier of its own, as close to its name as the format allows. */
class Names {
  readonly #given = new Map<object, string>();
  readonly #taken = new Set<string>();
  readonly #lastSuffix = new Map<string, number>();

  of(item: { readonly name: string }): string {
    const known = this.#given.get(item);
    if (known) return known;
    const stem = "$" + (item.name.replace(/[^\w.]/g, "_") || "_");
    let suffix = this.#lastSuffix.get(stem) ?? 0;
    let name = stem;
    while (this.#taken.has(name)) name = `${stem}_${++suffix}`;
    this.#lastSuffix.set(stem, suffix);
    this.#taken.add(name);
    this.#given.set(item, name);
    return name;
  }
}

interface LabelNames {
  readonly callees: Names;
  readonly locals: Names;
  readonly labels: Names;
}

export function printModule({ imports, funcs }: Module): string {
  const callees = new Names();
  const memory = form(`import ${quote(IMPORT_MODULE)} "memory"`, [form(`memory ${MEMORY_LIMITS.join(" ")}`)]);
  const fields = [
    memory,
    ...imports.map((item) => importForm(item, callees)),
    ...funcs.map((func) => funcForm(func, callees)),
  ];
  const lines: string[] = [];
  layOut(tall("module", fields), "", lines);
  return lines.join("\n") + "\n";
}

function importForm(item: Import, callees: Names): Form {
  const type = [
    ...item.params.length > 0 ? [form(`param ${item.params.join(" ")}`)] : [],
    ...item.result ? [form(`result ${item.result}`)] : [],
  ];
  return form(`import ${quote(IMPORT_MODULE)} ${quote(item.name)}`, [form(`func ${callees.of(item)}`, type)]);
}

function funcForm(func: Func, callees: Names): Form {
  const scope = { callees, locals: new Names(), labels: new Names() };
  const exported = func.exportAs === undefined ? "" : ` (export ${quote(func.exportAs)})`;
  return tall(`func ${callees.of(func)}${exported}`, [
    ...func.params.map((local) => form(`param ${scope.locals.of(local)} ${local.type}`)),
    ...func.locals.map((local) => form(`local ${scope.locals.of(local)} ${local.type}`)),
    ...func.body.map((instr) => instrForm(instr, scope)),
  ]);
}

function instrForm(instr: Instr, scope: LabelNames): Form {
  const all = (instrs: readonly Instr[]): Form[] => instrs.map((child) => instrForm(child, scope));
  switch (instr.kind) {
    case "op":
      return form([instr.op, ...instr.lanes ?? []].join(" "), all(instr.args));
    case "memory": {
      const offset = instr.offset === 0 ? "" : ` offset=${instr.offset}`;
      return form(instr.op + offset + (instr.lane === undefined ? "" : ` ${instr.lane}`), all(instr.args));
    }
    case "const":
      return form(`${instr.type}.const ${printConstant(instr)}`);
    case "vector":
      return form(`v128.const i32x4 ${[0, 4, 8, 12].map((at) => printWord(instr.bytes, at)).join(" ")}`);
    case "get":
      return form(`local.get ${scope.locals.of(instr.local)}`);
    case "set":
      return form(`local.set ${scope.locals.of(instr.local)}`, all([instr.value]));
    case "block":
    case "loop":
      return tall(`${instr.kind} ${scope.labels.of(instr.label)}`, all(instr.body));
    case "if":
      return tall("if", [
        instrForm(instr.condition, scope),
        tall("then", all(instr.whenTrue)),
        ...instr.whenFalse.length > 0 ? [tall("else", all(instr.whenFalse))] : [],
      ]);
    case "branch": {
      const label = scope.labels.of(instr.label);
      return instr.condition ? form(`br_if ${label}`, all([instr.condition])) : form(`br ${label}`);
    }
    case "call":
      return form(`call ${scope.callees.of(instr.callee)}`, all(instr.args));
  }
}

function printConstant({ type, value }: Extract<Instr, { kind: "const" }>): string {
  if (type === "i32" || type === "i64") return String(BigInt.asIntN(type === "i32" ? 32 : 64, BigInt(value)));
  const float = type === "f32" ? Math.fround(Number(value)) : Number(value);
  if (Number.isNaN(float)) return "nan";
  if (!Number.isFinite(float)) return float < 0 ? "-inf" : "inf";
  if (Object.is(float, -0)) return "-0";
  return String(type === "f32" ? shortestFloat32(float) : float);
}

/** The shortest decimal that rounds to this float32, whether or not the reader goes through float64. */
function shortestFloat32(float: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const decimal = Number(float.toPrecision(digits));
    if ([1 - Number.EPSILON, 1 + Number.EPSILON].every((nudge) => Math.fround(decimal * nudge) === float)) {
      return decimal;
    }
  }
  return float;
}

function printWord(bytes: Uint8Array, at: number): string {
  return "0x" + new DataView(bytes.buffer, bytes.byteOffset).getUint32(at, true).toString(16).padStart(8, "0");
}

function quote(text: string): string {
  const escape = (byte: number): string => {
    const char = String.fromCharCode(byte);
    return /[\w .-]/.test(char) ? char : "\\" + byte.toString(16).padStart(2, "0");
  };
  return `"${Array.from(new TextEncoder().encode(text), escape).join("")}"`;
}

function oneLine({ head, children }: Form): string {
  return `(${[head, ...children.map(oneLine)].join(" ")})`;
}

function layOut(node: Form, indent: string, lines: string[]): void {
  if (indent.length + node.width <= LINE_WIDTH) {
    lines.push(indent + oneLine(node));
    return;
  }
  lines.push(`${indent}(${node.head}`);
  for (const child of node.children) layOut(child, indent + "  ", lines);
  lines[lines.length - 1] += ")";
}
