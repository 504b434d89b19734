// Where in the user's program a piece of IR was defined.

/** A place in a source file. Lines and columns count from 1. */
export interface SourceLocation {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** Where a node came from. It serves messages alone: equality and hashes ignore it, and built kernels do not hold it. */
export interface Span {
  /** Undefined if the stack did not show the user's code, as when it is bundled into one file with Weft. */
  readonly location: SourceLocation | undefined;
}

/** Engines record a stack cheaply and format it slowly, so it is read only when a message needs it. */
class CapturedSpan implements Span {
  #error: Error | undefined;
  #location: SourceLocation | undefined;

  constructor(error: Error) {
    this.#error = error;
  }

  get location(): SourceLocation | undefined {
    if (this.#error) this.#location = userFrame(String(this.#error.stack));
    this.#error = undefined;
    return this.#location;
  }
}

/** The span of the innermost call, on the present stack, that is not in Weft itself. */
export function captureSpan(): Span {
  return new CapturedSpan(new Error());
}

/** As `file:line:column`, which terminals and editors can follow. */
function describeSpan(span: Span | undefined): string | undefined {
  const location = span?.location;
  return location && `${location.file}:${location.line}:${location.column}`;
}

/** A line to end an error message with, or nothing if the place is not known. */
export function definedAt(subject: string, span: Span | undefined): string {
  const place = describeSpan(span);
  return place === undefined ? "" : `\n${subject} is defined at ${place}`;
}

const LIBRARY_FOLDERS = ["tir/", "te/", "targets/", "schedule/", "relay/"];

/** The first frame outside the library, in a stack whose top frame is in this file. */
function userFrame(stack: string): SourceLocation | undefined {
  const [own, ...callers] = stack.split("\n").flatMap((line) => parseFrame(line.trim()) ?? []);
  const root = own && /^(.*\/)tir\/core\/span\.[jt]s(\?.*)?$/.exec(own.file.replaceAll("\\", "/"))?.[1];
  const isLibrary = (file: string): boolean =>
    file === own.file || /^(node|ext):/.test(file) ||
    LIBRARY_FOLDERS.some((folder) => root && file.replaceAll("\\", "/").startsWith(root + folder));
  return callers.find(({ file }) => !isLibrary(file));
}

/** V8 writes `at name (place)` or `at place`. Firefox and Safari write `name@place`, and old Safari may omit `name@`. */
function parseFrame(text: string): SourceLocation | undefined {
  const inV8 = text.endsWith(")") ? text.slice(text.indexOf("(") + 1, -1) : text.replace(/^at (async )?/, "");
  const place = text.startsWith("at ") ? inV8 : text.replace(/^[^@:]*@/, "");
  const match = /^(.+):(\d+):(\d+)$/.exec(place);
  // Code given to eval has no file, and the next frame is where eval was called.
  if (!match || /^eval at | line \d+ > /.test(match[1])) return undefined;
  return { file: match[1], line: Number(match[2]), column: Number(match[3]) };
}
