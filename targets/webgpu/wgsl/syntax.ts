// WGSL expressions as text, with no more parentheses than its grammar asks for.

/** How loosely an expression's outermost operator binds. Only the first three are ranked; the rest do not mix. */
type Form = "primary" | "unary" | "product" | "sum" | "shift" | "comparison" | "&" | "|" | "^" | "&&" | "||";

/** An expression. */
export interface Code {
  readonly text: string;
  readonly form: Form;
  /** Whether the shader compiler works it out. It then rejects overflow, and results that are not finite. */
  readonly isConstant: boolean;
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

export function identifier(text: string): Code {
  return { text, form: "primary", isConstant: false };
}

export function literal(text: string | number): Code {
  return { text: `${text}`, form: `${text}`.startsWith("-") ? "unary" : "primary", isConstant: true };
}

export function infix(a: Code, operator: string, b: Code): Code {
  const form = FORMS[operator];
  const [left, right] = bareOperands(form);
  const text = `${operand(a, left)} ${operator} ${operand(b, right)}`;
  return { text, form, isConstant: a.isConstant && b.isConstant };
}

export function prefix(operator: "-" | "!" | "~" | "&", a: Code): Code {
  return { text: operator + operand(a, ["primary"]), form: "unary", isConstant: a.isConstant };
}

/** A call of a built-in function or of a type. */
export function apply(callee: string, ...args: readonly Code[]): Code {
  const text = `${callee}(${args.map((arg) => arg.text).join(", ")})`;
  return { text, form: "primary", isConstant: args.every((arg) => arg.isConstant) };
}

/** A call of a function that the shader defines, which is never a constant. */
export function invoke(callee: string, ...args: readonly Code[]): Code {
  return { ...apply(callee, ...args), isConstant: false };
}

export function subscript(array: Code, index: Code): Code {
  const text = `${operand(array, ["primary"])}[${index.text}]`;
  return { text, form: "primary", isConstant: array.isConstant && index.isConstant };
}

export function member(value: Code, field: string): Code {
  return { text: `${operand(value, ["primary"])}.${field}`, form: "primary", isConstant: value.isConstant };
}

/** Whether repeating it costs nothing. */
export function isSimple({ text, isConstant }: Code): boolean {
  return isConstant || /^[\w.]+$/.test(text);
}

/** The number that an int32 literal stands for. */
export function integerOf({ text }: Code): number | undefined {
  return /^-?\d+$/.test(text) ? Number(text) : undefined;
}
