// WGSL expressions as text, with no more parentheses than its grammar asks for.

/** How loosely an expression's outermost operator binds. Only the first three are ranked; the rest do not mix. */
type Form = "primary" | "unary" | "product" | "sum" | "shift" | "comparison" | "&" | "|" | "^" | "&&" | "||";

/** An expression. */
export interface Code {
  readonly text: string;
  readonly form: Form;
  /** Whether the shader compiler works it out. It then rejects overflow, and results that are not finite. */
  readonly isConstant: boolean;
  /** Whether a store may change its value. */
  readonly readsMemory: boolean;
}

const TIGHT: readonly Form[] = ["primary", "unary"];
const PRODUCT: readonly Form[] = [...TIGHT, "product"];
const SUM: readonly Form[] = [...PRODUCT, "sum"];

const FORMS = {
  ...{ "*": "product", "/": "product", "%": "product", "+": "sum", "-": "sum", "<<": "shift", ">>": "shift" },
  ...{ "<": "comparison", "<=": "comparison", "==": "comparison", "!=": "comparison" },
  ...{ "&": "&", "|": "|", "^": "^", "&&": "&&", "||": "||" },
} as Readonly<Record<string, Form>>;

/** What may stand bare on the left and on the right of an operator. */
function bareOperands(form: Form): readonly [readonly Form[], readonly Form[]] {
  if (form === "product") return [PRODUCT, TIGHT];
  if (form === "sum") return [SUM, PRODUCT];
  // A bare shift is left out, because `a < b >> c` would read as a template.
  if (form === "comparison") return [SUM, SUM];
  if (form === "&&" || form === "||") return [[...TIGHT, "comparison", form], [...TIGHT, "comparison"]];
  return [form === "shift" ? TIGHT : [...TIGHT, form], TIGHT];
}

function operand({ text, form }: Code, bare: readonly Form[]): string {
  return bare.includes(form) ? text : `(${text})`;
}

function compound(text: string, form: Form, parts: readonly Code[]): Code {
  return {
    text,
    form,
    isConstant: parts.every((part) => part.isConstant),
    readsMemory: parts.some((part) => part.readsMemory),
  };
}

/** A name whose value stays the same for as long as it is in scope. */
export function identifier(text: string): Code {
  return { text, form: "primary", isConstant: false, readsMemory: false };
}

/** The name of a variable that stores change. */
export function mutable(text: string): Code {
  return { ...identifier(text), readsMemory: true };
}

export function literal(text: string | number): Code {
  return compound(`${text}`, `${text}`.startsWith("-") ? "unary" : "primary", []);
}

export function infix(a: Code, operator: string, b: Code): Code {
  const form = FORMS[operator];
  const [left, right] = bareOperands(form);
  return compound(`${operand(a, left)} ${operator} ${operand(b, right)}`, form, [a, b]);
}

export function prefix(operator: "-" | "!" | "~" | "&", a: Code): Code {
  return compound(operator + operand(a, ["primary"]), "unary", [a]);
}

/** A call of a built-in function or of a type. */
export function apply(callee: string, ...args: readonly Code[]): Code {
  return compound(`${callee}(${args.map((arg) => arg.text).join(", ")})`, "primary", args);
}

/** A call of a function that the shader defines, which is never a constant. */
export function invoke(callee: string, ...args: readonly Code[]): Code {
  return { ...apply(callee, ...args), isConstant: false };
}

export function subscript(array: Code, index: Code): Code {
  return compound(`${operand(array, ["primary"])}[${index.text}]`, "primary", [array, index]);
}

export function member(value: Code, field: string): Code {
  return compound(`${operand(value, ["primary"])}.${field}`, "primary", [value]);
}

/** Whether repeating it costs nothing, and gives the same value. */
export function isSimple({ text, isConstant, readsMemory }: Code): boolean {
  return isConstant || (!readsMemory && /^[\w.]+$/.test(text));
}

/** The number that an int32 literal stands for. */
export function integerOf({ text }: Code): number | undefined {
  return /^-?\d+$/.test(text) ? Number(text) : undefined;
}
