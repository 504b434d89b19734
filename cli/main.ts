// `deno task weft <command>`. Exits with 0 on success, 1 if the work failed, and 2 if the command line was wrong.

import process from "node:process";
import { suggest } from "../support/suggest.ts";
import { BUILD_COMMAND } from "./build_command.ts";
import { type Command, UsageError } from "./command.ts";
import { DEVICES_COMMAND, FLEET_COMMAND, TRACKER_COMMAND } from "./fleet_commands.ts";
import { INSPECT_COMMAND } from "./inspect_command.ts";
import { PROFILE_COMMAND } from "./profile_command.ts";
import { QUANTIZE_COMMAND } from "./quantize_command.ts";
import { RPC_SERVER_COMMAND } from "./rpc_server_command.ts";
import { RUN_COMMAND } from "./run_command.ts";
import { printable } from "./terminal_text.ts";
import { TUNE_COMMAND } from "./tune_command.ts";
import { VERSION } from "./version.ts";

const COMMANDS: readonly Command[] = [
  BUILD_COMMAND,
  INSPECT_COMMAND,
  RUN_COMMAND,
  PROFILE_COMMAND,
  QUANTIZE_COMMAND,
  TUNE_COMMAND,
  RPC_SERVER_COMMAND,
  FLEET_COMMAND,
  TRACKER_COMMAND,
  DEVICES_COMMAND,
];

const HELP = `Usage: deno task weft <command> [options]

Commands:
${COMMANDS.map(({ name, summary }) => `  ${name.padEnd(12)}${summary}`).join("\n")}

Run \`deno task weft <command> --help\` for a command's options and examples, or \`--version\` for Weft's.`;

const HELP_FLAGS = ["--help", "-h"];

async function dispatch([name, ...args]: readonly string[]): Promise<void> {
  if (name === undefined) throw new UsageError("No command was given");
  if (["--version", "-V"].includes(name)) return console.log(`weft ${VERSION}`);
  if (HELP_FLAGS.includes(name)) return console.log(HELP);
  const command = COMMANDS.find((command) => command.name === name);
  if (!command) throw new UsageError(`Unknown command "${name}". ${suggest(name, COMMANDS.map(({ name }) => name))}`);
  if (args.some((arg) => HELP_FLAGS.includes(arg))) return console.log(command.help);
  await command.run(args);
}

const args = process.argv.slice(2);
try {
  await dispatch(args);
} catch (error) {
  console.error(`error: ${printable(error instanceof Error ? error.message : String(error))}`);
  if (error instanceof UsageError) console.error(`\n${COMMANDS.find(({ name }) => name === args[0])?.help ?? HELP}`);
  process.exitCode = error instanceof UsageError ? 2 : 1;
}
