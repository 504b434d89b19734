// Images in hand-written WGSL, so that the runtime is tested apart from the compiler.

import type { DispatchStep, ShaderBinding, WebGpuImage } from "../../../../targets/runtime/webgpu/image.ts";

const N = { size: 0 };
const GROUPS = ["floorDiv", ["add", N, 63], 64] as const;

const vector = (name: string, isOutput = false) => ({ name, dtype: "int32", shape: [N], isOutput } as const);

/** Runs `statement` for each `i` below n, from one array `x` to another `y`. `turn` is the second uniform. */
export function dispatch(statement: string, from = 0, to = 1, turn: DispatchStep["uniforms"][0] = 0): DispatchStep {
  const bindings: ShaderBinding[] = [
    { kind: "array", array: from, type: "read-only-storage" },
    { kind: "array", array: to, type: "storage" },
    { kind: "uniforms" },
    { kind: "status" },
  ];
  const code = `
    struct Sizes { n: i32, turn: i32 }
    @group(0) @binding(0) var<storage, read> x: array<i32>;
    @group(0) @binding(1) var<storage, read_write> y: array<i32>;
    @group(0) @binding(2) var<uniform> sizes: Sizes;
    @group(0) @binding(3) var<storage, read_write> status: array<i32>;
    @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
      let i = i32(id.x);
      if (i < sizes.n) { ${statement} }
    }`;
  return { kind: "dispatch", name: "by_hand", code, bindings, uniforms: [N, turn], grid: [GROUPS, 1, 1] };
}

export function image(name: string, parts: Partial<WebGpuImage>): WebGpuImage {
  const signature = { name, sizes: ["n"], params: [vector("X"), vector("Y", true)] };
  return { signature, features: [], checks: [], temporaries: [], steps: [], failures: [], ...parts };
}

export const INCREMENT = image("increment", { steps: [dispatch("y[i] = x[i] + 1;")] });

/** 2(x + 1), by way of a temporary. */
export const TWO_STAGES = image("twoStages", {
  temporaries: [{ name: "T", bytes: ["mul", N, 4] }],
  steps: [dispatch("y[i] = x[i] + 1;", 0, 2), dispatch("y[i] = 2 * x[i];", 2, 1)],
});

/** x + (0 + 1 + … + (n − 1)): a copy, then a dispatch for each term. */
export const LOOPED = image("looped", {
  steps: [
    { kind: "copy", from: 0, fromOffset: 0, to: 1, toOffset: 0, bytes: ["mul", ["floorDiv", ["add", N, 3], 4], 16] },
    { kind: "loop", extent: N, steps: [dispatch("y[i] += sizes.turn;", 0, 1, { size: 1 })] },
  ],
});

/** Copies its input, and fails if a value is negative. */
export const CHECKED = image("checked", {
  steps: [dispatch("if (x[i] < 0) { status[0] = 1; status[2] = x[i]; } else { y[i] = x[i]; }")],
  failures: [{ message: ["the value ", 0, " is negative"], dtypes: ["int32"] }],
});

export function ints(...values: number[]): { data: Int32Array; shape: number[]; dtype: "int32" } {
  return { data: Int32Array.from(values), shape: [values.length], dtype: "int32" };
}
