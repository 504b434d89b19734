// The examples in JSDoc and Markdown, as modules that can be type-checked and run from another folder.

import { pathToFileURL } from "node:url";

export interface Example {
  readonly file: string;
  /** The line of its opening fence. */
  readonly line: number;
  readonly code: string;
}

const FENCED = /^([ \t*]*)```(?:ts|typescript)((?: \w+)*)[ \t]*\n([^]*?)^\1```/gm;

/** Each block of TypeScript in a file's Markdown or JSDoc, but for those marked `ignore`. */
export function examplesIn(file: string): Example[] {
  const text = Deno.readTextFileSync(file).replace(/^\uFEFF/, "").replaceAll("\r\n", "\n");
  return [...text.matchAll(FENCED)]
    .filter(([, , marks]) => !marks.includes("ignore"))
    .map(({ index, 1: margin, 3: body }) => ({
      file,
      line: text.slice(0, index).split("\n").length,
      code: body.split("\n").map((line) => line.slice(margin.length)).join("\n").trimEnd(),
    }));
}

/**
 * The example as a module whose lines have the numbers that they have in its file. It throws unless each `console.log`
 * with a comment after it prints what the comment says. That comment is on the same line, or ends the example.
 */
export function toModule({ file, line, code }: Example): string {
  const base = pathToFileURL(file);
  const absolute = code.replace(
    /(\bfrom |\bimport[ (])"(\.\.?\/[^"]*)"/g,
    (_, keyword, path) => keyword + JSON.stringify(new URL(path, base).href),
  );
  const claims: Record<number, string> = {};
  const lines = absolute.split("\n").map((text, i, all) => {
    const claim = claimOf(text, all.slice(i + 1));
    if (claim === undefined) return text;
    claims[line + 1 + i] = claim;
    return text.replace("console.log(", `printedValues.logAt(${line + 1 + i})(`);
  });
  const header = `import { PrintedValues } from ${JSON.stringify(import.meta.resolve("./printed_values.ts"))};` +
    `const printedValues = new PrintedValues(${JSON.stringify(file)}, ${JSON.stringify(claims)});`;
  return `${header}${"\n".repeat(line)}${lines.join("\n")}\nprintedValues.check();\n`;
}

function claimOf(line: string, rest: readonly string[]): string | undefined {
  if (!line.includes("console.log(")) return undefined;
  const comment = /console\.log\(.*?; \/\/ (.*)/.exec(line);
  if (comment) return comment[1];
  const endsInComment = rest.length > 0 && rest.every((text) => text.startsWith("//"));
  return endsInComment ? rest.map((text) => text.slice(2)).join("\n") : undefined;
}
