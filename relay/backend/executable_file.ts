// Executables as bytes, and as text to read.
//
// A file is the magic word, the length of a JSON header as four little-endian bytes, the header, and then the bytes of
// the arrays that the header refers to by offset.

import { bytesIn } from "../../targets/runtime/host_tensor.ts";
import type { SizeFormula } from "../../targets/runtime/image.ts";
import { printFormula } from "../../targets/runtime/size_formula.ts";
import { loadJson } from "../../tir/core/load_json.ts";
import { saveJson } from "../../tir/core/save_json.ts";
import { fromBytes, typedArrayName } from "../../tir/core/typed_arrays.ts";
import type { Func } from "../ir/expr.ts";
import type { Executable, Instruction } from "../runtime/executable.ts";

const MAGIC = "weft-vm\n";
const VERSION = 1;
const HEADER_START = MAGIC.length + 4;

/**
 * An executable as one file, with its kernels and weights.
 *
 * @example
 * ```ts
 * import { relay, te } from "../../mod.ts";
 *
 * const x = relay.variable("x", [te.sizeVar("n")]);
 * const bytes = relay.saveExecutable(relay.compileExecutable(relay.func([x], relay.op.relu(x))));
 * using vm = await relay.loadVm(relay.loadExecutable(bytes));
 * console.log(await vm.run({ x: { data: Float32Array.of(-1, 1), shape: [2] } }));
 * ```
 */
export function saveExecutable(executable: Executable): Uint8Array<ArrayBuffer> {
  const parts: Uint8Array[] = [];
  let length = 0;
  const contents = { ...executable, deferred: executable.deferred.map(saveJson) };
  const json = JSON.stringify(contents, (_, value) => {
    if (!ArrayBuffer.isView(value)) return value;
    parts.push(bytesIn(value as Uint8Array));
    return { array: typedArrayName(value), start: length, end: length += value.byteLength };
  });
  const header = new TextEncoder().encode(`${MAGIC}    {"version":${VERSION},"length":${length},"executable":${json}}`);
  new DataView(header.buffer).setUint32(MAGIC.length, header.length - HEADER_START, true);
  const file = new Uint8Array(header.length + length);
  [header, ...parts].reduce((offset, part) => (file.set(part, offset), offset + part.length), 0);
  return file;
}

/** The executable that {@link saveExecutable} wrote. It holds code, so load only those that you trust. */
export function loadExecutable(file: Uint8Array): Executable {
  const text = (start: number, end: number): string => new TextDecoder().decode(file.subarray(start, end));
  const refusal = (reason: string): SyntaxError => new SyntaxError(`Cannot load the executable: ${reason}`);
  if (!(file instanceof Uint8Array) || text(0, MAGIC.length) !== MAGIC) {
    throw refusal("saveExecutable did not write it");
  }
  const end = file.length < HEADER_START
    ? Infinity
    : HEADER_START + new DataView(file.buffer, file.byteOffset).getUint32(MAGIC.length, true);
  if (end > file.length) throw refusal("it is cut short");
  const { version, length } = JSON.parse(text(HEADER_START, end));
  if (version !== VERSION) {
    throw refusal(`it is in version ${version} of the format, and this Weft reads ${VERSION}. Upgrade Weft`);
  }
  if (end + length !== file.length) throw refusal(`it has ${file.length} bytes, and should have ${end + length}`);
  const { executable } = JSON.parse(
    text(HEADER_START, end),
    (_, value) =>
      typeof value?.array === "string"
        ? fromBytes(value.array, file.subarray(end + value.start, end + value.end))
        : value,
  );
  return { ...executable, deferred: executable.deferred.map((saved: string) => loadJson<Func>(saved, "function")) };
}

const REGISTER_FIELDS = ["from", "args", "fields", "captured", "callee", "condition", "ref", "registers"];

/** An executable's functions as text, an instruction to a line. */
export function disassemble({ functions, kernels, sizes }: Executable): string {
  function operand(key: string, value: unknown, position: number): string {
    const list = (show: (item: never) => string): string =>
      Array.isArray(value) ? `[${value.map((item) => show(item as never)).join(", ")}]` : show(value as never);
    if (REGISTER_FIELDS.includes(key)) return list((register) => `r${register}`);
    if (["shape", "empty", "a", "b"].includes(key)) {
      return list((formula: SizeFormula | null) => formula === null ? "?" : printFormula(formula, sizes));
    }
    if (key === "skip") return `to ${position + 1 + Number(value)}`;
    if (key === "size") return sizes[value as number] ?? "_";
    if (key === "kernel" || key === "func") {
      return key === "func" ? functions[value as number].name : `${kernels[value as number].signature.name}#${value}`;
    }
    return key === "message" ? JSON.stringify(value) : String(value);
  }
  function line({ op, ...rest }: Instruction, position: number): string {
    const operands = Object.entries(rest).filter(([key]) => key !== "to").map(([key, value]) =>
      operand(key, value, position)
    );
    return `${String(position).padStart(5)}  ${"to" in rest ? `r${rest.to} = ` : ""}${op} ${operands.join(" ")}`;
  }
  return functions.map(({ name, arity, code }) =>
    [`${name}, with arguments in r1..r${arity + 1}:`, ...code.map(line)].join("\n")
  ).join("\n\n");
}
