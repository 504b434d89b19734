// Which source file names which, for the tests of the architecture.

import { dirname, join, relative } from "node:path/posix";
import { pathToFileURL } from "node:url";
import { filesUnder, ROOT } from "./project_files.ts";
import { runDeno, temporaryFolder } from "./run_deno.ts";

/** Paths start at the repository's top. */
export interface Import {
  readonly from: string;
  /** Absent for a package, or for a module of the host's. */
  readonly to?: string;
  readonly specifier: string;
  readonly isTypeOnly: boolean;
  /** Whether it is loaded later than its importer, if at all. */
  readonly isDynamic: boolean;
  /** Whether it is only a path in a string: a worker's program, or an import in code that is written. */
  readonly isByString: boolean;
}

/** A file's text without its comments, which hold examples. */
export function codeOf(file: string): string {
  return Deno.readTextFileSync(join(ROOT, file)).replace(/^\s*(\/\*[^]*?\*\/|\/\/.*)/gm, "");
}

/** The TypeScript files at or below these paths. */
export function sourceFiles(paths: readonly string[]): string[] {
  const files = paths.flatMap((path) => filesUnder(join(ROOT, path)));
  return files.filter((file) => file.endsWith(".ts")).map((file) => relative(ROOT, file));
}

/** Every import in the files at or below these paths. */
export async function readImports(paths: readonly string[]): Promise<Import[]> {
  const files = sourceFiles(paths);
  return [...await declaredImports(files), ...files.flatMap((file) => importsByString(file, codeOf(file)))];
}

/** Those that Deno itself sees: statements, and `import("…")`. */
async function declaredImports(files: readonly string[]): Promise<Import[]> {
  using folder = temporaryFolder();
  const entry = join(folder.path, "entry.ts");
  const statements = files.map((file) => `import ${JSON.stringify(pathToFileURL(join(ROOT, file)))};`);
  await Deno.writeTextFile(entry, statements.join("\n"));
  const { stdout } = await runDeno(["info", "--json", "--no-config", entry]);
  const rootUrl = pathToFileURL(ROOT).href;
  const local = (url) => url?.startsWith(rootUrl) ? url.slice(rootUrl.length) : undefined;
  return JSON.parse(stdout).modules
    .filter((module) => local(module.specifier))
    .flatMap((module) =>
      (module.dependencies ?? []).map(({ specifier, code, type, isDynamic = false }) => ({
        from: local(module.specifier),
        to: local((code ?? type).specifier),
        specifier,
        isTypeOnly: code === undefined,
        isDynamic,
        isByString: false,
      }))
    );
}

/** Each other relative path to a file that `code` holds in quotes. */
export function importsByString(from: string, code: string): Import[] {
  const paths = code.matchAll(/(?<!\bfrom |\bimport[ (])(["`])(\.\.?\/[\w./-]+\.\w+)\1/g);
  return Array.from(paths, ([, , specifier]) => ({
    from,
    to: join(dirname(from), specifier),
    specifier,
    isTypeOnly: false,
    isDynamic: true,
    isByString: true,
  }));
}
