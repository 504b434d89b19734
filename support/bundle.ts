// Bundles parts of Weft's own runtime. It reads them by URL, so that they are found whether Weft is on disk or on a
// server. Only commands and servers load this.

import type { Plugin } from "npm:esbuild@0.28.2";

/** A string is a path. */
export async function readText(place: string | URL): Promise<string> {
  if (typeof place === "string" || place.protocol === "file:") {
    return await (await import("node:fs/promises")).readFile(place, "utf8");
  }
  const response = await fetch(place);
  if (!response.ok) throw new Error(`Cannot read ${place}: status ${response.status}`);
  return await response.text();
}

const BY_URL: Plugin = {
  name: "weft-runtime",
  setup(build) {
    build.onResolve({ filter: /./ }, ({ path, importer, namespace }) => ({
      path: new URL(path, namespace === "url" ? importer : undefined).href,
      namespace: "url",
      // A runtime's door names both back ends, and a bundle takes only the files that it uses.
      sideEffects: !importer.endsWith("/runtime/mod.ts"),
    }));
    build.onLoad(
      { filter: /./, namespace: "url" },
      async ({ path }) => ({ contents: await readText(new URL(path)), loader: "ts" }),
    );
  },
};

/** One ES module, from an entry point that imports by absolute URLs. */
export async function bundleByUrl(entryPoint: string, banner = ""): Promise<string> {
  const esbuild = await import("npm:esbuild@0.28.2");
  try {
    const { outputFiles } = await esbuild.build({
      stdin: { contents: entryPoint },
      plugins: [BY_URL],
      banner: { js: banner },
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
