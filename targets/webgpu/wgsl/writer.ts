import { Names } from "./names.ts";
import { type Code, identifier, isSimple } from "./syntax.ts";

/** WGSL promises 127 levels, and Chromium counts a statement and its block as one each. */
const DEEPEST = 60;

/** The lines of a function's body, as they are written. */
export class Writer {
  readonly names = new Names();
  #lines: string[] = [];
  #depth = 0;

  line(text: string): void {
    this.#lines.push(text);
  }

  /** Adds lines that were captured. */
  lines(lines: readonly string[]): void {
    for (const line of lines) this.line(line);
  }

  /** Adds captured lines, one level further in. */
  indented(lines: readonly string[]): void {
    this.lines(indent(lines));
  }

  /** Runs `write`, and hands back the lines that it wrote in place of keeping them. */
  capture<T>(write: () => T): { readonly lines: readonly string[]; readonly result: T } {
    const outer = this.#lines;
    const lines = [] as string[];
    if (++this.#depth > DEEPEST) {
      throw new RangeError(
        `A shader can nest loops and branches at most ${DEEPEST} deep. Split the computation into stages, or use tir.select`,
      );
    }
    this.#lines = lines;
    const result = write();
    this.#depth--;
    this.#lines = outer;
    return { lines, result };
  }

  block(header: string, write: () => void): void {
    this.line(`${header} {`);
    this.indented(this.capture(write).lines);
    this.line("}");
  }

  /** Declares a name for the value. */
  name(value: Code, wanted = "t"): Code {
    const name = this.names.fresh(wanted);
    this.line(`let ${name} = ${value.text};`);
    return identifier(name);
  }

  /** The value in a form that may be used many times. */
  reusable(value: Code, wanted?: string): Code {
    return isSimple(value) ? value : this.name(value, wanted);
  }

  /** The value in a form that is worked out when the shader runs, where overflow and the like are no error. */
  atRunTime(value: Code): Code {
    return value.isConstant ? this.name(value) : value;
  }
}

export function indent(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
