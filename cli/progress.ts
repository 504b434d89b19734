import process from "node:process";
import { printable } from "./terminal_text.ts";

/** One line on a terminal that each step overwrites. Elsewhere it shows nothing. */
export function progressLine(): Disposable & { report(step: string): void } {
  const { stderr } = process;
  const show = (text: string): void => {
    if (stderr.isTTY) {
      stderr.write(`\r\x1b[K${printable(text).replaceAll("\n", " ").slice(0, (stderr.columns || 80) - 1)}`);
    }
  };
  return { report: show, [Symbol.dispose]: () => show("") };
}
