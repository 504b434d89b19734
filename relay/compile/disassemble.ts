import { printFormula, type SizeFormula } from "../../targets/runtime/mod.ts";
import type { Executable, Instruction } from "../runtime/mod.ts";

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
