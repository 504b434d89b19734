// The words of a formula.

export type Token =
  & { /** Where it starts in the formula's text. */ readonly offset: number }
  & (
    | { readonly kind: "value"; readonly value: unknown }
    | { readonly kind: "name" | "symbol" | "end"; readonly text: string }
  );

/** How an interpolated value is shown in a message. */
const HOLE = "${…}";
const WORD = /\s*(?:((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)|([a-z_]\w*)|(\*\*|<<|>>|[<>]=|[=!]==?|&&|\|\||\S))/giy;

export function textOf(strings: readonly string[]): string {
  return strings.join(HOLE);
}

export function tokenize(strings: readonly string[], values: readonly unknown[]): Token[] {
  const tokens: Token[] = [];
  let start = 0;
  strings.forEach((text, i) => {
    for (const { 0: whole, 1: number, 2: name, 3: symbol, index } of text.matchAll(WORD)) {
      const offset = start + index + whole.length - whole.trimStart().length;
      if (number) tokens.push({ kind: "value", value: Number(number), offset });
      else tokens.push({ kind: name ? "name" : "symbol", text: name ?? symbol, offset });
    }
    start += text.length;
    if (i === values.length) return;
    tokens.push({ kind: "value", value: values[i], offset: start });
    start += HOLE.length;
  });
  return [...tokens, { kind: "end", text: "", offset: start }];
}
