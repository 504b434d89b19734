// Compiles the C forms of everyday kernels into one Wasm module.

import { join } from "node:path";
import type { EverydayKernel } from "./kernel.ts";
import type { DType, Tensors } from "./tensors.ts";

const INSTALL = "Install clang and its linker with: sudo apt install clang lld";

// Later versions of clang turn on the three features after -msimd128 by default.
const FLAGS = [
  "-O3",
  "--target=wasm32",
  "-msimd128",
  "-mbulk-memory",
  "-mnontrapping-fptoint",
  "-msign-ext",
  "-nostdlib",
  "-Wl,--no-entry",
];

const C_TYPES: Record<DType, string> = {
  uint8: "u8",
  int16: "short",
  uint16: "u16",
  int32: "int",
  uint32: "u32",
  float32: "float",
  float64: "double",
};

const PRELUDE = `
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
static inline int min(int a, int b) { return a < b ? a : b; }
static inline int max(int a, int b) { return a > b ? a : b; }
static inline int clamp(int x, int low, int high) { return min(max(x, low), high); }
`;

export const cName = ({ name }: EverydayKernel): string => `kernel_${name.replace(/\W+/g, "_")}`;

function cFunction(kernel: EverydayKernel): string {
  const pointers = (tensors: Tensors, qualifier = "") =>
    Object.entries(tensors).map(([name, { dtype }]) => `${qualifier}${C_TYPES[dtype]} *restrict ${name}`);
  // Only names and dtypes matter here, so small tensors will do.
  const [sizes] = kernel.smallSizes;
  const parameters = [
    ...Object.keys(kernel.sizes).map((name) => `int ${name}`),
    ...pointers(kernel.inputs(sizes), "const "),
    ...pointers(kernel.outputs(sizes)),
    ...pointers(kernel.scratch(sizes)),
  ];
  const name = cName(kernel);
  return `__attribute__((export_name("${name}")))\nvoid ${name}(${parameters.join(", ")}) {${kernel.c}\n}\n`;
}

async function runClang(args: string[]): Promise<void> {
  let output: Deno.CommandOutput;
  try {
    output = await new Deno.Command("clang", { args }).output();
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) throw new Error(`clang is not on the PATH. ${INSTALL}`);
    throw error;
  }
  if (output.success) return;
  const message = new TextDecoder().decode(output.stderr);
  const hint = /wasm-ld.*doesn't exist/.test(message) ? INSTALL : "";
  throw new Error(`clang failed:\n${message}${hint}`);
}

/** The module exports its `memory`, and each kernel under its `cName`. */
export async function compileC(kernels: readonly EverydayKernel[]): Promise<WebAssembly.Module> {
  const folder = await Deno.makeTempDir({ prefix: "weft_bench_" });
  try {
    const source = join(folder, "kernels.c");
    const binary = join(folder, "kernels.wasm");
    await Deno.writeTextFile(source, [PRELUDE, ...kernels.map(cFunction)].join("\n"));
    await runClang([...FLAGS, source, "-o", binary]);
    return await WebAssembly.compile(await Deno.readFile(binary));
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}
