// `deno task demo [picture.png]`: compiles two kernels, checks them against plain JavaScript, and times both.

import { join, parse, resolve } from "node:path";
import { build, type tir } from "../mod.ts";
import { plainEdges, plainMatmul } from "./demo/plain.ts";
import { drawWeave } from "./demo/weave.ts";
import { encodeGreyPng, type Picture, readPng } from "./png.ts";
import { edges, matmul } from "./kernels.ts";

const USAGE = "Usage: deno task demo [picture.png]";

/** One thread, as JavaScript has. */
const TARGET = "wasm -threads=1";

type Values = Float32Array | Uint8Array;

interface Comparison<T extends Values> {
  readonly func: tir.PrimFunc;
  readonly inputs: readonly { data: Values; shape: number[] }[];
  readonly plain: () => T;
  /** How far a value may be from the plain one, given that the two round in different places. */
  readonly tolerance: number;
}

/** The best of a few runs, since the first ones wait on the engine's optimiser. */
async function time<T>(run: () => T | Promise<T>): Promise<{ result: T; ms: number }> {
  const deadline = performance.now() + 1000;
  let ms = Infinity;
  for (let runs = 1;; runs++) {
    const start = performance.now();
    const result = await run();
    ms = Math.min(ms, performance.now() - start);
    if (runs === 20 || (runs >= 2 && performance.now() > deadline)) return { result, ms };
  }
}

async function compare<T extends Values>(title: string, { func, inputs, plain, tolerance }: Comparison<T>): Promise<T> {
  const start = performance.now();
  const kernel = await build(func, { target: TARGET });
  const compileMs = performance.now() - start;

  const weft = await time(async () => (await kernel.run(...inputs))[0].data as T);
  const js = await time(plain);
  const wrong = js.result.findIndex((value, i) => !(Math.abs(weft.result[i] - value) <= tolerance));
  if (wrong >= 0) throw new Error(`${title}: value ${wrong} is ${weft.result[wrong]}, not ${js.result[wrong]}`);

  console.log(`${title}, compiled in ${compileMs.toFixed(0)} ms`);
  console.log(`  plain JavaScript ${js.ms.toFixed(2).padStart(9)} ms`);
  console.log(`  Weft             ${weft.ms.toFixed(2).padStart(9)} ms   ${(js.ms / weft.ms).toFixed(1)}× the speed`);
  console.log(`  The answers agree.\n`);
  return weft.result;
}

async function showMatmul(n: number): Promise<void> {
  const [a, b] = [Math.sin, Math.cos].map((wave) => Float32Array.from({ length: n * n }, (_, i) => wave(i * i)));
  await compare(`Matmul ${n}×${n}×${n}`, {
    func: matmul,
    inputs: [{ data: a, shape: [n, n] }, { data: b, shape: [n, n] }],
    plain: () => plainMatmul(a, b, n),
    tolerance: 1e-3,
  });
}

async function showEdges(picture: Picture, outputPath: string): Promise<void> {
  const { rgba, width, height } = picture;
  const grey = await compare(`Blur and edges ${width}×${height}`, {
    func: edges,
    inputs: [{ data: rgba, shape: [height, width, 4] }],
    plain: () => plainEdges(picture),
    tolerance: 1,
  });
  await Deno.mkdir(parse(outputPath).dir, { recursive: true });
  // A rename replaces a link, where a write would go through it to the file behind.
  await Deno.writeFile(`${outputPath}.part`, encodeGreyPng(grey, width, height));
  await Deno.rename(`${outputPath}.part`, outputPath);
  console.log(`Wrote ${outputPath}`);
}

async function main(args: readonly string[]): Promise<void> {
  if (args[0] === "--help" || args[0] === "-h") return console.log(USAGE);
  if (args.length > 1) throw new Error(`The demo takes one picture, not ${args.length}. ${USAGE}`);
  // `deno task` moves to the repository's top, and leaves in INIT_CWD where the user was.
  const here = Deno.env.get("INIT_CWD") ?? Deno.cwd();
  const path = args.length === 1 ? resolve(here, args[0]) : undefined;
  const picture = path ? readPng(path) : drawWeave(1280, 720);
  // The output's name is longer than the input's real one, so it is never the input.
  const name = path ? parse(await Deno.realPath(path)).name : "weave";
  await showMatmul(512);
  await showEdges(picture, join(here, "demo_output", `${name}_edges.png`));
}

try {
  await main(Deno.args);
} catch (error) {
  console.error(`error: ${(error as Error).message}`);
  Deno.exit(1);
}
