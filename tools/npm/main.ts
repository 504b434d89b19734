// `deno task npm`: writes the npm package's files to npm/. `npm pack` and an install from git both run it.
//
// Each source file becomes one of JavaScript, because the `weft` command bundles a module's runtime from them.

import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import * as esbuild from "npm:esbuild@0.28.2";
import ts from "npm:typescript@5.9.3";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const OUT = join(ROOT, "npm");
const FOLDERS = ["support", "tir", "te", "targets", "schedule", "relay", "rpc", "display", "cli"];
const ENTRY_POINTS = ["mod.ts", "rpc/mod.ts"];
/** Files that the code reads as they are. */
const ASSETS = ["rpc/browser/index.html", "rpc/browser/style.css", "rpc/fleet/nats.conf"];
const TYPE_REFERENCES =
  `/// <reference lib="esnext" />\n/// <reference lib="dom" />\n/// <reference types="@webgpu/types" />\n`;
/** Node 20's, which also keeps the code that workers get as text free of esbuild's helpers. */
const TARGET = "es2022";

function sourcesUnder(folder: string): string[] {
  return [...Deno.readDirSync(join(ROOT, folder))].flatMap(({ name, isDirectory }) => {
    if (isDirectory) return sourcesUnder(join(folder, name));
    return name.endsWith(".ts") ? [join(folder, name)] : [];
  });
}

/** Relative paths end in .js, and packages go by their bare names. */
function forNode(code: string): string {
  return code.replace(/("\.\.?\/[^"]+)\.ts"/g, '$1.js"').replace(/"npm:(@?[^@"]+)@[\d.]+/g, '"$1');
}

function write(path: string, text: string): void {
  Deno.mkdirSync(dirname(join(OUT, path)), { recursive: true });
  Deno.writeTextFileSync(join(OUT, path), text);
}

async function writeJavaScript(path: string): Promise<void> {
  const source = await Deno.readTextFile(join(ROOT, path));
  const { code } = await esbuild.transform(source, { loader: "ts", format: "esm", target: TARGET });
  write(path.replace(/\.ts$/, ".js"), (path === join("cli", "main.ts") ? "#!/usr/bin/env node\n" : "") + forNode(code));
}

function writeTypes(): void {
  const program = ts.createProgram(ENTRY_POINTS.map((path) => join(ROOT, path)), {
    declaration: true,
    emitDeclarationOnly: true,
    // `deno task check` has checked them.
    noCheck: true,
    strict: true,
    allowImportingTsExtensions: true,
    target: ts.ScriptTarget.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    types: [],
  });
  const { diagnostics } = program.emit(undefined, (file, text) => {
    const path = relative(ROOT, file);
    write(path, (ENTRY_POINTS.includes(path.replace(".d.ts", ".ts")) ? TYPE_REFERENCES : "") + forNode(text));
  });
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
}

await Deno.remove(OUT, { recursive: true }).catch(() => {});
await Promise.all(["mod.ts", join("examples", "kernels.ts"), ...FOLDERS.flatMap(sourcesUnder)].map(writeJavaScript));
writeTypes();
for (const path of ASSETS) write(path, Deno.readTextFileSync(join(ROOT, path)));
await esbuild.build({
  entryPoints: [join(ROOT, "mod.ts")],
  outfile: join(OUT, "weft.browser.js"),
  bundle: true,
  minify: true,
  format: "esm",
  target: TARGET,
  external: ["node:*"],
});
await esbuild.stop();
