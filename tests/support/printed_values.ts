// Holds what an example prints to the comments that say what it prints.

/** A number, a word, or a sign. Spaces, commas, quotes and brackets only separate them. */
const TOKEN = /-?\d+(?:\.\d+)?(?:e[-+]?\d+)?|\w+|[^\s,"[\]]/g;
/** A comment may round a number, but not to fewer decimals than this. */
const MIN_DECIMALS = 3;

export class PrintedValues {
  readonly #printed = new Map<number, string[]>();

  /** `claims` has each comment by its line. */
  constructor(private readonly file: string, private readonly claims: Readonly<Record<number, string>>) {}

  /** Stands in for the `console.log` on this line. */
  logAt(line: number): (...values: unknown[]) => void {
    return (...values) => this.#printed.set(line, [...this.#printed.get(line) ?? [], ...values.map(textOf)]);
  }

  check(): void {
    const faults = Object.entries(this.claims).flatMap(([line, claim]) => {
      const printed = this.#printed.get(Number(line))?.join(" ") ?? "nothing";
      return says(claim, printed) ? [] : [`${this.file}:${line} prints ${printed}, but its comment says ${claim}`];
    });
    if (faults.length === 0) return;
    throw new Error(`${faults.join("\n")}\nA comment after console.log gives its output. Put other remarks above it.`);
  }
}

function textOf(value: unknown): string {
  if (typeof value === "string") return value;
  const plain = ArrayBuffer.isView(value) ? Array.from(value as Uint8Array) : value;
  return Deno.inspect(plain, { depth: Infinity, iterableLimit: Infinity, breakLength: Infinity });
}

/** A claim that ends in "…" gives only the start. */
export function says(claim: string, printed: string): boolean {
  const claimed: string[] = claim.replace(/…$/, "").match(TOKEN) ?? [];
  const found: string[] = printed.match(TOKEN) ?? [];
  const hasRightLength = claim.endsWith("…") ? found.length > claimed.length : found.length === claimed.length;
  return hasRightLength && claimed.every((token, i) => token === found[i] || isRounded(token, found[i]));
}

function isRounded(claimed: string, found: string): boolean {
  if (!/^-?\d+(\.\d+)?$/.test(claimed)) return false;
  const decimals = Math.max(MIN_DECIMALS, claimed.split(".")[1]?.length ?? 0);
  return Math.abs(Number(claimed) - Number(found)) <= 0.5 * 10 ** -decimals;
}
