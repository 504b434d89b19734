// What a checkout of Weft offers to programs and to the shell, as lines of text.

import { join } from "node:path";
import { pathToFileURL } from "node:url";
import ts from "npm:typescript@5.9.3";
import { runDeno } from "../support/run_deno.ts";

const DOORS = { weft: "mod.ts", rpc: "rpc/mod.ts" };

/**
 * One line for each public name: `value weft.te.compute`, `type weft.Kernel`, and `member` before `weft.Target.from` of
 * a value, `weft.Kernel#run` of a type or `weft.tune()#trials` of a result.
 */
export async function publicNames(root: string): Promise<string[]> {
  const names = declaredNames(root);
  for (const [name, file] of Object.entries(DOORS)) {
    names.push(...valuesIn(await import(pathToFileURL(join(root, file)).href), name));
  }
  return [...new Set(names)].sort();
}

/** Values are read from the running module, since `export type` hides a class that the checker still sees. */
function valuesIn(namespace: object, path: string): string[] {
  return Object.entries(namespace).flatMap(([name, value]) => [
    `value ${path}.${name}`,
    ...value?.[Symbol.toStringTag] === "Module" ? valuesIn(value, `${path}.${name}`) : [],
  ]);
}

function declaredNames(root: string): string[] {
  const program = ts.createProgram(Object.values(DOORS).map((file) => join(root, file)), {
    allowImportingTsExtensions: true,
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    target: ts.ScriptTarget.ESNext,
    strict: true,
    types: [],
  });
  const checker = program.getTypeChecker();
  const exports = Object.entries(DOORS).flatMap(([name, file]) =>
    exportsOf(checker, checker.getSymbolAtLocation(program.getSourceFile(join(root, file))!)!, name)
  );
  const isOurs = (node: ts.Declaration) => !program.isSourceFileDefaultLibrary(node.getSourceFile());
  const membersOf = (type: ts.Type, prefix: string) =>
    checker.getPropertiesOfType(type)
      .filter(({ declarations }) => declarations?.some((node) => isOurs(node) && isPublic(node)))
      .map((member) => `member ${prefix}${checker.symbolToString(member)}`);

  return exports.flatMap(({ path, symbol }) => {
    const names: string[] = [];
    if (symbol.flags & ts.SymbolFlags.Type) {
      names.push(`type ${path}`, ...membersOf(checker.getDeclaredTypeOfSymbol(symbol), `${path}#`));
    }
    if (symbol.flags & ts.SymbolFlags.Value) {
      const type = checker.getTypeOfSymbol(symbol);
      names.push(...membersOf(type, `${path}.`));
      for (const signature of type.getCallSignatures()) {
        names.push(...membersOf(checker.getAwaitedType(signature.getReturnType())!, `${path}()#`));
      }
    }
    return names;
  });
}

function exportsOf(checker: ts.TypeChecker, module: ts.Symbol, path: string): { path: string; symbol: ts.Symbol }[] {
  return checker.getExportsOfModule(module).flatMap((exported) => {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    const inner = `${path}.${exported.name}`;
    return symbol.flags & ts.SymbolFlags.ValueModule ? exportsOf(checker, symbol, inner) : [{ path: inner, symbol }];
  });
}

function isPublic(member: ts.Declaration): boolean {
  const name = ts.getNameOfDeclaration(member);
  if (name && ts.isPrivateIdentifier(name)) return false;
  return !(ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier);
}

/** Runs the command line of a checkout. */
export function runCli(root: string, ...args: string[]): ReturnType<typeof runDeno> {
  return runDeno(["run", "--allow-all", "--no-config", join(root, "cli/main.ts"), ...args]);
}

/** Whether the parser takes these flags. It stops at the first that it refuses, so it must reach one that we add. */
export async function takesFlags(root: string, command: string, flags: readonly string[]): Promise<boolean> {
  const { stderr } = await runCli(root, command, ...flags, "--never-a-flag");
  return stderr.split("\n")[0].includes("--never-a-flag");
}

/** One line for each command, with its flags. A flag that takes a value is given `=1`. */
export async function commandLines(root: string): Promise<string[]> {
  const { stdout: overview } = await runCli(root, "--help");
  const lines: string[] = [];
  for (const [, command] of overview.matchAll(/^ {2}([a-z-]+) {2}/gm)) {
    lines.push([command, ...await flagsOf(root, command)].join(" "));
  }
  return lines;
}

/** The flags in a command's help, and those that it shares with a command to which its help refers. */
async function flagsOf(root: string, command: string): Promise<Set<string>> {
  const { stdout: help } = await runCli(root, command, "--help");
  const flags = new Set<string>(help.split("\n")[0].match(/(?<=\[)--[a-z-]+(?=\])/g));
  for (const [, flag, value] of help.matchAll(/^ {2}(--[a-z-]+)( \S)?/gm)) flags.add(value ? `${flag}=1` : flag);
  for (const [, other] of help.matchAll(/options of `weft ([a-z-]+)`/g)) {
    for (const flag of await flagsOf(root, other)) {
      if (await takesFlags(root, command, [flag])) flags.add(flag);
    }
  }
  return flags;
}
