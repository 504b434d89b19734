// Joins an entry point and the runtime that it imports into the text of one ES module.

import { readFile } from "node:fs/promises";
import type { Plugin } from "npm:esbuild@0.28.2";

/** Reads the runtime by URL, so that it is found whether Weft is on disk or on a server. */
const BY_URL: Plugin = {
  name: "weft-runtime",
  setup(build) {
    build.onResolve({ filter: /./ }, ({ path, importer, namespace }) => ({
      path: new URL(path, namespace === "url" ? importer : undefined).href,
      namespace: "url",
    }));
    build.onLoad({ filter: /./, namespace: "url" }, async ({ path }) => {
      if (path.startsWith("file:")) return { contents: await readFile(new URL(path)), loader: "ts" };
      const response = await fetch(path);
      if (!response.ok) throw new Error(`Cannot read ${path}: status ${response.status}`);
      return { contents: await response.text(), loader: "ts" };
    });
  },
};

/** `typesFile` is the name of the declaration file next to the module. */
export async function bundle(entryPoint: string, typesFile: string): Promise<string> {
  const banner = [
    `// @ts-self-types="./${encodeURIComponent(typesFile)}"`,
    "// deno-fmt-ignore-file",
    "// deno-lint-ignore-file",
  ];
  const esbuild = await import("npm:esbuild@0.28.2");
  try {
    const { outputFiles } = await esbuild.build({
      stdin: { contents: entryPoint },
      plugins: [BY_URL],
      banner: { js: banner.join("\n") },
      bundle: true,
      minify: true,
      format: "esm",
      // Any lower, and the code that workers get as text would call esbuild's helpers, which they do not get.
      target: "es2022",
      write: false,
      logLevel: "silent",
    });
    return outputFiles[0].text;
  } finally {
    await esbuild.stop();
  }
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
