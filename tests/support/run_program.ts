/** Runs a program that is on the PATH. Gives what it printed, or throws with its complaints. */
export async function runProgram(cwd: string, program: string, ...args: string[]): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(program, { cwd, args, env: { NO_COLOR: "1" } }).output();
  const [printed, complaints] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  if (!success) throw new Error(`${[program, ...args].join(" ")} failed:\n${printed}${complaints}`);
  return printed;
}
