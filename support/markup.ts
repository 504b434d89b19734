// Code as HTML, for notebooks. Colours are set inline, and read well on light pages and dark ones.

export const INSPECT = Symbol.for("nodejs.util.inspect.custom");
export const JUPYTER = Symbol.for("Jupyter.display");

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`).replace(/[^\P{Cc}\n\t]/gu, "\ufffd");
}

const KEYWORDS = "for in if else while let var fn func block loop match return module import const struct init";

/** One grammar is near enough for TIR, graphs, Wasm text and WGSL. The first that matches wins. */
const TOKENS: readonly (readonly [pattern: string, style: string])[] = [
  [String.raw`(?:\/\/|;;|# ).*`, "color:#848d97;font-style:italic"],
  [String.raw`"(?:[^"\\\n]|\\.)*"`, "color:#2e9e5b"],
  [String.raw`\b(?:${KEYWORDS.replaceAll(" ", "|")})\b(?![.\w])`, "color:#b45fd6;font-weight:600"],
  [String.raw`\b(?:parallel|vectorized|unrolled|spatial|reduce|(?:block|thread)Idx\.\w)\b|@\w+`, "color:#d9730d"],
  [String.raw`\b(?:b?float\d+|u?int\d+|bool|[fiu]\d\d?(?:x\d+)?|v128|vec\d\w?)\b`, "color:#1899a8"],
  [String.raw`[%$]?\b[A-Za-z_]\w*|[%$]\w+`, ""],
  [String.raw`\b\d[\w.]*`, "color:#4184e4"],
];
const TOKEN = new RegExp([...TOKENS.map(([pattern]) => `(${pattern})`), "[^]"].join("|"), "g");

export function highlight(code: string): string {
  return code.replace(TOKEN, (token, ...groups: unknown[]) => {
    const style = TOKENS.find((_, i) => groups[i] !== undefined)?.[1];
    return style ? `<span style="${style}">${escapeHtml(token)}</span>` : escapeHtml(token);
  });
}

export function codeBlock(html: string): string {
  return `<pre style="line-height:1.4;max-height:40em;overflow:auto;white-space:pre">${html}</pre>`;
}

/** What a notebook shows for this code. */
export function codeBundle(code: string): Record<string, string> {
  return { "text/plain": code, "text/html": codeBlock(highlight(code)) };
}
