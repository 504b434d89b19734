// Joins an entry point and the runtime that it imports into the text of one ES module.

// deno-lint-ignore-file no-import-prefix -- an import map does not reach code that is run from its URL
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
