// Runs other programs.

const MAX_QUOTED_LINES = 12;

/** Gives what the program prints. If it fails, the error ends with its last lines. */
export async function runCommand(program: string, args: readonly string[]): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(program, { args: [...args] }).output();
  const decoder = new TextDecoder();
  if (success) return decoder.decode(stdout);
  const lastLines = decoder.decode(stderr).trim().split("\n").slice(-MAX_QUOTED_LINES);
  throw new Error(`${program} ${args.join(" ")} failed:\n${lastLines.join("\n")}`);
}
