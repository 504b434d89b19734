import type { Executable, Instruction, ShapeFormula } from "../runtime/mod.ts";

const REGISTER_FIELDS = ["from", "args", "fields", "captured", "callee", "condition", "ref", "registers", "rows"];

/** An executable's functions as text, an instruction to a line. */
export function disassemble({ functions, kernels, sizes }: Executable): string {
  function operand(key: string, value: unknown, position: number): string {
    const list = (show: (item: never) => string): string =>
      Array.isArray(value) ? `[${value.map((item) => show(item as never)).join(", ")}]` : show(value as never);
    if (REGISTER_FIELDS.includes(key)) return list((register) => `r${register}`);
    if (["shape", "empty", "a", "b", "value", "values"].includes(key)) {
      const show = (formula: ShapeFormula | null): string => formula === null ? "?" : showFormula(formula, sizes);
      return ["a", "b", "value"].includes(key) ? show(value as ShapeFormula) : list(show);
    }
    if (key === "skip") return `to ${position + 1 + Number(value)}`;
    if (key === "size" || key === "sizes") return list((size) => sizes[size] ?? "_");
    if (key === "kernel" || key === "func") {
      return key === "func" ? functions[value as number].name : `${kernels[value as number].signature.name}#${value}`;
    }
    return key === "message" || key === "node" ? JSON.stringify(value) : String(value);
  }
  function line({ op, ...rest }: Instruction, position: number): string {
    const operands = Object.entries(rest).filter(([key, value]) => key !== "to" && value !== undefined).map((
      [key, value],
    ) => operand(key, value, position));
    return `${String(position).padStart(5)}  ${"to" in rest ? `r${rest.to} = ` : ""}${op} ${operands.join(" ")}`;
  }
  return functions.map(({ name, arity, code }) =>
    [`${name}, with arguments in r1..r${arity + 1}:`, ...code.map(line)].join("\n")
  ).join("\n\n");
}

function showFormula(formula: ShapeFormula, names: readonly string[]): string {
  if (typeof formula === "number") return String(formula);
  if ("size" in formula) return names[formula.size];
  const [op, ...args] = formula;
  return `${op}(${args.map((arg) => showFormula(arg!, names)).join(", ")})`;
}
