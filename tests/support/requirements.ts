// Tests that need something from outside npm. Where it is absent they are skipped, and say how to get it.

import { existsSync } from "node:fs";

export interface Requirement {
  readonly isMet: boolean;
  /** What is absent and how to install it. */
  readonly advice: string;
}

function canRun(program: string): boolean {
  try {
    return new Deno.Command(program, { args: ["--version"] }).outputSync().success;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return false;
    throw error;
  }
}

/** Node.js on the PATH. */
export function nodeJs(): Requirement {
  return { isMet: canRun("node"), advice: "`node` is not on the PATH; install Node.js 20 or later" };
}

/** A Debian package, known by a file that it installs. */
export function debianPackage(name: string, file: string): Requirement {
  return {
    isMet: existsSync(file),
    advice: `Debian package ${name} is absent; install with \`sudo apt-get install ${name}\``,
  };
}

/** An adapter for Deno's WebGPU. */
export async function webGpuAdapter(): Promise<Requirement> {
  return {
    isMet: await navigator.gpu.requestAdapter() !== null,
    advice: "WebGPU has no adapter; install one with `sudo apt-get install mesa-vulkan-drivers libvulkan1`",
  };
}

/** Like `Deno.test`, but skipped unless the requirement is met. */
export function testRequiring(
  { isMet, advice }: Requirement,
  name: string,
  fn: (context: Deno.TestContext) => void | Promise<void>,
): void {
  Deno.test({ name: isMet ? name : `${name} (skipped because ${advice})`, ignore: !isMet, fn });
}
