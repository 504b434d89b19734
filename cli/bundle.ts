// Joins compiled kernels and the runtime into the text of one ES module.

// deno-lint-ignore-file no-import-prefix -- an import map does not reach code that is run from its URL
import type { Plugin } from "npm:esbuild@0.28.2";
import type { StoredKernel } from "../targets/runtime/built_module.ts";

/** Raised when a built module's exports change in a way that programs which load it would notice. */
const FORMAT_VERSION = 1;

const RUNTIME = new URL("../targets/runtime/built_module.ts", import.meta.url);

/** Reads the runtime by URL, so that it is found whether Weft is on disk or on a server. */
const BY_URL: Plugin = {
  name: "weft-runtime",
  setup(build) {
    build.onResolve({ filter: /./ }, ({ path, importer, namespace }) => ({
      path: new URL(path, namespace === "url" ? importer : RUNTIME).href,
      namespace: "url",
    }));
    build.onLoad({ filter: /./, namespace: "url" }, async ({ path }) => {
      const response = await fetch(path);
      if (!response.ok) throw new Error(`Cannot read ${path}: status ${response.status}`);
      return { contents: await response.text(), loader: "ts" };
    });
  },
};

export interface BundleOptions {
  /** What `load` asks for by default. */
  readonly threads: number | undefined;
  /** The name of the declaration file next to the module. */
  readonly typesFile: string;
}

export async function bundleKernels(
  kernels: readonly StoredKernel[],
  { threads, typesFile }: BundleOptions,
): Promise<string> {
  const contents = `
    import { loadStoredKernels } from ${JSON.stringify(RUNTIME.href)};
    const kernels = ${JSON.stringify(kernels)};
    export const formatVersion = ${FORMAT_VERSION};
    export default function load(options) {
      return loadStoredKernels(kernels, options?.threads ?? ${threads});
    }`;
  const banner = [
    `// @ts-self-types="./${encodeURIComponent(typesFile)}"`,
    "// deno-fmt-ignore-file",
    "// deno-lint-ignore-file",
  ];
  const esbuild = await import("npm:esbuild@0.28.2");
  try {
    const { outputFiles } = await esbuild.build({
      stdin: { contents },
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
