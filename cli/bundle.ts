// Joins an entry point and the runtime that it imports into the text of one ES module.

import { bundleByUrl } from "../support/bundle.ts";

/** `typesFile` is the name of the declaration file next to the module. */
export function bundle(entryPoint: string, typesFile: string): Promise<string> {
  const banner = [
    `// @ts-self-types="./${encodeURIComponent(typesFile)}"`,
    "// deno-fmt-ignore-file",
    "// deno-lint-ignore-file",
  ];
  return bundleByUrl(entryPoint, banner.join("\n"));
}

/** A user's file and those that it imports by relative paths, as one module of JavaScript. Gives their paths too. */
export async function bundleLocalImports(path: string): Promise<{ code: string; paths: string[] }> {
  const esbuild = await import("npm:esbuild@0.28.2");
  try {
    const { outputFiles, metafile } = await esbuild.build({
      entryPoints: [path],
      packages: "external",
      bundle: true,
      format: "esm",
      target: "es2022",
      metafile: true,
      write: false,
      logLevel: "silent",
    });
    return { code: outputFiles[0].text, paths: Object.keys(metafile.inputs) };
  } finally {
    await esbuild.stop();
  }
}
